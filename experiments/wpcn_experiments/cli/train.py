"""`wpcn train` and `wpcn agents`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wpcn_experiments.cli import options


def train(
    algorithm: Annotated[str, typer.Argument(metavar="ALGO", help="ppo, sac or structured.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run folder.")],
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    steps: options.Steps = None,
    checkpoints: Annotated[int | None, typer.Option(help="How often to validate and save.")] = None,
    width: Annotated[int | None, typer.Option(help="Of each hidden layer.")] = None,
    observation: Annotated[str | None, typer.Option(help="ppo, sac: compact or full.")] = None,
    reward: Annotated[str | None, typer.Option(help="ppo, sac: priced, cost or drift.")] = None,
    backlog_weight: Annotated[float | None, typer.Option(help="ppo, sac: J/bit/slot.")] = None,
    hold_slots: Annotated[int | None, typer.Option(help="structured: slots per step.")] = None,
    generated: Annotated[
        int | None, typer.Option(help="structured: train on this many generated networks.")
    ] = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Train an agent, and save the checkpoint that validates best."""
    from wpcn_agents.training.settings import make_settings

    built = options.scenario_from(scenario, overrides)
    settings: dict[str, Any] = {
        "steps": steps,
        "seed": seed,
        "checkpoints": checkpoints,
        "width": width,
        "observation": observation,
        "reward": reward,
        "backlog_weight": backlog_weight,
        "hold_slots": hold_slots,
        "generated": generated,
    }
    make_settings(algorithm, built, **settings)  # refuse a mistake before torch takes its time
    from wpcn_experiments import training

    with options.resumable(out):
        record = training.train(
            algorithm, built, out, resume=resume, overwrite=overwrite, **settings
        )
    if as_json:
        options.print_json(record)
        return
    best = next(each for each in record["validation"] if each["step"] == record["chosen_step"])
    print(
        f"Saved the checkpoint of step {best['step']:,} in {out}. In validation it used "
        f"{best['power_w']:.4g} W, queued {best['backlog_bits']:,.0f} bits and delivered "
        f"{best['delivered_fraction']:.1%}. Measure it with `wpcn evaluate`."
    )


def agents(as_json: options.AsJson = False) -> None:
    """List the shipped agents, each with the command that made it."""
    from wpcn_agents import shipped_agents
    from wpcn_agents.store.description import describe

    rows = [
        {"name": name, "command": describe(name).record["command"]} for name in shipped_agents()
    ]
    if as_json:
        options.print_json({"agents": rows})
    else:
        options.print_table(rows)
