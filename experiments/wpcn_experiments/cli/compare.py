"""`wpcn compare` and `wpcn report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wpcn_experiments.cli import options


def compare(
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(help="Add a baseline, shipped agent, run folder or module:object."),
    ] = None,
    defaults: Annotated[
        bool, typer.Option(help="Show every baseline, and the shipped agents that suit.")
    ] = True,
    train: Annotated[
        list[str] | None,
        typer.Option(metavar="ALGO", help="Train an agent first, as wpcn train does."),
    ] = None,
    steps: options.Steps = None,
    tune: Annotated[bool, typer.Option("--tune", help="Tune the policies first.")] = False,
    v: Annotated[
        list[float] | None, typer.Option("--v", help="EECW's V; by default from the scenario.")
    ] = None,
    slots: Annotated[
        int | None, typer.Option(help="Slots to measure; by default, until each row is known.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    models: options.Models = None,
    env: options.Env = None,
    precision: options.Precision = None,
    deadline: options.Deadline = None,
    stochastic: options.Stochastic = False,
    objective: options.ObjectiveName = None,
) -> None:
    """Compare the bound, the baselines and trained agents: a table, a plot and a report."""
    from wpcn_experiments.comparison import run

    folder = options.results_path(out, "compare", resume)
    with options.resumable(folder):
        result = run.compare(
            options.scenario_from(scenario, overrides, models, objective),
            folder,
            name=" ".join([scenario, *(overrides or [])]),
            policies=policy or (),
            defaults=defaults,
            train=train or (),
            steps=steps,
            tune=tune,
            vs=v or (),
            slots=slots,
            seed=seed,
            workers=workers,
            overwrite=overwrite,
            resume=resume,
            env=env,
            precision=precision,
            deadline_s=deadline,
            deterministic=not stochastic,
            objective=objective,
        )
    _show(result, folder, as_json)


def report(
    source: Annotated[Path, typer.Argument(help="A comparison.json, or its folder.")],
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Print and draw a saved comparison again, with no new runs."""
    from wpcn_experiments.comparison.results import read_comparison
    from wpcn_experiments.reports import write_reports

    result = read_comparison(source)
    folder = options.results_folder(out, "report", overwrite)
    write_reports(result, folder)
    _show(result, folder, as_json)


def _show(result: dict[str, Any], folder: Path, as_json: bool) -> None:
    from wpcn_experiments.reports.terminal import terminal_report

    rows, aim = (
        result["rows"],
        "objective" if result.get("objective") or "objective" in result["bound"] else "scenario",
    )
    if as_json:
        options.print_json(result)
    else:
        print(terminal_report(result), end="")
    if any(row.get("slots_needed") for row in rows):
        options.note("A larger --slots gives a row that is not steady longer to settle.")
    if any(row.get("tuned") is False for row in rows):
        options.note(f"Some policies are not tuned for this {aim}; add --tune before publishing.")
    for failure in result["failures"]:
        options.note(f"{failure['label']} failed: {failure['error']}")
    options.note(f"The table, the plot and report.html are in {folder}")
    if result["failures"]:
        raise typer.Exit(1)
