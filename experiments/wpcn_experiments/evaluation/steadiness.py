"""Whether a stretch of a run is in steady state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wpcn_experiments.evaluation.playing import Runs
from wpcn_gym.network.prices import BasePrices
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED, DROPPED, ENERGY, Array, Network

TOLERANCE = 0.01  # of a steady run; the warm-up aims for a quarter of it
LEAST_DELIVERED = 0.99


class Batch(NamedTuple):
    """Some slots of R runs, with the levels at both ends."""

    totals: Array  # [R, 5]
    queues_bits: tuple[Array, Array]
    batteries_j: tuple[Array, Array]
    learned: float = 0.0  # at the end


def play_batch(running: Runs, slots: int) -> Batch:
    """Advance the runs by one batch."""
    queues, batteries = running.queues_bits, running.batteries_j
    totals = running.advance(slots)
    levels = (queues, running.queues_bits), (batteries, running.batteries_j)
    return Batch(totals, *levels, getattr(running, "learned", 0.0))


def trends(
    net: Network, prices: BasePrices, batches: Sequence[Batch], tolerance: float = TOLERANCE
) -> list[str]:
    """Each way in which the batches are still changing, in words.

    Levels are valued at the base prices, so that bits which only roll towards their sinks, or
    joules drawn from a dear battery, cannot pass for a saving. A battery that only grows is no
    fault: that energy was paid for.
    """
    series = np.array([batch.totals.sum(axis=0) for batch in batches])
    total, found = series.sum(axis=0), []
    if total[ARRIVED] == 0:
        return ["nothing arrived"]
    queued = (batches[-1].queues_bits[1] - batches[0].queues_bits[0]).sum(axis=0)
    streams = net.traffic.mean_bits
    source_price = np.average(prices.bit[net.traffic.source, range(len(streams))], weights=streams)
    by_count = 1 - (total[DELIVERED] + total[DROPPED]) / total[ARRIVED]
    by_value = (prices.bit * queued).sum() / (source_price * total[ARRIVED])
    growth = max(by_count, by_value, key=abs)
    if abs(growth) <= tolerance:
        growth = _shift(series[:, BACKLOG], 10 * TOLERANCE)
    if growth:
        found.append("the queues are still " + ("filling" if growth > 0 else "draining"))
    drawn_j = (batches[0].batteries_j[0] - batches[-1].batteries_j[1]).sum(axis=0)
    if prices.joule @ np.maximum(drawn_j, 0.0) > tolerance * total[ENERGY]:
        found.append("it lives off its batteries")
    if _shift(series[:, ENERGY], 2 * tolerance):
        found.append("the power is still changing")
    # A learner can hold its power and backlog level for a long time before they fall again.
    if _shift(np.array([batch.learned for batch in batches]), 5 * tolerance):
        found.append("it is still learning")
    return found


def _shift(series: Array, share: float) -> float:
    """The second half's mean less the first's, if past both noise and `share` of the mean; or 0."""
    first, second = np.array_split(series, 2)
    shift = second.mean() - first.mean()
    # Successive differences measure the noise without counting a trend as noise.
    noise = 2 * np.median(np.abs(np.diff(series))) / np.sqrt(len(series))
    return float(shift) if abs(shift) > share * series.mean() + 4 * noise else 0.0
