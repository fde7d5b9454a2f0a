"""`wpcn scenario`: print or save a scenario as TOML."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wpcn_experiments.cli import options

if TYPE_CHECKING:
    from wpcn_gym import Scenario
    from wpcn_gym.layouts import Site

LOAD = 0.35  # of the capacity: about the paper's own
_PLACED = (  # The keys that describe one network.
    "nodes", "node_names", "access_points", "links", "streams", "arrival_rate_bps",
    "link_gains_db", "energy_gains_db", "channel_trace",
    "network_generator", "max_links", "base_load",
)  # fmt: skip

app = typer.Typer(help="Print a scenario as TOML.", no_args_is_help=True, rich_markup_mode=None)

Harvester = Annotated[
    Path | None, typer.Option(metavar="CSV", help="A harvester's measured efficiency.")
]
OutFile = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Save the TOML here, not to stdout.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file at --out.")]


@app.command()
def show(
    scenario: options.ScenarioName = "paper",
    overrides: options.Overrides = None,
    seed: options.UnusedSeed = 0,
    as_json: options.AsJson = False,
    harvester: Harvester = None,
    out: OutFile = None,
    overwrite: Overwrite = False,
    models: options.Models = None,
) -> None:
    """Print a preset or a file, with every key."""
    _check_free(out, overwrite)
    _give(options.scenario_from(scenario, _settings(overrides, harvester), models), out, as_json)


@app.command("from-layout")
def from_layout(
    file: Annotated[Path, typer.Argument(help="Node positions in text or xlsx, or a K7 trace.")],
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
    access_point_count: Annotated[
        int | None, typer.Option(help="How many E-APs to spread among the nodes.")
    ] = None,
    tx_power: Annotated[
        float | None, typer.Option(help="The dBm that a K7 trace was sent at, if it does not say.")
    ] = None,
    harvester: Harvester = None,
    out: OutFile = None,
    overwrite: Overwrite = False,
    models: options.Models = None,
) -> None:
    """Turn a file of node positions, or of measured links, into a scenario."""
    from wpcn_gym import InputError, layouts
    from wpcn_gym.layouts.k7 import is_k7

    _check_free(out, overwrite)
    options.load_models(models)
    if source and streams is not None:
        raise InputError("--streams picks sources, so it cannot go with --source")
    if access_point and access_point_count is not None:
        raise InputError("--access-point-count picks places, so it cannot go with --access-point")
    keys: dict[str, Any] = {
        "range_m": range_m,
        "access_points": [_point(text) for text in access_point] if access_point else None,
        "access_point_count": 1 if access_point_count is None else access_point_count,
        "sink": sink,
        "sources": source or None,
        "stream_count": 2 if streams is None else streams,
        **_physics(scenario, _settings(overrides, harvester)),
        **({} if rate is None else {"arrival_rate_bps": rate}),
    }
    if is_k7(file):
        if columns or sheet or decimal:
            raise InputError(
                f"{file} is a K7 trace, which needs no --columns, --sheet or --decimal"
            )
        measured = layouts.read_k7(file, tx_power_dbm=tx_power, encoding=encoding)
        built = _noted(layouts.from_connectivity(measured, **keys))
    else:
        if tx_power is not None:
            raise InputError(f"--tx-power is for a K7 trace, and {file} is none")
        names, positions = layouts.read_layout(
            file, columns=columns, encoding=encoding, sheet=sheet, decimal=decimal
        )
        keys.setdefault("names", names)
        built = layouts.from_positions(positions, **keys)
    chosen = ("access_points", "energy_gains_db", "channel_trace")
    if access_point_count is None and all(keys.get(key) is None for key in chosen):
        built = _noted(layouts.power_routes(built))
    if "arrival_rate_bps" not in keys and built.arrivals != "trace":
        built = _with_usual_load(built)
    options.note(_summary(built))
    _give(built, out, as_json)


def _settings(overrides: list[str] | None, harvester: Path | None) -> list[str]:
    """`--harvester` is short for setting `harvester_curve` to that file."""
    curve = [f"harvester_curve={json.dumps(str(harvester), ensure_ascii=False)}"]
    return [*(overrides or ()), *(curve if harvester else ())]


def _physics(scenario: str | None, settings: list[str]) -> dict[str, Any]:
    """The keys of `--set`, over those of `--scenario` that hold on any network."""
    from wpcn_gym import Scenario, load_scenario
    from wpcn_gym.runtime.errors import spelling
    from wpcn_gym.scenario.toml_file import parse_overrides

    proper = {spelling(key): key for key in Scenario.model_fields}
    changed = {proper.get(spelling(k), k): value for k, value in parse_overrides(settings).items()}
    # A curve or a trace brings its own kind of harvester or of arrivals.
    implied = {"harvester_curve": "harvester", "arrival_trace": "arrivals"}
    dropped = {*_PLACED, *(implied[key] for key in implied if key in changed)}
    base = load_scenario(scenario) if scenario else ()
    return {key: value for key, value in base if key not in dropped} | changed


def _noted(site: "Site") -> "Scenario":
    for note in site.notes:
        options.note(note)
    return site.scenario


def _with_usual_load(scenario: "Scenario") -> "Scenario":
    from wpcn_baselines import solve_capacity
    from wpcn_gym import InputError

    options.note("Solving the capacity, to pick an arrival rate; --rate skips this.")
    if (capacity_bps := solve_capacity(scenario)) < 1e-6:
        raise InputError(
            "this network can carry nothing; try more E-APs or a lower path_loss_exponent"
        )
    return scenario.replace(arrival_rate_bps=float(f"{LOAD * capacity_bps:.2g}"))


def _summary(scenario: "Scenario") -> str:
    names, rates = scenario.labels, scenario.rates_bps
    streams = ", ".join(
        f"{names[source - 1]} to {names[sink - 1]} at {rate:g} bit/s"
        for (source, sink), rate in zip(scenario.streams, rates, strict=True)
    )
    return (
        f"{len(names)} nodes, {len(scenario.links)} links, {len(rates)} streams: {streams}. "
        f"E-APs: {len(scenario.access_points)}, of {scenario.ap_power_w:g} W."
    )


def _point(text: str) -> list[float]:
    from wpcn_gym import InputError

    try:
        return [float(part) for part in text.strip("()[] ").split(",")]
    except ValueError:
        raise InputError(f"--access-point takes X,Y or X,Y,Z in metres; got {text!r}") from None


def _check_free(out: Path | None, overwrite: bool) -> None:
    from wpcn_gym import InputError

    if out and out.expanduser().is_file() and not overwrite:
        raise InputError(f"{out} exists; choose another name or pass --overwrite")


def _give(scenario: "Scenario", out: Path | None, as_json: bool) -> None:
    from wpcn_gym.scenario.toml_file import to_toml, write_scenario

    if out:
        write_scenario(out, scenario)
        options.note(f"Saved {out}")
    if as_json:
        options.print_json(scenario.model_dump())
    elif not out:
        print(to_toml(scenario), end="")
