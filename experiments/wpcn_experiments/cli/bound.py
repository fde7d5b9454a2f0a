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
        str | None,
        typer.Option(help="With discrete, bound only the policies that have those actions."),
    ] = None,
    exact: Annotated[
        bool,
        typer.Option("--exact", help="Find the least cost of a small task's discrete actions."),
    ] = False,
    drop_weight: Annotated[
        float | None, typer.Option(metavar="D", help="With --exact: joules per dropped bit.")
    ] = None,
    max_states: Annotated[
        int | None, typer.Option(help="With --exact: the most states in its grid.")
    ] = None,
    objective: options.ObjectiveName = None,
    models: options.Models = None,
) -> None:
    """The least mean E-AP power of any stable policy, and the capacity."""
    from wpcn_baselines import solve_bound, solve_frontier
    from wpcn_experiments.jobs.progress import progress_bar
    from wpcn_experiments.reports.display import describe_bound
    from wpcn_gym import InputError
    from wpcn_gym.objectives.loading import objective_keys

    built, frontier = options.scenario_from(scenario, overrides, models, objective), None
    if objective and not objective_keys(objective):
        raise InputError(f"there is no bound for your own objective {objective}")
    if exact:
        if samples is not None or interface not in (None, "discrete"):
            raise InputError("--exact takes no --samples, and no --interface but discrete")
        _exact(built, backlog_weight, drop_weight, max_states, seed, as_json)
        return
    if drop_weight is not None or max_states is not None:
        raise InputError("--drop-weight and --max-states have no effect without --exact")
    asked: dict[str, Any] = {"interface": interface or "plain", "samples": samples, "seed": seed}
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


def _exact(
    scenario: Any,
    backlog_weight: float | None,
    drop_weight: float | None,
    max_states: int | None,
    seed: int,
    as_json: bool,
) -> None:
    from wpcn_baselines.exact.solve import USUAL_STATES, solve_exact
    from wpcn_experiments.jobs.progress import progress_bar

    with progress_bar("Solving exactly", 100) as bar:
        found = solve_exact(
            scenario,
            backlog_weight,
            drop_weight,
            max_states=USUAL_STATES if max_states is None else max_states,
            seed=seed,
            progress=lambda done: bar.update(100 * done),
        )
    if as_json:
        options.print_json(found.summary())
        return
    weights, reached = found.objective, found.reached
    print(
        f"The cost is power + ({weights.backlog_weight:.3g} · backlog + {weights.drop_weight:.3g} "
        "· dropped bits) / slot.",
        f"No policy with the discrete actions costs less than {found.min_cost_w:.4g} W, by a grid "
        f"of {found.states:,} states.",
        f"The grid's policy costs {reached.cost_w:.4g} W in the env (standard error "
        f"{reached.error_w:.2g} W), so the bracket is {found.width:.2%} wide.",
        f"It uses {reached.power_w:.3g} W, has a backlog of {reached.backlog_bits:,.0f} bits and "
        f"delivers {reached.delivered_fraction:.1%}.",
        *found.notes,
        sep="\n",
    )
