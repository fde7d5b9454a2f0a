"""`wpcn evaluate`. It imports no torch, unless given an agent."""

from typing import Annotated

import typer

from wpcn_experiments.cli import options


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
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--with", metavar="KEY=VALUE", help="A setting of the policy. May be repeated."
        ),
    ] = None,
    slots: options.Slots = None,
    warmup: Annotated[
        int | None, typer.Option(help="Slots to discard; by default, until nothing trends.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """One policy's steady-state power, backlog and delay, with 95% intervals."""
    from wpcn_agents.store.description import describe
    from wpcn_experiments.comparison.named_policies import kind_of, measure
    from wpcn_experiments.reports.display import describe_schedulers
    from wpcn_gym.scenario.toml_file import parse_overrides

    own = describe(policy).settings.scenario if kind_of(policy) == "agent" else "paper"
    built = options.scenario_from(scenario or own, overrides)
    chosen = parse_overrides(settings or []) | ({} if v is None else {"v": v})
    row = measure(
        built.model_dump(), policy, chosen, slots=slots, warmup=warmup, seed=seed, progress=True
    )
    if as_json:
        options.print_json(row)
        return
    figures = [key for key in row if f"{key}_ci" in row and row[key] is not None]
    options.print_table(
        [
            {
                "figure": key,
                "mean": f"{row[key]:.5g}",
                "95% interval": "{:.5g} to {:.5g}".format(*row[f"{key}_ci"]),
            }
            for key in figures
        ]
    )
    print(f"{policy} is {row['verdict']}.")
    print(f"Measured over {row['slots']:,} slots, after a warm-up of {row['warmup_slots']:,}.")
    for sentence in describe_schedulers([row]):
        print(sentence)
