"""`Scenario`: every physical setting of a network, checked."""

import reprlib
import warnings
from collections import defaultdict
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from wpcn_gym.runtime.errors import InputError, unknown

MAX_NODES = 2_000
MAX_LINKS = 40_000
MAX_STREAMS = 64
MAX_ACCESS_POINTS = 16
MAX_ANTENNAS = 256
MAX_POWER_LEVELS = 32
MAX_SINR_NODES = 128

_LONGEST = {
    "nodes": MAX_NODES,
    "node_names": MAX_NODES,
    "links": MAX_LINKS,
    "streams": MAX_STREAMS,
    "arrival_rate_bps": MAX_STREAMS,
    "access_points": MAX_ACCESS_POINTS,
    "power_levels_w": MAX_POWER_LEVELS,
}


def _within(low: float, high: float, default: Any = ...) -> Any:
    return Field(default, ge=low, le=high, strict=True)


_Position = Annotated[
    tuple[Annotated[float, _within(-1e7, 1e7)], ...], Field(min_length=2, max_length=3)
]
_Pair = tuple[Annotated[int, Field(strict=True)], Annotated[int, Field(strict=True)]]
_Rate = Annotated[float, _within(0, 1e12)]
_Level = Annotated[float, _within(1e-12, 1e3)]


