"""Whether a stretch of a run is in steady state, and if not, how much longer it needs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wpcn_experiments.evaluation.batches import Batch, joined
from wpcn_gym import Objective
from wpcn_gym.network.prices import BasePrices, supply_w, usual_bits
from wpcn_gym.physics.types import (
    ARRIVED,
    BACKLOG,
    DELIVERED,
    DROPPED,
    ENERGY,
    NODE_FLOWS,
    Array,
    Network,
)

TOLERANCE = 0.01  # of a steady run; the warm-up aims for a quarter of it
LEAST_DELIVERED = Objective.least_delivered
FILLING = "the queues are still filling"
CLEAR = 3.0  # standard errors, beyond which a drift is not chance


class Trend(NamedTuple):
    """One way in which a stretch is still changing."""

    words: str
    clear: bool  # if not, it may be chance, which a longer stretch would show
    stretches: float  # about how many more such stretches it needs; infinite if no end shows


def trends(
    net: Network, prices: BasePrices, batches: Sequence[Batch], tolerance: float = TOLERANCE
) -> list[str]:
    """Each way in which the batches are still changing, in words."""
    return [trend.words for trend in find_trends(net, prices, batches, tolerance)]


def find_trends(
    net: Network,
    prices: BasePrices,
    batches: Sequence[Batch],
    tolerance: float = TOLERANCE,
    age: float = 1.0,
) -> list[Trend]:
    """Each way in which the batches are still changing. The run has lasted `age` such stretches.

    Bits and joules are valued at the base prices, so that bits which only roll towards their
    sinks, or joules drawn from a dear battery, cannot pass for a saving. A battery that only
    grows is no fault: that energy was paid for.
    """
    series = np.array([batch.totals.sum(axis=0) for batch in batches])
    if not series[:, ARRIVED].any():
        return [Trend("nothing arrived", False, math.inf)]
    slot_bits = usual_bits(net).sum()
    if np.spacing(batches[-1].queues_bits[1].max()) > tolerance * slot_bits:
        return [Trend("its queues are so long that rounding hides their change", True, math.inf)]
    free_j = ambient_worth_j(net, prices, joined(batches)) / len(batches)
    found = [
        _queue_trend(net, prices, batches, series, tolerance, age),
        _battery_trend(prices, batches, tolerance * (series[:, ENERGY].mean() + free_j)),
    ]
    if net.aim.kind and _shift(series[:, DELIVERED], 2 * tolerance):
        found.append(Trend("the throughput is still changing", False, 1.0))
    if _shift(series[:, ENERGY], 2 * tolerance):
        found.append(Trend("the power is still changing", False, 1.0))
    # A learner can hold its power and backlog level for a long time before they fall again.
    learned = np.array([batch.learned for batch in batches])
    if shift := _shift(learned, 5 * tolerance):
        limit = 10 * tolerance * abs(learned.mean()) / len(learned)
        found.append(_drift("it is still learning", np.sign(shift) * np.diff(learned), limit))
    return [trend for trend in found if trend]


def ambient_worth_j(net: Network, prices: BasePrices, stretch: Batch) -> float:
    """Of the ambient joules that the nodes can have spent in a stretch, at the base prices."""
    ambient_j, spent = supply_w(net)[1] * net.slot_s, NODE_FLOWS.index("node_spent_j")
    ledgers = stretch.ledgers if ambient_j.any() else ()
    return sum(prices.joule @ np.minimum(x.slots * ambient_j, x.node_sums[spent]) for x in ledgers)


def shortfall(figures: dict[str, Any], objective: Objective | None = None) -> list[Trend]:
    """Why the objective would not count a run with these `mean_figures`, steady or not."""
    objective = objective or Objective()
    found, least = objective.faults(figures), objective.least_delivered
    faults = [
        Trend(str(words), True, 0.0)
        for words in ([found] if isinstance(found, str) else found or ())
    ]
    if (figures["delivered_fraction"] or 0) >= least:
        return faults
    dropped = (figures["dropped_fraction_ci"] or (0,))[0] > 1 - least
    return [Trend(f"it delivers under {100 * least:g}%", dropped, 0.0), *faults]


def _queue_trend(
    net: Network,
    prices: BasePrices,
    batches: Sequence[Batch],
    series: Array,
    tolerance: float,
    age: float,
) -> Trend | None:
    streams, arrived = usual_bits(net), series[:, ARRIVED]
    source_price = np.average(prices.bit[net.traffic.source, range(len(streams))], weights=streams)
    by_count = arrived - series[:, DELIVERED] - series[:, DROPPED]
    by_value = np.array([(prices.bit * batch.queued_bits).sum() for batch in batches])
    growth = max(by_count, by_value / source_price, key=lambda each: abs(each.sum()))
    limit = tolerance * (series[:, DELIVERED] if net.aim.kind else arrived).mean()
    if abs(growth.mean()) > limit:
        lasts = batches[-1].queues_bits[1].sum() / abs(growth.sum())
        if growth.mean() < 0:
            return _drift("the queues are still draining", -growth, limit, lasts)
        # Queues that began long relax in about the time that would double them. Others may not.
        lasts = lasts if lasts > 10 * age else math.inf
        return _drift(FILLING, growth, limit, lasts)
    if shift := _shift(series[:, BACKLOG], 10 * TOLERANCE):
        return Trend("the queues are still " + ("filling" if shift > 0 else "draining"), False, 1.0)
    return None


def _battery_trend(prices: BasePrices, batches: Sequence[Batch], limit_j: float) -> Trend | None:
    drawn_j = -np.array([batch.gained_j.sum(axis=0) for batch in batches])
    falling = drawn_j.sum(axis=0) > 0
    drawn_j, worth = drawn_j[:, falling], prices.joule[falling]
    pace_j = worth * drawn_j.mean(axis=0)
    if pace_j.sum() <= limit_j:
        return None
    # It is over, at the latest, when the batteries that are not yet empty give too little.
    lasts = batches[-1].batteries_j[1].sum(axis=0)[falling] / drawn_j.sum(axis=0)
    order = np.argsort(-lasts)
    last = order[np.argmax(np.cumsum(pace_j[order]) > limit_j)]
    return _drift("it lives off its batteries", drawn_j @ worth, limit_j, lasts[last])


def _drift(words: str, pace: Array, limit: float, lasts: float = math.inf) -> Trend:
    """The trend of a level that moves by `pace` in each batch, which is over `limit` on average.

    Chance moves a level by the root of the time. A real drift is taken to fade at the rate that
    its two halves show, and to end anyhow after `lasts` stretches.
    """
    if pace.mean() < CLEAR * pace.std(ddof=1) / math.sqrt(len(pace)):
        return Trend(words, False, (pace.mean() / limit) ** 2 if limit else lasts)
    first, second = (half.mean() for half in np.array_split(pace, 2))
    if limit and first - second > max(3 * _noise(pace), 0.05 * first):
        halves = math.log(second / limit) / math.log(first / second) if second > limit else 0.0
        lasts = min(lasts, halves / 2)
    return Trend(words, True, float(lasts) + 1)


def _shift(series: Array, share: float) -> float:
    """The second half's mean less the first's, if past both noise and `share` of the mean; or 0."""
    first, second = np.array_split(series, 2)
    shift = second.mean() - first.mean()
    return float(shift) if abs(shift) > share * series.mean() + 4 * _noise(series) else 0.0


def _noise(series: Array) -> float:
    """Of the difference of its halves. Successive differences do not count a trend as noise."""
    return float(2 * np.median(np.abs(np.diff(series))) / np.sqrt(len(series)))
