"""`wpcn train` and `wpcn agents`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wpcn_experiments.cli import options


def train(
    algorithm: Annotated[
        str,
        typer.Argument(
            metavar="ALGO",
            help="gnn, ppo-compact, sac-compact, td3, dqn, team, ppo, sac, recurrent, "
            "structured or field.",
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder.")] = None,
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    steps: options.Steps = None,
    checkpoints: Annotated[int | None, typer.Option(help="How often to validate and save.")] = None,
    width: Annotated[int | None, typer.Option(help="Of each hidden layer.")] = None,
    observation: Annotated[str | None, typer.Option(help="Plain action: compact or full.")] = None,
    reward: Annotated[str | None, typer.Option(help="Plain action: priced, cost or drift.")] = None,
    backlog_weight: Annotated[float | None, typer.Option(help="Plain action: J/bit/slot.")] = None,
    hold_slots: Annotated[int | None, typer.Option(help="structured: slots per step.")] = None,
    generated: Annotated[
        int | None, typer.Option(help="structured, field: train on this many generated networks.")
    ] = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    seed: Annotated[int | None, typer.Option(help="Of all random numbers; by default 0.")] = None,
    as_json: options.AsJson = False,
    models: options.Models = None,
    settings_file: Annotated[
        Path | None, typer.Option("--settings", metavar="FILE", help="Hyperparameters, in TOML.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--with", metavar="KEY=VALUE", help="Any hyperparameter. May be repeated."),
    ] = None,
    show: Annotated[
        bool, typer.Option("--show", help="Print every hyperparameter as TOML, and do not train.")
    ] = False,
    objective: options.ObjectiveName = None,
    figure: Annotated[bool, typer.Option(help="Draw its learning curve in --out.")] = True,
) -> None:
    """Train an agent, and save the checkpoint that validates best.

    Flags take precedence over the settings file.
    """
    from wpcn_agents.training.settings import APART, make_settings
    from wpcn_agents.training.settings_file import read_settings, settings_toml
    from wpcn_gym import InputError
    from wpcn_gym.scenario.toml_file import parse_overrides

    built = options.scenario_from(scenario, overrides, models, objective)
    flags: dict[str, Any] = {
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
    settings = read_settings(settings_file, algorithm) if settings_file else {}
    settings |= {key.replace("-", "_"): v for key, v in parse_overrides(changes or []).items()}
    settings |= {key: value for key, value in flags.items() if value is not None}
    if own := settings.keys() & set(APART):
        raise InputError(f"{own.pop()} is no hyperparameter; it has an argument of its own")
    chosen = make_settings(algorithm, built, **settings)  # before torch takes its time
    if show and as_json:
        options.print_json({"algorithm": chosen.algorithm} | chosen.hyperparameters())
    elif show:
        print(settings_toml(chosen), end="")
    elif out is None:
        raise InputError("give --out, the folder to save the agent in")
    elif resume and not out.expanduser().is_dir():
        raise InputError(f"there is nothing to resume: the folder {out} does not exist")
    else:
        from wpcn_experiments import training

        with options.resumable(out):
            record = training.train(
                algorithm,
                built,
                out,
                resume=resume,
                overwrite=overwrite,
                objective=objective,
                figure=figure,
                **settings,
            )
        if as_json:
            options.print_json(record)
        else:
            options.say(_outcome(record, out))
            if figure and (drawn := out.expanduser() / f"{training.FIGURE}.png").exists():
                options.note(f"Its learning curve, beside the baselines and the bound, is {drawn}")


def _outcome(record: dict[str, Any], out: Path) -> str:
    from wpcn_experiments.training import chosen_figures, shortfall

    best = chosen_figures(record)
    saved = f"Saved the checkpoint of step {best['step']:,} in {out}."
    if fault := shortfall(record):
        return f"{saved} This agent {fault.partition(',')[0]}."
    if "throughput_bps" in best:
        return (
            f"{saved} In validation it reached {best['throughput_bps']:,.0f} bit/s with "
            f"{best['power_w']:.4g} W. Measure it with `wpcn evaluate`."
        )
    cost = f"cost {best['cost']:.4g}, " if record["settings"].get("objective") else ""
    return (
        f"{saved} In validation it {cost}used {best['power_w']:.4g} W, queued "
        f"{best['backlog_bits']:,.0f} bits and delivered {best['delivered_fraction']:.1%}. "
        "Measure it with `wpcn evaluate`."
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
