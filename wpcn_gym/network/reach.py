"""Nodes that the beam does not reach, and links that carry nothing, as a ray tracer often gives."""

import warnings
from collections.abc import Iterable

import numpy as np

from wpcn_gym.network.gains import LEAST_GAIN, MeanGains, channel_trace
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import InputError, printable
from wpcn_gym.scenario.checks import reached_from
from wpcn_gym.scenario.keys import Scenario

FAINT_GAIN = 1e-15  # A 4 W beam from 20 antennas needs months to store a microjoule through it.


def check_reach(scenario: Scenario, gains: MeanGains, ambient_w: Array) -> None:
    """Refuse a stream that a trace's zeros cut off, and warn of one that faint beams starve."""
    trace, best = channel_trace(scenario), gains.energy.max(axis=0)
    dark = ambient_w == 0 if len(ambient_w) else np.ones(len(best), bool)
    unlit = dark & (best <= LEAST_GAIN) & (trace.energy_channel is not None)
    dead = (gains.data[: len(scenario.links)] <= LEAST_GAIN) & (trace.data_gain is not None)
    if cut := _cut(scenario, unlit, dead, "can never be charged"):
        raise InputError(f"{scenario.channel_trace}: {cut}: the trace has only zeros there")
    if scenario.ap_power_w == 0:
        if cut := _cut(scenario, dark, dead, "has no ambient_w"):
            raise InputError(f"ap_power_w is 0, and {printable(cut)}")
    elif cut := _cut(scenario, dark & (best < FAINT_GAIN), dead, "can hardly be charged"):
        warnings.warn(
            f"{printable(cut)}: the gain from every E-AP is under {FAINT_GAIN:g}, so the "
            "capacity is next to nothing and the priced reward is huge",
            stacklevel=2,
        )


def _cut(scenario: Scenario, unlit: Array, dead: Array, fate: str) -> str | None:
    """What stops the first stream that has no route without those nodes [N] and links [L]."""
    if not (unlit.any() or dead.any()):
        return None
    names, links, listens = ("", *scenario.labels), scenario.links, scenario.receive_circuit_w > 0
    faults: dict[tuple[int, int], str] = {}
    for (start, end), silent in zip(links, dead, strict=True):
        if unlit[start - 1] or (listens and unlit[end - 1]):
            faults[start, end] = f"node {names[start if unlit[start - 1] else end]} {fate}"
        elif silent:
            faults[start, end] = f"the link {names[start]}->{names[end]} carries nothing"
    for (source, sink), rate in zip(scenario.streams, scenario.rates_bps, strict=True):
        reached = reached_from(source, (link for link in links if link not in faults))
        if rate and sink not in reached:
            useful = reached_from(sink, (link[::-1] for link in links)) - reached
            causes = (faults[a, b] for a, b in faults if a in reached and b in useful)
            return f"{_listed(causes)}, which cuts node {names[source]} off from {names[sink]}"
    return None


def _listed(causes: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(causes))
    return " and ".join(distinct[:4]) + ", among others" * (len(distinct) > 4)
