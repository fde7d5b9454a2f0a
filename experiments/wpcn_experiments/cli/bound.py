"""`wpcn bound`."""

from typing import Annotated

import typer

from wpcn_experiments.cli import options


def bound(
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    samples: Annotated[int | None, typer.Option(help="Channel states to draw.")] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """The least mean E-AP power of any stable policy, and the capacity."""
    from wpcn_baselines import solve_bound
    from wpcn_experiments.jobs.progress import progress_bar
    from wpcn_experiments.reports.display import describe_bound

    built = options.scenario_from(scenario, overrides)
    with progress_bar("Solving the bound", 100) as bar:
        found = solve_bound(
            built, samples=samples, seed=seed, progress=lambda done: bar.update(100 * done)
        )
    if as_json:
        options.print_json(found.summary() | {"prices": found.prices and found.prices._asdict()})
    else:
        print(describe_bound(found.summary()), *found.notes, sep="\n")