class Scenario(BaseModel):
    """A network and its physics. The defaults are the `paper` preset.

    Nodes are numbered from 1. `None` means unlimited or perfect. `docs/scenarios.md` gives
    each key's meaning.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    nodes: tuple[_Position, ...] = Field(
        (
            (-8.0, 6.0), (-8.0, -2.5), (-5.0, 2.5), (0.0, 5.0), (5.0, 2.5),
            (10.0, 10.0), (-2.0, -5.0), (5.0, -2.5), (8.0, 0.0),
        ),
        min_length=2,
    )  # fmt: skip
    node_names: tuple[Annotated[str, Field(min_length=1, max_length=200)], ...] | None = None
    access_points: tuple[_Position, ...] = Field(((0.0, 0.0),), min_length=1)
    links: tuple[_Pair, ...] = Field(
        (
            (1, 4), (1, 3), (3, 4), (2, 3), (3, 5), (3, 7), (2, 7), (7, 8), (4, 6),
            (4, 5), (5, 6), (5, 9), (5, 8), (8, 5), (8, 9), (9, 6), (6, 9),
        ),
        min_length=1,
    )  # fmt: skip
    streams: tuple[_Pair, ...] = Field(((1, 6), (2, 9)), min_length=1)

    arrival_rate_bps: _Rate | tuple[_Rate, ...] = 1000.0
    arrivals: Literal["uniform", "constant", "bursty"] = "uniform"
    burst_slots: float = _within(1, 1e6, 20.0)
    slot_s: float = _within(1e-6, 1e3, 0.1)

    antennas: int = _within(1, MAX_ANTENNAS, 20)
    ap_power_w: float = _within(1e-6, 1e6, 4.0)
    power_levels_w: tuple[_Level, ...] = Field((0.25e-3, 0.5e-3, 0.75e-3, 1e-3), min_length=1)

    rician_k_db: float = _within(-60, 60, 20.0)
    carrier_hz: float = _within(3e7, 1e12, 2.4e9)
    bandwidth_hz: float = _within(1, 1e11, 1e5)
    noise_dbm_per_hz: float = _within(-220, 0, -135.0)
    path_loss_exponent: float = _within(1, 8, 3.55)
    distance_scale: float = _within(1e-3, 1e3, 1.0)
    blocklength: Annotated[int, _within(1, 10**18)] | None = None
    block_error: float = _within(1e-30, 0.5, 1e-10)
    interference: Literal["node_exclusive", "sinr"] = "node_exclusive"

    buffer_bits: Annotated[float, _within(1e-6, 1e18)] | None = None
    battery_j: Annotated[float, _within(1e-18, 1e9)] | None = None
    outage: Literal["hold", "drop"] = "hold"

    energy_pilot_j: Annotated[float, _within(0, 1e30)] | None = None
    data_pilot_j: Annotated[float, _within(0, 1e30)] | None = None
    pilot_noise_dbm: float = _within(-220, 30, -90.0)

    harvester: Literal["linear", "logistic", "piecewise"] = "linear"
    harvest_efficiency: float = _within(1e-6, 1, 1.0)
    logistic_saturation_w: float = _within(1e-12, 1e3, 1.61e-3)
    logistic_slope_per_w: float = _within(1e-3, 1e12, 1014.0)
    logistic_midpoint_w: float = _within(0, 1e3, 0.4306e-3)
    piecewise_sensitivity_dbm: float = _within(-120, 60, -22.0)
    piecewise_saturation_dbm: float = _within(-120, 60, -8.0)
    piecewise_efficiency: float = _within(1e-6, 1, 0.35)

    def __init__(self, /, **keys: Any) -> None:
        for key in keys:
            if key not in Scenario.model_fields:
                raise unknown("scenario key", key, Scenario.model_fields)
        plain = {key: _tidy(key, value) for key, value in keys.items()}
        try:
            super().__init__(**_number_named_nodes(plain))
        except ValidationError as error:
            raise _explain(error) from None
        self._warn_of_idle_keys()

    def replace(self, /, **keys: Any) -> "Scenario":
        """A checked copy with some keys changed."""
        return Scenario(**(dict(self) | keys)) if keys else self

    @property
    def rates_bps(self) -> tuple[float, ...]:
        """The mean arrival rate of each stream."""
        rate = self.arrival_rate_bps
        return rate if isinstance(rate, tuple) else (rate,) * len(self.streams)

    @property
    def labels(self) -> tuple[str, ...]:
        """Each node's name, or its number where the scenario has no names."""
        return self.node_names or tuple(str(n + 1) for n in range(len(self.nodes)))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        self._check_names()
        self._check_pairs("links", self.links)
        self._check_pairs("streams", self.streams)
        self._check_routes()
        self._check_harvester()
        if len(self.rates_bps) != len(self.streams):
            raise InputError(
                f"arrival_rate_bps: {len(self.rates_bps)} rates for {len(self.streams)} streams"
            )
        if max(self.rates_bps) < 1e-9:
            raise InputError("arrival_rate_bps: at least one stream needs a positive rate")
        if list(self.power_levels_w) != sorted(set(self.power_levels_w)):
            raise InputError(f"power_levels_w: must rise strictly; got {self.power_levels_w}")
        if self.interference == "sinr" and len(self.nodes) > MAX_SINR_NODES:
            raise InputError(
                f"interference: 'sinr' takes at most {MAX_SINR_NODES} nodes; got {len(self.nodes)}"
            )
        return self

    def _check_names(self) -> None:
        if len(self.labels) != len(self.nodes):
            raise InputError(f"node_names: {len(self.labels)} names for {len(self.nodes)} nodes")
        if (repeat := _first_repeat(self.labels)) is not None:
            raise InputError(f"node_names: {repeat!r} stands twice")

    def _check_pairs(self, key: str, pairs: tuple[tuple[int, int], ...]) -> None:
        for start, end in pairs:
            for node in (start, end):
                if not 1 <= node <= len(self.nodes):
                    raise InputError(
                        f"{key}: {start}->{end} names node {node}, "
                        f"but the nodes are 1 to {len(self.nodes)}"
                    )
            if start == end:
                raise InputError(f"{key}: {start}->{end} joins a node to itself")
        if key == "links" and (repeat := _first_repeat(pairs)):
            raise InputError(f"links: {repeat[0]}->{repeat[1]} stands twice")

    def _check_routes(self) -> None:
        onward = defaultdict(set)
        for start, end in self.links:
            onward[start].add(end)
        for source, sink in self.streams:
            reached, frontier = {source}, {source}
            while frontier:
                frontier = {end for node in frontier for end in onward[node]} - reached
                reached |= frontier
            if sink not in reached:
                raise InputError(f"streams: no route leads from node {source} to node {sink}")

    def _check_harvester(self) -> None:
        if self.piecewise_saturation_dbm <= self.piecewise_sensitivity_dbm:
            raise InputError("piecewise_saturation_dbm: must be above piecewise_sensitivity_dbm")
        if self.harvester == "logistic":
            from wpcn_gym.physics.harvester import best_efficiency, harvester_of

            if (best := best_efficiency(harvester_of(self))) > 1 + 1e-9:
                raise InputError(
                    "logistic_saturation_w, logistic_slope_per_w and logistic_midpoint_w give out "
                    f"up to {best:.3g} times the power that the harvester takes in"
                )

    def _warn_of_idle_keys(self) -> None:
        piloted = self.energy_pilot_j is not None or self.data_pilot_j is not None
        needs = {
            "burst_slots": (self.arrivals == "bursty", "arrivals='bursty'"),
            "block_error": (self.blocklength is not None, "a blocklength"),
            "pilot_noise_dbm": (piloted, "energy_pilot_j or data_pilot_j"),
            "logistic_": (self.harvester == "logistic", "harvester='logistic'"),
            "piecewise_": (self.harvester == "piecewise", "harvester='piecewise'"),
        }
        for prefix, (used, condition) in needs.items():
            for key, field in Scenario.model_fields.items():
                if key.startswith(prefix) and not used and getattr(self, key) != field.default:
                    warnings.warn(f"{key} has no effect without {condition}", stacklevel=3)


