"""A generalist's answer to crowded nodes, since nobody tunes it for the site that it meets.

`predictive` waits for good fades as if one slot could carry a whole queue. A link that must be on
air much of the time cannot wait so long, and its queue grows until that alone makes up the price.
A *toll* on a node's links raises the price without the bits. This is a fixed rule, and not learned.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcn_baselines.prediction.outlook import Outlook
from wpcn_gym.physics.types import SLOT, Array, Network, State
from wpcn_gym.runtime.compiled import kernel

RISE, FALL, MOST = 1e-4, 2e-5, 10.0  # of a toll in one slot, and its limit
FEW_SLOTS = 3.0  # a node that holds no more than this many slots' arrivals counts as empty
LONG_WAIT = 0.3  # in the time for which holding a bit costs as much as its hop
FILLING = 0.15  # of a buffer


class Tolls(NamedTuple):
    """What each node adds to the price of its links, as a share of it."""

    share: Array  # [N]
    busy_slots: Array  # [N] since it was last empty
    charged: bool


def new_tolls(net: Network, charged: bool) -> Tolls:
    """Before the first slot."""
    return Tolls(np.zeros(net.radio.nodes), np.zeros(net.radio.nodes), charged)


@kernel
def charge_tolls(net: Network, state: State, outlook: Outlook, tolls: Tolls) -> None:
    """Raise the toll of a node that has long been busy or is filling up, and lower the others'."""
    if not tolls.charged:
        return
    going, links = state.clock[SLOT] > 0, outlook.links
    for n in range(net.radio.nodes):
        held, long_slots, filling = 0.0, 0.0, False
        for s in range(state.queues_bits.shape[1]):
            link, bits = outlook.next_link[n, s], state.queues_bits[n, s]
            if link >= 0 and bits > 0:
                held += bits
                filling |= bits > FILLING * net.storage.buffer_bits
                worth = links.second_price[link] * links.crossing_s[link] / outlook.facts.weight
                slow = math.sqrt(1 - links.persistence[link])
                long_slots = max(long_slots, LONG_WAIT * worth / slow)
        busy = going and held > FEW_SLOTS * outlook.age[2]
        tolls.busy_slots[n] = tolls.busy_slots[n] + 1 if busy else 0.0
        step = RISE if filling or tolls.busy_slots[n] > long_slots else -FALL
        tolls.share[n] = going * min(max(tolls.share[n] + step, 0.0), MOST)
    for link in range(len(net.radio.tx)):
        outlook.dials.route[link] *= 1 + tolls.share[net.radio.tx[link]]
