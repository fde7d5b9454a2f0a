"""The ages of each stream's oldest queued bit and newest delivered one, slot by slot.

As in a ledger, a stream is first in, first out, a dropped bit is the latest arrival, and bits that
are queued at the start arrived at the mean rate until then. A stream's queue is a ring of parcels,
one for each slot that brought bits. Past `MOST_PARCELS`, neighbours merge and take the older's age.
"""

import math

import numpy as np

from wpcn_gym.physics.types import CAME, LEFT, LOST, Array
from wpcn_gym.runtime.compiled import entry, kernel

MOST_PARCELS = 2**14
FIRST_PARCELS = 32  # of a queue at the start
HEAD, COUNT, NOW, NEWEST, HELD, CRUMB = range(6)  # a stream's marks; a crumb is rounding's bits
BORN, BITS = range(2)  # a parcel


class Ages:
    """The streams of E runs. If `saturated`, bits arrive in the slot in which they first move."""

    def __init__(self, runs: int, streams: int, saturated: bool = False) -> None:
        self._saturated = saturated
        self._marks = np.zeros((runs, streams, 6))
        self._parcels = np.zeros((runs, streams, 2 * FIRST_PARCELS, 2))

    def restart(self, run: int, held_bits: Array, mean_bits: Array) -> None:
        """Begin one run, whose streams hold these bits [S] and bring those in a slot."""
        for s, (held, mean) in enumerate(zip(held_bits.tolist(), mean_bits.tolist(), strict=True)):
            slots = math.ceil(min(held / mean, 1e15)) if mean else int(held > 0)
            count = min(slots, FIRST_PARCELS)
            if count:
                self._parcels[run, s, :count, BORN] = np.arange(count) * slots // count - slots
                self._parcels[run, s, :count, BITS] = held / count
            self._marks[run, s] = 0, count, 0, -1 - slots, held, 1e-9 * mean

    def advance(self, stream_bits: Array) -> Array:
        """Enter STREAM_FLOWS [K, E, 3, S]. Return the backlogs and both ages [3, K, E, S].

        Ages are in slots. Bits arrive as a slot ends, so those delivered in the next are 1 old.
        """
        room, needed = self._parcels.shape[2], self._marks[..., COUNT].max() + len(stream_bits)
        if room < min(needed, MOST_PARCELS):
            order = (self._marks[..., HEAD, None].astype(int) + np.arange(room)) % room
            kept = np.take_along_axis(self._parcels, order[..., None], axis=2)
            more = int(min(2 * needed, MOST_PARCELS)) - room
            self._parcels = np.pad(kept, ((0, 0), (0, 0), (0, more), (0, 0)))
            self._marks[..., HEAD] = 0
        found = np.empty((3, len(stream_bits), *self._marks.shape[:2]))
        _advance(
            self._marks, self._parcels, np.ascontiguousarray(stream_bits), self._saturated, found
        )
        return found


@entry
def _advance(
    all_marks: Array, all_parcels: Array, stream_bits: Array, early: bool, found: Array
) -> None:
    for run in range(all_marks.shape[0]):
        for s in range(all_marks.shape[1]):
            marks, parcels = all_marks[run, s], all_parcels[run, s]
            for k in range(len(stream_bits)):
                flows = stream_bits[k, run]
                _put(marks, parcels, early * flows[CAME, s], marks[NOW] - 1)
                _take(marks, parcels, flows[LEFT, s], True)
                _put(marks, parcels, (not early) * flows[CAME, s], marks[NOW])
                _take(marks, parcels, flows[LOST, s], False)
                oldest = parcels[int(marks[HEAD]), BORN] if marks[COUNT] else marks[NOW]
                found[0, k, run, s] = marks[HELD] if marks[COUNT] else 0.0
                found[1, k, run, s] = marks[NOW] - oldest
                found[2, k, run, s] = marks[NOW] - marks[NEWEST]
                marks[NOW] += 1


@kernel
def _take(marks: Array, parcels: Array, bits: float, delivered: bool) -> None:
    """Deliver the oldest bits, or drop the latest."""
    marks[HELD] -= bits
    while bits > 0 and marks[COUNT]:
        at = int(marks[HEAD] + (0 if delivered else marks[COUNT] - 1)) % len(parcels)
        taken = min(bits, parcels[at, BITS])
        bits -= taken
        parcels[at, BITS] -= taken
        if delivered and taken > marks[CRUMB]:
            marks[NEWEST] = parcels[at, BORN]
        if parcels[at, BITS] <= marks[CRUMB]:
            marks[COUNT] -= 1
            marks[HEAD] = (marks[HEAD] + delivered) % len(parcels)


@kernel
def _put(marks: Array, parcels: Array, bits: float, born: float) -> None:
    if bits <= 0:
        return
    head, room = int(marks[HEAD]), len(parcels)
    if marks[COUNT] == room:
        for i in range(room // 2):
            first, second = (head + 2 * i) % room, (head + 2 * i + 1) % room
            parcels[(head + i) % room, BORN] = parcels[first, BORN]
            parcels[(head + i) % room, BITS] = parcels[first, BITS] + parcels[second, BITS]
        marks[COUNT] = room // 2
    at = (head + int(marks[COUNT])) % room
    parcels[at, BORN], parcels[at, BITS] = born, bits
    marks[COUNT] += 1
    marks[HELD] += bits
