"""`wpcn suite`: the benchmark suite's runs, and its results page."""

from pathlib import Path
from typing import Annotated

import typer

from wpcn_experiments.cli import options

app = typer.Typer(help="The benchmark suite.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def run(
    scenarios: Annotated[list[str] | None, typer.Argument(help="By default all seven.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Tiny runs, to check it works.")] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
) -> None:
    """Train, tune and measure every policy on the suite, with several seeds."""
    from wpcn_experiments.suite.runs import run_suite

    folder = options.results_path(out, "suite", resume)
    with options.resumable(folder):
        failures = run_suite(folder, scenarios, quick, workers, overwrite, resume)
    for failure in failures:
        options.note(f"{failure['label']} failed: {failure['error']}")
    options.note(f"The result files are in {folder / 'results'}")
    if failures:
        raise typer.Exit(1)


@app.command()
def stress(
    agents: Annotated[list[str] | None, typer.Argument(help="By default all shipped.")] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="By default each agent's own.")
    ] = None,
    slots: Annotated[int, typer.Option(min=100, help="In each run.")] = 1_000_000,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Check that agents recover from empty batteries, a large backlog and a burst."""
    from wpcn_experiments.suite.stress import stress_agents, stress_table

    rows = stress_agents(agents, scenario, slots, seed, workers)
    if as_json:
        options.print_json({"rows": rows})
    else:
        options.print_table(stress_table(rows))


@app.command()
def page(
    results: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Result files; by default those shipped.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write results.md and its figures from stored result files."""
    from wpcn_experiments.suite.page import read_results, write_page

    stored = read_results(results)
    folder = options.results_folder(out, "page", overwrite)
    write_page(stored, folder)
    options.note(f"Wrote {folder / 'results.md'}")
