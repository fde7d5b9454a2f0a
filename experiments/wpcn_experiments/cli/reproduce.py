"""`wpcn reproduce`: the paper's figures, with a verdict on each of its claims."""

from typing import Annotated, Any

import typer

from wpcn_experiments.cli import options


def reproduce(
    figure: Annotated[
        str,
        typer.Argument(
            help="trade-off, flows, sample-path, storage, csi, capacity, blocklength or all."
        ),
    ] = "all",
    quick: Annotated[
        bool, typer.Option("--quick", help="A few short runs: a check that it works, not a result.")
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    models: options.Models = None,
) -> None:
    """Draw the paper's figures, and check each of its claims against the data."""
    from wpcn_experiments import figures
    from wpcn_experiments.jobs.runner import claim_store
    from wpcn_gym import load_scenario

    figures.choose_figures(figure)
    base = options.scenario_from(scenario, overrides, models)
    folder = claim_store(options.results_path(out, "reproduce", resume), overwrite, resume)
    if base != load_scenario("paper"):
        options.note("The paper's claims are about its own scenario, and this one differs from it.")
    options.note(f"Writing to {folder}")
    with options.resumable(folder):
        report = figures.reproduce(
            folder, figure, scenario=base, quick=quick, seed=seed, workers=workers
        )
    if as_json:
        options.print_json(report)
    else:
        _print_claims(report["claims"])
    for name, cause in report["failed"].items():
        options.note(f"The figure {name} failed in {cause}")
    if report["failed"]:
        raise typer.Exit(1)


def _print_claims(claims: list[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table("Figure", "The paper says", "Measured", "Verdict", show_lines=True)
    for claim in claims:
        table.add_row(*claim.values())
    Console(markup=False).print(table)
