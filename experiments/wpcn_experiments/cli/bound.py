"""`wpcn bound`."""

from typing import Annotated, Any

import typer

from wpcn_experiments.cli import options


def bound(
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    samples: Annotated[int | None, typer.Option(help="Channel states to draw.")] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    backlog_weight: Annotated[
        float | None,
        typer.Option(
            metavar="W", help="Also bound power + W·backlog/slot; joules per bit and slot."
        ),
    ] = None,
    interface: Annotated[
        str, typer.Option(help="With discrete, bound only the policies that have those actions.")
    ] = "plain",
    models: options.Models = None,
) -> None:
    """The least mean E-AP power of any stable policy, and the capacity."""
    from wpcn_baselines import solve_bound, solve_frontier
    from wpcn_experiments.jobs.progress import progress_bar
    from wpcn_experiments.reports.display import describe_bound

    built, frontier = options.scenario_from(scenario, overrides, models), None
    asked: dict[str, Any] = {"interface": interface, "samples": samples, "seed": seed}
    with progress_bar("Solving the bound", 100) as bar:
        if backlog_weight is not None:
            frontier = solve_frontier(built, backlog_weight, **asked)
        found = solve_bound(built, progress=lambda done: bar.update(100 * done), **asked)
    figures: dict[str, Any] = found.summary()
    lines = [describe_bound(figures), *found.notes]
    if frontier is not None:
        figures |= {
            "backlog_weight": frontier.backlog_weight,
            "min_cost_w": frontier.min_cost_w,
            "min_cost_error_w": frontier.error_w,
            "min_cost_notes": list(frontier.notes),
        }
    if frontier is not None and frontier.min_cost_w is not None:
        lines.append(
            f"No policy has power + {frontier.backlog_weight:g} · backlog / slot under "
            f"{frontier.min_cost_w:.4g} W (standard error {frontier.error_w:.2g} W)."
        )
        lines += [note for note in frontier.notes if note not in found.notes]
    if as_json:
        options.print_json(figures | {"prices": found.prices and found.prices._asdict()})
    else:
        print(*lines, sep="\n")
