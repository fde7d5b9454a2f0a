"""`wpcn scenario`: print a scenario as TOML."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wpcn_experiments.cli import options

if TYPE_CHECKING:
    from wpcn_gym import Scenario

LOAD = 0.35  # of the capacity: about the paper's own

app = typer.Typer(help="Print a scenario as TOML.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def show(
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    seed: options.UnusedSeed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Print a preset or a file, with every key."""
    _print(options.scenario_from(scenario, overrides), as_json)


@app.command("from-layout")
def from_layout(
    file: Annotated[Path, typer.Argument(help="A table of node positions: text or xlsx.")],
    range_m: Annotated[float | None, typer.Option("--range", help="Radio range, metres.")] = None,
    access_point: Annotated[
        list[str] | None, typer.Option(metavar="X,Y[,Z]", help="An E-AP; by default in the middle.")
    ] = None,
    sink: Annotated[str | None, typer.Option(help="A node's name or number.")] = None,
    source: Annotated[list[str] | None, typer.Option(help="A stream's source.")] = None,
    streams: Annotated[int | None, typer.Option(help="How many far sources to pick: 2.")] = None,
    rate: Annotated[
        float | None, typer.Option(help="Bit/s per stream; by default 35% of the capacity.")
    ] = None,
    columns: Annotated[str | None, typer.Option(help="What each column holds: id,x,y.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A legacy code page: cp1251.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: point or comma.")] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="Take the physics from this one.")
    ] = None,
    overrides: options.Overrides = None,
    seed: options.UnusedSeed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Turn a file of node positions into a scenario."""
    from wpcn_baselines import solve_capacity
    from wpcn_gym import InputError, load_scenario
    from wpcn_gym.layouts import from_positions, read_layout
    from wpcn_gym.scenario.toml_file import parse_overrides

    if source and streams is not None:
        raise InputError("--streams picks sources, so it cannot go with --source")
    placed = ("nodes", "node_names", "access_points", "links", "streams", "arrival_rate_bps")
    keys = {k: value for k, value in load_scenario(scenario) if k not in placed} if scenario else {}
    keys |= parse_overrides(overrides or []) | ({} if rate is None else {"arrival_rate_bps": rate})
    layout = read_layout(file, columns=columns, encoding=encoding, sheet=sheet, decimal=decimal)
    choices: dict[str, Any] = {
        "names": layout.names,
        "range_m": range_m,
        "access_points": [_point(text) for text in access_point] if access_point else None,
        "sink": sink,
        "sources": source or None,
        "stream_count": 2 if streams is None else streams,
    }
    built = from_positions(layout.positions, **choices | keys)
    if "arrival_rate_bps" not in keys:
        options.note("Solving the capacity, to pick an arrival rate; --rate skips this.")
        if (capacity_bps := solve_capacity(built)) < 1e-6:
            raise InputError("this network can carry nothing; try a lower path_loss_exponent")
        built = built.replace(arrival_rate_bps=float(f"{LOAD * capacity_bps:.2g}"))
    options.note(
        f"{len(built.nodes)} nodes, {len(built.links)} links, {len(built.streams)} streams."
    )
    _print(built, as_json)


def _point(text: str) -> list[float]:
    from wpcn_gym import InputError

    try:
        return [float(part) for part in text.strip("()[] ").split(",")]
    except ValueError:
        raise InputError(f"--access-point takes X,Y or X,Y,Z in metres; got {text!r}") from None


def _print(scenario: "Scenario", as_json: bool) -> None:
    from wpcn_gym.scenario.toml_file import to_toml

    if as_json:
        options.print_json(scenario.model_dump())
    else:
        print(to_toml(scenario), end="")
