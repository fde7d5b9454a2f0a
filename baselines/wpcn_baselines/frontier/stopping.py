"""One bit's cheapest way to its sink where slots are independent: optimal stopping.

    v[n] = w + E min(v[n], min over links (hop + v[rx])),    v[sink] = 0

A bit moves only to nodes of a lower value, so they are settled in order, as in Dijkstra's method.
"""

import numpy as np

from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, kernel


@entry
def stop_optimally(
    tx: Array,
    rx: Array,
    nodes: int,
    hop: Array,
    chance: Array,
    weight: float,
    source: int,
    sink: int,
) -> tuple[float, Array]:
    """A bit's mean slots in the network, and its mean hops in each stratum [L, Q].

    `tx` rises. `hop` [L, Q] is a bit's cost in each stratum, and falls along Q.
    """
    first, value = np.searchsorted(tx, np.arange(nodes + 1)), np.full(nodes, np.inf)
    settled, order = np.full(nodes, np.inf), np.zeros(nodes, np.int64)
    hops, at, left = np.zeros(hop.shape), np.zeros(len(tx), np.int64), np.zeros(len(tx))
    value[sink], count = 0.0, 0
    while settled[source] == np.inf:
        node = np.argmin(value)
        if value[node] == np.inf:
            return np.inf, hops
        settled[node], value[node], order[count], count = value[node], np.inf, node, count + 1
        for link in range(len(tx)):
            n = tx[link]
            if rx[link] == node and settled[n] == np.inf:
                value[n], _ = _offers(
                    first[n], first[n + 1], rx, hop, chance, settled, weight, at, left, hops, 0.0
                )
    visits, slots = np.zeros(nodes), 0.0
    visits[source] = 1.0
    for i in range(count - 1, 0, -1):
        n = order[i]
        settled[n] = np.inf
        if visits[n] > 0:
            _, leaving = _offers(
                first[n], first[n + 1], rx, hop, chance, settled, weight, at, left, hops, 0.0
            )
            stay = visits[n] / leaving
            _offers(first[n], first[n + 1], rx, hop, chance, settled, weight, at, left, hops, stay)
            slots += stay
            for link in range(first[n], first[n + 1]):
                for q in range(hop.shape[1]):
                    visits[rx[link]] += hops[link, q]
    return slots, hops


@kernel
def _offers(
    start: int,
    stop: int,
    rx: Array,
    hop: Array,
    chance: Array,
    settled: Array,
    weight: float,
    at: Array,
    left: Array,
    hops: Array,
    stay: float,
) -> tuple[float, float]:
    """Accept a node's offers from the cheapest up, while that lowers its value.

    The result is that value, and the chance of leaving in a slot. A `stay` in slots adds to `hops`.
    """
    for link in range(start, stop):
        at[link], left[link] = hop.shape[1] - 1, 1.0
    value, paid, leaving = np.inf, weight, 0.0
    while True:
        best, offer = -1, value
        for link in range(start, stop):
            if at[link] >= 0 and hop[link, at[link]] + settled[rx[link]] < offer:
                best, offer = link, hop[link, at[link]] + settled[rx[link]]
        if best < 0:
            return value, leaving
        # The chance that this link is in this stratum, and that none offers less.
        mass = chance[at[best]]
        taken = (1 - leaving) * (min(mass / left[best], 1.0) if left[best] > 0 else 1.0)
        hops[best, at[best]] += stay * taken
        paid, leaving = paid + taken * offer, leaving + taken
        value = paid / leaving if leaving > 0 else np.inf
        at[best], left[best] = at[best] - 1, left[best] - mass
