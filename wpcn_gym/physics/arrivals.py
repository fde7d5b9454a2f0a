"""New bits at each stream's source, independent from slot to slot, with mean λτ.

uniform   uniform on [0, 2λτ]
constant  λτ
bursty    k·λτ with probability 1/k, where k is `burst_slots`; otherwise nothing
"""

import numpy as np

from wpcn_gym.physics import noise
from wpcn_gym.physics.types import Array, Traffic
from wpcn_gym.runtime.compiled import kernel

KINDS = ("uniform", "constant", "bursty")
UNIFORM, CONSTANT, BURSTY = range(len(KINDS))


def peak_bits(traffic: Traffic) -> Array:
    """The most that can arrive in one slot, for each stream."""
    return traffic.mean_bits * (2.0, 1.0, traffic.burst_slots)[traffic.kind]


@kernel
def draw_arrivals(traffic: Traffic, clock: Array, arrived_bits: Array) -> None:
    """Fill `arrived_bits` [S] for this slot."""
    start = noise.slot_start(clock, noise.ARRIVALS, len(arrived_bits))
    for s in range(len(arrived_bits)):
        chance = noise.uniform(noise.word(start, np.uint64(s)))
        if traffic.kind == UNIFORM:
            size = 2 * chance
        elif traffic.kind == BURSTY:
            size = traffic.burst_slots if chance * traffic.burst_slots < 1 else 0.0
        else:
            size = 1.0
        arrived_bits[s] = size * traffic.mean_bits[s]