def _first_repeat(items: tuple[Any, ...]) -> Any:
    seen = set()
    for item in items:
        if item in seen:
            return item
        seen.add(item)
    return None


def _tidy(key: str, value: Any) -> Any:
    """Plain Python for NumPy values, `None` for "none", and a quick refusal of huge lists."""
    if isinstance(value, str):
        return None if value.lower() == "none" else value
    sized = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    if sized and len(value) > _LONGEST.get(key, MAX_LINKS):
        limit = _LONGEST.get(key, MAX_LINKS)
        raise InputError(f"{key}: {len(value):,} entries, over the limit of {limit:,}")
    if key in ("blocklength", "antennas") and isinstance(value, float) and value.is_integer():
        return int(value)
    return _plain(value)


def _plain(value: Any, depth: int = 2) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple) and depth:
        return tuple(_plain(item, depth - 1) for item in value)
    return value


def _number_named_nodes(keys: dict[str, Any]) -> dict[str, Any]:
    """Replace the node names in `links` and `streams` by node numbers."""
    names = keys.get("node_names")
    if not isinstance(names, tuple):
        return keys
    numbers = {str(name): n + 1 for n, name in enumerate(names)}

    def number(node: Any) -> Any:
        if isinstance(node, str) and node not in numbers:
            raise unknown("node name", node, numbers)
        return numbers[node] if isinstance(node, str) else node

    for key in ("links", "streams"):
        if isinstance(keys.get(key), tuple):
            keys[key] = tuple(
                tuple(map(number, pair)) if isinstance(pair, tuple) else pair for pair in keys[key]
            )
    return keys


def _explain(error: ValidationError) -> InputError:
    """One line for the most specific of pydantic's complaints about the first wrong key."""
    faults = error.errors()
    if cause := faults[0].get("ctx", {}).get("error"):
        return InputError(str(cause))
    key = str(faults[0]["loc"][0])
    fault = max((f for f in faults if f["loc"][0] == key), key=lambda f: len(f["loc"]))
    if fault["type"] == "literal_error":
        return unknown(key, fault["input"], get_args(Scenario.model_fields[key].annotation))
    entry = next((f", entry {part + 1}" for part in fault["loc"] if isinstance(part, int)), "")
    message = fault["msg"].replace("Input should", "must").replace("Tuple should", "must")
    for name in ("ge", "le"):
        if name in fault.get("ctx", {}):
            message = f"must be at {'least' if name == 'ge' else 'most'} {fault['ctx'][name]:g}"
    message = message.replace("valid tuple", "list").replace(" after validation", "")
    return InputError(f"{key}{entry}: {message}; got {reprlib.repr(fault['input'])}")
