"""What a controller has seen of each link, and what waiting for that link is worth.

A link's seen gain is counted in a histogram. Its fades are taken to last `coherence` slots, and so
a bit should wait until the hop costs less than the whole cost of crossing, the wait included:

    backlog_weight·coherence = E max(crossing - hop, 0)
"""

import math
from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.links import known_amplitudes
from wpcn_baselines.control.forecast import backed_off, fitted_law, new_forecast
from wpcn_gym.network.build import build_network, build_world, level_draws_w, rates_bps
from wpcn_gym.network.fading import sample_slots
from wpcn_gym.network.paths import link_path
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.scenario.caching import scenario_cache
from wpcn_gym.scenario.keys import Scenario

BINS, BINS_PER_DB, LOWEST_DB = 448, 7.0, -40.0
# The rows of `Seen.sums`: of the gain, its square, its squared change, and its bin.
GAIN, SQUARE, CHANGE, BIN = range(4)


class Seen(NamedTuple):
    """The record of each link's gain."""

    slots: Array  # [1]
    counts: Array  # [L, BINS] float32
    sums: Array  # [4, L]
    last: Array  # [L]
    bin: Array  # [L] of the last gain, not rounded
    top: Array  # [L] the highest bin with a count


def nothing_seen(links: int) -> Seen:
    """An empty record."""
    counts, top = np.zeros((links, BINS), np.float32), np.zeros(links, np.int64)
    return Seen(np.zeros(1), counts, np.zeros((4, links)), np.zeros(links), np.zeros(links), top)


@scenario_cache(16)
def told_record(scenario: Scenario) -> Seen:
    """The record of a controller that is told the statistics: that of a long sample path."""
    seen = nothing_seen(links := len(scenario.links))
    _see_all(link_path(build_world(scenario), sample_slots(links), np.uint64(0x5EE)).seen, seen)
    return seen


@scenario_cache(16)
def seconds_per_bit(scenario: Scenario) -> tuple[Array, Array]:
    """Each link's mean time on air for a bit [L, BINS], and its sender's draw [L].

    The power level is the one at which a good fade costs the least joules.
    """
    net = build_network(scenario)
    radio, forecast = net.radio, new_forecast(net, fitted_law(scenario))
    snr_per_w, draws_w = radio.snr_per_w[: len(radio.tx), None], level_draws_w(radio)
    good = rates_bps(radio, known_amplitudes(net, np.ones(1)) ** 2 * snr_per_w * radio.levels_w)
    level = (good / (draws_w + radio.receive_circuit_w)).argmax(axis=1)
    gains = 10 ** ((LOWEST_DB + (np.arange(BINS) + 0.5) / BINS_PER_DB) / 10)
    planned = np.maximum(forecast.offset[:, None] + forecast.slope[:, None] * gains, 0.0)
    chance = np.ones(planned.shape)
    if radio.fixed_rate and forecast.active:
        _back_off_all(planned, chance, forecast.spread, forecast.elasticity)
    rates = chance * rates_bps(radio, planned * snr_per_w * radio.levels_w[level, None])
    return (1 / np.maximum(rates, 1e-6 * radio.bandwidth_hz)).astype(np.float32), draws_w[level]


@kernel
def see(gains: Array, seen: Seen) -> None:
    """Count one slot's gains."""
    for link in range(len(seen.last)):
        gain = np.float64(gains[link])
        place = (10 / math.log(10) * math.log(gain + 1e-30) - LOWEST_DB) * BINS_PER_DB
        seen.bin[link] = place = min(max(place, 0.0), BINS - 1.0)
        seen.counts[link, int(place)] += 1
        seen.top[link] = max(seen.top[link], int(place))
        seen.sums[GAIN, link] += gain
        seen.sums[SQUARE, link] += gain * gain
        seen.sums[CHANGE, link] += (gain - seen.last[link]) ** 2 * (seen.slots[0] > 0)
        seen.sums[BIN, link] += place
        seen.last[link] = gain
    seen.slots[0] += 1
    if seen.slots[0] >= 2**22:  # Single precision would soon stop counting.
        _halve(seen)


@kernel
def persistence(seen: Seen, link: int) -> float:
    """The correlation of a link's gain from one slot to the next, from 0 to just under 1."""
    spread = seen.sums[SQUARE, link] - seen.sums[GAIN, link] ** 2 / seen.slots[0]
    if not spread > 1e-9 * seen.sums[SQUARE, link]:
        return 0.0
    return min(max(1 - seen.sums[CHANGE, link] / (2 * spread), 0.0), 0.999)


@kernel
def worth_waiting_s(seen: Seen, link: int, seconds: Array, waiting_s: float) -> float:
    """The cost of crossing, if one fade's wait costs `waiting_s`. All are in seconds on air."""
    paid, leaving = waiting_s * seen.slots[0], 0.0
    for place in range(seen.top[link], -1, -1):
        if seconds[place] * leaving >= paid:
            break
        paid += seen.counts[link, place] * seconds[place]
        leaving += seen.counts[link, place]
    return paid / leaving


@kernel
def _halve(seen: Seen) -> None:
    seen.slots[0] /= 2
    for link in range(len(seen.last)):
        for place in range(BINS):
            seen.counts[link, place] /= 2
        for row in range(len(seen.sums)):
            seen.sums[row, link] /= 2


@entry
def _see_all(path: Array, seen: Seen) -> None:
    for slot in range(len(path)):
        see(path[slot], seen)


@entry
def _back_off_all(gain: Array, chance: Array, spread: Array, elasticity: Array) -> None:
    for link, place in np.ndindex(gain.shape):
        gain[link, place], chance[link, place] = backed_off(
            float(gain[link, place]), spread[link], elasticity[link]
        )
