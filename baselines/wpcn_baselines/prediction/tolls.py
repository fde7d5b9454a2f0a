"""Tolls: how `predictive` clears the queue of a crowded node.

It waits for good fades as if one slot could carry a whole queue. A link that must be on air much
of the time cannot wait so long, and its queue grows until that alone makes up the price. A *toll*
on a node's links raises the price without the bits.
"""

import math

from wpcn_baselines.prediction.memory import SLOT_BITS, Memory, Tolls
from wpcn_gym.physics.types import SLOT, Network, State
from wpcn_gym.runtime.compiled import kernel

RISE, FALL, MOST = 1e-4, 2e-5, 10.0  # of a toll in one slot, and its limit
FEW_SLOTS = 3.0  # a node that holds no more than this many slots' arrivals counts as empty
FILLING = 0.15  # of a buffer


@kernel
def charge_tolls(net: Network, state: State, memory: Memory, tolls: Tolls) -> None:
    """Raise the toll of a node that has long been busy or is filling up, and lower the others'."""
    if not tolls.charged:
        return
    going, links = state.clock[SLOT] > 0, memory.links
    for n in range(net.radio.nodes):
        held, long_slots, filling = 0.0, 0.0, False
        for s in range(state.queues_bits.shape[1]):
            link, bits = memory.next_link[n, s], state.queues_bits[n, s]
            if link >= 0 and bits > 0:
                held += bits
                filling |= bits > FILLING * net.storage.buffer_bits
                worth = links.second_price[link] * links.crossing_s[link] / memory.facts.weight
                slow = math.sqrt(1 - links.persistence[link])
                long_slots = max(long_slots, tolls.long_wait * worth / slow)
        busy = going and held > FEW_SLOTS * memory.running[SLOT_BITS]
        tolls.busy_slots[n] = tolls.busy_slots[n] + 1 if busy else 0.0
        step = RISE if filling or tolls.busy_slots[n] > long_slots else -FALL
        tolls.share[n] = going * min(max(tolls.share[n] + step, 0.0), MOST)
    for link in range(len(net.radio.tx)):
        memory.factors.route[link] *= 1 + tolls.share[net.radio.tx[link]]
