"""Stretches of a run, and the means and intervals that they give."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wpcn_baselines.bound import Prices
from wpcn_baselines.policies.protocol import Runs
from wpcn_experiments.evaluation.accounts import between, snapshots
from wpcn_gym.envs.ledger import Ledger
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

Interval = tuple[float, float]
_MANY_RUNS = 8
_GAINS = np.array(
    [
        {"node_stored_j": 1, "node_spent_j": -1, "node_leaked_j": -1}.get(key, 0)
        for key in NODE_FLOWS
    ]
)


class Batch(NamedTuple):
    """Some slots of R runs, with the levels at both ends."""

    totals: Array  # [R, 5]
    queues_bits: tuple[Array, Array]
    batteries_j: tuple[Array, Array]
    learned: float = 0.0  # at the end
    accounts: tuple[Sequence[Ledger], Sequence[Ledger]] = (), ()  # if the runs keep ledgers

    @property
    def ledgers(self) -> list[Ledger]:
        """Each run's ledger of these slots alone."""
        return [between(*pair) for pair in zip(*self.accounts, strict=True)]

    @property
    def queued_bits(self) -> Array:
        return self.queues_bits[1] - self.queues_bits[0]

    @property
    def gained_j(self) -> Array:
        """From the joules that flowed, since rounding hides any change in a huge battery."""
        if not self.accounts[0]:
            return self.batteries_j[1] - self.batteries_j[0]
        pairs = zip(*self.accounts, strict=True)
        return np.array([_GAINS @ (last.node_sums - first.node_sums) for first, last in pairs])


def play_batch(running: Runs, slots: int) -> Batch:
    """Advance the runs by one batch."""
    queues, batteries = running.queues_bits, running.batteries_j
    opened = snapshots(running.ledgers)
    totals = running.advance(slots)
    levels = (queues, running.queues_bits), (batteries, running.batteries_j)
    return Batch(totals, *levels, running.learned, (opened, snapshots(running.ledgers)))


def joined(batches: Sequence[Batch]) -> Batch:
    """Successive batches as one."""
    first, last = batches[0], batches[-1]
    return Batch(
        np.sum([batch.totals for batch in batches], axis=0),
        (first.queues_bits[0], last.queues_bits[1]),
        (first.batteries_j[0], last.batteries_j[1]),
        last.learned,
        (first.accounts[0], last.accounts[1]),
    )


def mean_figures(totals: Array, size: float, slot_s: float) -> dict[str, Any]:
    """Each mean, with its interval as `_ci`, from `totals` [batch, run, 5] of `size` slots."""
    parts, slots = _parts(totals), _parts(np.full(totals.shape[:2], size))
    ratios = {
        "power_w": (parts[:, ENERGY], slots * slot_s),
        "backlog_bits": (parts[:, BACKLOG], slots),
        "delay_s": (parts[:, BACKLOG] * slot_s, parts[:, DELIVERED]),  # Little's law
        "delivered_fraction": (parts[:, DELIVERED], parts[:, ARRIVED]),
        "dropped_fraction": (parts[:, DROPPED], parts[:, ARRIVED]),
    }
    figures: dict[str, Any] = {}
    for key, (above, below) in ratios.items():
        figures[key], figures[f"{key}_ci"] = _ratio(above, below) if below.any() else (None, None)
    return figures


def mean_of(values: Array) -> tuple[float, Interval]:
    """The mean of values [batch, run] that may have either sign, with its interval."""
    return _ratio(_parts(values), _parts(np.ones(values.shape)), -np.inf)


def arrivals_luck(totals: Array, usual_bits: float) -> Array:
    """The share by which each batch's arrivals [batch, run] are over the usual, if that is luck."""
    excess = totals[..., ARRIVED] / usual_bits - 1
    return excess * _is_luck(_parts(excess), 4)


def corrected_power(
    batches: Sequence[Batch], size: int, net: Network, prices: Prices
) -> tuple[float, Interval]:
    """The steady power and its interval, less the part of its noise that chance explains.

    A stretch takes more energy if more bits than usual arrive, if its queues happen to end shorter
    or its batteries fuller. In steady state each of the three is zero on average, so they serve as
    control variates: the answer is the intercept of a regression of the power on them.
    """
    totals = np.array([batch.totals for batch in batches])
    slots = _parts(np.full(totals.shape[:2], size))
    power_w = _parts(totals[..., ENERGY]) / (slots * net.slot_s)
    queued = _parts(
        np.array([(b.queued_bits * prices.lowest_bit).sum(axis=(1, 2)) for b in batches])
    )
    gained = _parts(np.array([b.gained_j * prices.joule for b in batches]))
    # What is clearly not zero on average is not luck: a battery that only grows, or a user's
    # traffic that does not keep to its rate. Along one run, a level's changes mostly cancel.
    errors = 3.0 if totals.shape[1] >= _MANY_RUNS else 1.0
    controls = [
        gained @ _is_luck(gained, errors),
        queued * _is_luck(queued, errors),
        _parts(arrivals_luck(totals, size * net.traffic.mean_bits.sum())),
    ]
    usable = [each / each.std() for each in controls if each.std() > 1e-6 * np.abs(each).max()]
    design = np.column_stack([np.ones(len(slots)), *usable])
    weights = np.linalg.pinv(design, 1e-9)
    fit, free = weights @ power_w, len(slots) - design.shape[1]
    error = np.linalg.norm(power_w - design @ fit) * np.linalg.norm(weights[0]) / np.sqrt(free)
    return _interval(float(fit[0]), error, free)


def _is_luck(parts: Array, errors: float) -> Array:
    """Whether the parts' mean is within that many standard errors of zero."""
    return np.abs(parts.mean(axis=0)) <= errors * parts.std(axis=0, ddof=1) / np.sqrt(len(parts))


def _parts(values: Array) -> Array:
    """Sums over nearly independent parts, from values [batch, run, ...].

    One run is cut into its batches; several are taken whole.
    """
    return values.sum(axis=0 if values.shape[1] >= _MANY_RUNS else 1)


def _ratio(above: Array, below: Array, least: float = 0.0) -> tuple[float, Interval]:
    """A ratio of sums, with Student's 95% interval by the delta method."""
    mean, count = float(above.sum() / below.sum()), len(above)
    error = np.std(above - mean * below, ddof=1) / (below.mean() * np.sqrt(count))
    return _interval(mean, error, count - 1, least)


def _interval(mean: float, error: float, free: int, least: float = 0.0) -> tuple[float, Interval]:
    half = float(stdtrit(free, 0.975) * error)
    return mean, (max(mean - half, least), mean + half)
