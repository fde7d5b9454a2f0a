"""The keys that a trace, a curve or saturated sources imply, unless the user states them.

A scenario remembers which were stated, so that `replace` works out the others again and the order
in which keys are given does not matter.
"""

import reprlib
from collections.abc import Mapping
from typing import Any

from wpcn_gym.measured.harvesters import CurveFile
from wpcn_gym.measured.traces import read_arrival_trace
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.fields import Keys, is_saturated

_SELECTS = {
    "arrival_trace": ("arrivals", "trace"),
    "harvester_curve": ("harvester", "table"),
    "ambient_trace": ("ambient", "trace"),
}
_REMEMBERED = (
    "arrivals",
    "arrival_rate_bps",
    "harvester",
    "harvester_curve",
    "ambient",
    "objective",
)
# Keys that exclude each other. Only a list of every key has them all.
_RIVALS = {"burst_slots", "logistic_slope_per_w", "piecewise_efficiency"}


def with_implied_keys(keys: Mapping[str, Any], live: bool) -> dict[str, Any]:
    """Tidy `keys`, with what they imply. Only if `live` is a trace read."""
    full = dict(pair for key, pair in _SELECTS.items() if keys.get(key) is not None) | dict(keys)
    if is_saturated(keys.get("arrivals")):
        full.setdefault("objective", "throughput")
    carrier_hz, slot_s = (
        keys.get(key, Keys.model_fields[key].default) for key in ("carrier_hz", "slot_s")
    )
    if isinstance(curve := keys.get("harvester_curve"), CurveFile):
        full["harvester_curve"] = curve.points(carrier_hz)
    if live and isinstance(keys.get("arrival_trace"), str) and "arrival_rate_bps" not in keys:
        full["arrival_rate_bps"] = _recorded_rates_bps(keys["arrival_trace"], slot_s)
    return full


def stated_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """What to remember of tidy `keys`. A saved scenario lists every key, and so insists on none."""
    return {} if keys.keys() >= _RIVALS else {key: keys[key] for key in _REMEMBERED if key in keys}


def kept_keys(old: Keys, stated: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `old`, less those that tidy `changes` leave to be worked out again."""
    kept = dict(old)
    changed = {key for key in changes if changes[key] != kept[key]}
    stale = {
        key
        for source, (key, value) in _SELECTS.items()
        if source in changed and (changes[source] is not None or kept[key] == value)
    }
    if "arrival_trace" in changed and changes["arrival_trace"] is not None:
        stale.add("arrival_rate_bps")
    elif changed & {"arrival_trace", "slot_s"} and "arrival_rate_bps" not in {*stated, *changes}:
        trace = old.arrival_trace
        if trace and old.arrival_rate_bps == _recorded_rates_bps(trace, old.slot_s):
            stale.add("arrival_rate_bps")
    if "arrivals" in changed and (old.objective == "cost" or stated.get("arrivals") == "saturated"):
        stale.add("objective")
    if "carrier_hz" in changed and "harvester_curve" in stated:
        kept["harvester_curve"] = stated["harvester_curve"]
    return {key: value for key, value in kept.items() if key in stated or key not in stale}


def _recorded_rates_bps(path: str, slot_s: Any) -> tuple[float, ...]:
    if not (isinstance(slot_s, int | float) and slot_s > 0):
        raise InputError(f"slot_s: must be a positive number; got {reprlib.repr(slot_s)}")
    return tuple((read_arrival_trace(path).mean(axis=0) / slot_s).tolist())
