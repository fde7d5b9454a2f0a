"""One bit's cheapest way to its sink if it sees the future: a backward pass over a sample path.

It holds for any channel process. The path is closed into a ring, and a bit arrives in every slot.
"""

import numpy as np

from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, kernel

MARK_SLOTS = 64  # between the slots at which a lap is compared with the one before


@entry
def foresee(
    tx: Array, rx: Array, nodes: int, hop: Array, path: Array, weight: float, source: int, sink: int
) -> tuple[float, Array]:
    """As `stop_optimally`, on a `path` [slots, L] of strata."""
    slots, hops = len(path), np.zeros(hop.shape)
    move, marks = (
        np.full((slots, nodes), -1, np.int32),
        np.full((slots // MARK_SLOTS + 1, nodes), -1.0),
    )
    value, scratch = np.full(nodes, np.inf), np.zeros(nodes)
    value[sink] = 0.0
    for _ in range(nodes + 2):  # No bit waits a whole lap at one node.
        if _lap(tx, rx, hop, path, weight, sink, value, scratch, move, marks):
            break
    if marks[0, source] == np.inf:
        return np.inf, hops
    return _flow(rx, path, move, source, sink, 0 * scratch, scratch, hops), hops


@kernel
def _lap(
    tx: Array,
    rx: Array,
    hop: Array,
    path: Array,
    weight: float,
    sink: int,
    value: Array,
    best: Array,
    move: Array,
    marks: Array,
) -> bool:
    """Go once round, backwards. True as soon as the values are those of the last lap."""
    for slot in range(len(path) - 1, -1, -1):
        for n in range(len(value)):
            best[n], move[slot, n] = value[n], -1
        for link in range(len(tx)):
            offer = hop[link, path[slot, link]] + value[rx[link]]
            if offer < best[tx[link]]:
                best[tx[link]], move[slot, tx[link]] = offer, link
        for n in range(len(value)):
            value[n] = best[n] + weight
        value[sink] = 0.0
        if slot % MARK_SLOTS == 0:
            same = True
            for n in range(len(value)):
                same &= marks[slot // MARK_SLOTS, n] == value[n]
                marks[slot // MARK_SLOTS, n] = value[n]
            if same:
                return True
    return False


@kernel
def _flow(
    rx: Array,
    path: Array,
    move: Array,
    source: int,
    sink: int,
    held: Array,
    following: Array,
    hops: Array,
) -> float:
    """Send one lap's bits along those moves. Add up their `hops`, and return their mean slots."""
    slots, waited, queued = len(path), 0.0, 0.0
    for step in range(slots * (len(held) + 2)):
        slot = step % slots
        held[source] += step < slots
        queued += step < slots
        if queued == 0:
            break
        waited += queued
        following[:] = 0.0
        for n in range(len(held)):
            link = move[slot, n]
            if held[n] > 0 and link >= 0:
                hops[link, path[slot, link]] += held[n] / slots
                following[rx[link]] += held[n]
            else:
                following[n] += held[n]
        queued, following[sink] = queued - following[sink], 0.0
        for n in range(len(held)):
            held[n] = following[n]
    return waited / slots
