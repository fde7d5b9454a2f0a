"""A run's account by stream and by node, with the delay of its bits.

Bits carry no labels, so each stream is taken as first in, first out: the k-th bit delivered is the
k-th that arrived. A dropped bit is taken to be the latest arrival. Bits that were queued when the
account opened are taken to have arrived at the mean rate until then.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcn_gym.network.aims import queued_bits
from wpcn_gym.physics.types import (
    CAME,
    LEFT,
    LOST,
    NODE_FLOWS,
    STREAM_FLOWS,
    TOTALS,
    Array,
    Network,
)
from wpcn_gym.runtime.errors import check_number

EXACT_SLOTS = 1024  # Longer delays are counted in bins that are 0.1% wide.
QUANTILES = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999)


class Ledger:
    """The account of one run, from the moment at which it holds `queues_bits` [N, S].

    Attributes:
        totals: The sums of the five `info` values over its `slots`.
        cost: The sum of their costs, if it was opened with an objective.
    """

    totals, cost = np.zeros(len(TOTALS)), 0.0  # These two are replaced, and never changed in place.

    def __init__(self, net: Network, queues_bits: Array) -> None:
        self.slot_s, self.slots = net.slot_s, 0
        self.stream_bits = np.zeros((len(STREAM_FLOWS), len(net.traffic.sink)))
        self.node_sums = np.zeros((len(NODE_FLOWS), net.radio.nodes))
        held = queued_bits(net, queues_bits)
        self.streams = list(map(_Fifo, held.tolist(), net.traffic.mean_bits.tolist()))

    def add(
        self, stream_bits: Array, node_sums: Array, totals: Array | float = 0.0, cost: float = 0.0
    ) -> None:
        """Enter the next slots: their STREAM_FLOWS [slots, 3, S], and the sums of the rest."""
        self.totals, self.cost = self.totals + totals, self.cost + cost
        for s, stream in enumerate(self.streams if len(stream_bits) else ()):
            flows = stream_bits[:, :, s]
            stream.add(self.slots, flows[:, CAME] - flows[:, LOST], flows[:, LEFT])
        self.stream_bits += stream_bits.sum(axis=0)
        self.node_sums += node_sums
        self.slots += len(stream_bits)


def ledger_figures(ledgers: Sequence[Ledger], deadline_s: float | None = None) -> dict[str, Any]:
    """The figures of some runs together, as plain data. One that is not defined is None.

    `late_fraction` is of the bits whose fate is known: delivered, dropped, or queued and overdue.
    `fairness` is Jain's index of the streams' delivered fractions.
    """
    slot_s, slots = ledgers[0].slot_s, max(sum(ledger.slots for ledger in ledgers), 1)
    came, left, lost = np.sum([ledger.stream_bits for ledger in ledgers], axis=0)
    spent, stored, leaked, down = np.sum([ledger.node_sums for ledger in ledgers], axis=0) / slots
    by_stream = [_merged([x.streams[s].delays for x in ledgers]) for s in range(len(came))]
    delays, shares = _merged(by_stream), (left / np.maximum(came, 1e-300))[came > 0]
    quantiles = _quantiles_s(delays, QUANTILES, slot_s)
    figures: dict[str, Any] = {
        f"delay_p{percent}_s": quantiles[QUANTILES.index(percent / 100)] for percent in (50, 95, 99)
    }
    if deadline_s is not None:
        most = math.floor(check_number("deadline_s", deadline_s) / slot_s * (1 + 1e-12))
        overdue = sum(fifo.queued_before(x.slots - most) for x in ledgers for fifo in x.streams)
        late = delays[_bin_slots(len(delays)) > most].sum() + lost.sum() + overdue
        known = delays.sum() + lost.sum() + overdue
        figures["late_fraction"] = float(late / known) if known else None
    each = [_quantiles_s(delay, (0.5, 0.95, 0.99), slot_s) for delay in by_stream]
    return figures | {
        "delay_quantiles_s": [list(pair) for pair in zip(QUANTILES, quantiles, strict=True)]
        if delays.any()
        else [],
        "fairness": float(shares.sum() ** 2 / (len(shares) * shares @ shares))
        if shares.any()
        else None,
        "stream_throughput_bps": (left / (slots * slot_s)).tolist(),
        "stream_dropped_bps": (lost / (slots * slot_s)).tolist(),
        **{f"stream_delay_p{p}_s": [row[i] for row in each] for i, p in enumerate((50, 95, 99))},
        "node_spent_w": (spent / slot_s).tolist(),
        "node_stored_w": (stored / slot_s).tolist(),
        "node_leaked_w": (leaked / slot_s).tolist(),
        "node_down_fraction": down.tolist(),
    }


class _Fifo:
    """One stream's queued bits by the slot of their arrival, and the delays of those delivered."""

    def __init__(self, held_bits: float, mean_bits: float) -> None:
        age = min(held_bits / mean_bits, 1e18) if mean_bits else 1.0
        pieces = np.linspace(0, 1, min(math.ceil(age), 1000) + 1)[1:]
        self._upto_bits = held_bits * pieces  # queued bits that arrived up to each of those slots
        self._slot = np.round(age * (pieces - 1)) - 1
        self.delays = np.zeros(0)  # bits, by bin

    def add(self, first_slot: int, kept_bits: Array, delivered_bits: Array) -> None:
        held = self._upto_bits[-1] if len(self._upto_bits) else 0.0
        came = np.append(self._upto_bits, held + np.cumsum(kept_bits))
        came = np.minimum.accumulate(came[::-1])[::-1]
        slot = np.append(self._slot, first_slot + np.arange(len(kept_bits)))
        left = np.minimum(np.cumsum(delivered_bits), max(came[-1], 0.0))
        # Between two neighbouring levels of the two curves, all bits have the same delay.
        levels = np.union1d(came[: np.searchsorted(came, left[-1])], left)
        levels = levels[levels > 0]
        waits = first_slot + np.searchsorted(left, levels) - slot[np.searchsorted(came, levels)]
        counted = np.bincount(_bins(np.maximum(waits, 1)), np.diff(levels, prepend=0.0))
        self.delays = _merged([self.delays, counted])
        queued = np.diff(np.maximum(came, left[-1]), prepend=left[-1]) > 0
        self._upto_bits, self._slot = came[queued] - left[-1], slot[queued]
        if len(self._slot) > 16 * EXACT_SLOTS:  # Bits whose ages share a bin need only one entry.
            ages = _bins(first_slot + len(kept_bits) - self._slot)
            last = np.append(np.diff(ages) != 0, True)
            self._upto_bits, self._slot = self._upto_bits[last], self._slot[last]

    def queued_before(self, slot: int) -> float:
        """The queued bits that arrived before that slot."""
        return float(self._upto_bits[self._slot < slot].max(initial=0.0))


def _bins(slots: Array) -> Array:
    wide = EXACT_SLOTS * (1 + np.log(slots / EXACT_SLOTS))
    return np.where(slots < EXACT_SLOTS, slots, wide.round()).astype(int)


def _bin_slots(bins: int) -> Array:
    index = np.arange(bins)
    return np.where(index < EXACT_SLOTS, index, EXACT_SLOTS * np.exp(index / EXACT_SLOTS - 1))


def _merged(histograms: Sequence[Array]) -> Array:
    total = np.zeros(max(map(len, histograms)))
    for histogram in histograms:
        total[: len(histogram)] += histogram
    return total


def _quantiles_s(delays: Array, shares: Sequence[float], slot_s: float) -> list[Any]:
    if not delays.any():
        return [None] * len(shares)
    below = np.cumsum(delays)
    bins = np.searchsorted(below, np.multiply(shares, below[-1] * (1 - 1e-9)))
    return (slot_s * _bin_slots(len(delays))[bins]).tolist()
