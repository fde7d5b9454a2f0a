"""`wpcn evaluate`. It imports no torch, unless given an agent."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from wpcn_experiments.cli import options
from wpcn_experiments.cli.bound import bound as bound  # where it was released

if TYPE_CHECKING:
    from wpcn_gym import Scenario


def evaluate(
    policy: Annotated[
        str, typer.Argument(help="A baseline, a shipped agent, a run folder or module:object.")
    ],
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME_OR_FILE", help="By default an agent's own, or else paper."),
    ] = None,
    overrides: options.Overrides = None,
    v: Annotated[float | None, typer.Option("--v", help="EECW's V.")] = None,
    settings: options.PolicySettings = None,
    slots: options.Slots = None,
    warmup: Annotated[
        int | None, typer.Option(help="Slots to discard; by default, until nothing trends.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    models: options.Models = None,
    env: options.Env = None,
    precision: options.Precision = None,
    max_slots: Annotated[
        int | None, typer.Option(help="The most to measure, for a clear verdict or --precision.")
    ] = None,
    deadline: options.Deadline = None,
    stochastic: options.Stochastic = False,
    gap: Annotated[
        bool, typer.Option("--gap", help="Also solve the bounds, and give the gap to them.")
    ] = False,
    objective: options.ObjectiveName = None,
) -> None:
    """One policy's steady-state power, backlog and delay, with 95% intervals."""
    from wpcn_agents.store.description import describe
    from wpcn_experiments.comparison.bounds import bound_summary, standing
    from wpcn_experiments.comparison.named_policies import kind_of
    from wpcn_experiments.comparison.rows import measure
    from wpcn_experiments.reports.display import cost_heading, describe_gap, describe_schedulers
    from wpcn_gym.scenario.toml_file import parse_overrides

    options.load_models(models)
    own = describe(policy).settings.scenario if kind_of(policy) == "agent" else "paper"
    built = options.scenario_from(scenario or own, overrides, None, objective)
    chosen = parse_overrides(settings or []) | ({} if v is None else {"v": v})
    row = measure(
        built.model_dump(),
        policy,
        chosen,
        env,
        objective=objective or ("cost" if gap else None),
        slots=slots,
        warmup=warmup,
        seed=seed,
        precision=precision,
        max_slots=max_slots,
        deadline_s=deadline,
        deterministic=not stochastic,
        progress=True,
    )
    if gap:
        row |= standing(row, bound_summary(built.model_dump()), built)
    if as_json:
        options.print_json(row)
        return
    figures = [key for key in row if f"{key}_ci" in row and row[key] is not None]
    if "throughput_bps" in figures:
        figures = ["throughput_bps", *figures[: figures.index("cost")]]
    options.print_table(
        [
            {
                "figure": cost_heading([row]) or "cost_w" if key == "cost" else key,
                "mean": f"{row[key]:.5g}",
                "95% interval": "{:.5g} to {:.5g}".format(*row[f"{key}_ci"]),
            }
            for key in figures
        ]
    )
    _print_details(row, built)
    options.say(f"{policy} is {row['verdict']}.")
    print(f"Measured over {row['slots']:,} slots, after a warm-up of {row['warmup_slots']:,}.")
    if row.get("gap") is not None:
        print(f"Its gap is {row['gap']:.2%}.")
    for sentence in describe_gap([row]) + describe_schedulers([row]):
        options.say(sentence)


def _print_details(row: dict[str, Any], scenario: "Scenario") -> None:
    """The ledger's figures, and a table of the streams'. Each node's are in the JSON."""
    from wpcn_experiments.reports.display import MISSING

    def text(value: float | None) -> str:
        return MISSING if value is None else f"{value:.5g}"

    keys = "delay_p50_s", "delay_p95_s", "delay_p99_s", "late_fraction", "fairness"
    if whole := {key: text(row[key]) for key in keys if row[key] is not None}:
        options.print_table([whole])
    if row["stream_throughput_bps"] and scenario.network_generator is None:
        names = [" to ".join(scenario.labels[n - 1] for n in ends) for ends in scenario.streams]
        columns = {
            key.removeprefix("stream_"): row[key] for key in row if key.startswith("stream_")
        }
        options.print_table(
            [
                {"stream": name} | {key: text(each[s]) for key, each in columns.items()}
                for s, name in enumerate(names)
            ]
        )
