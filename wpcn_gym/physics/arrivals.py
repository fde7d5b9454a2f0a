"""New bits at each stream's source, independent from slot to slot, with mean λτ.

uniform   uniform on [0, 2λτ]
constant  λτ
bursty    k·λτ with probability 1/k, where k is `burst_slots`; otherwise nothing
saturated as many as have just left the source, which so keeps a stock that no slot can use up

Any other law is a model in `models/traffic.py` or a user's, and supplies them in blocks.
"""

import numpy as np

from wpcn_gym.physics import noise
from wpcn_gym.physics.types import SLOT, Array, State, Traffic
from wpcn_gym.runtime.compiled import kernel

KINDS = ("uniform", "constant", "bursty")
UNIFORM, CONSTANT, BURSTY = range(len(KINDS))
SUPPLIED, SATURATED = len(KINDS), len(KINDS) + 1


def peak_bits(traffic: Traffic) -> Array:
    """The most that can arrive in one slot, for each stream."""
    return traffic.peak_bits


@kernel
def draw_arrivals(traffic: Traffic, clock: Array, arrived_bits: Array) -> None:
    """Fill `arrived_bits` [S] for this slot, by one of the `KINDS`."""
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


@kernel
def take_arrivals(traffic: Traffic, state: State) -> None:
    """Put this slot's arrivals in `state`, by whatever law."""
    if traffic.kind == SATURATED:
        for s in range(len(state.arrived_bits)):
            lack = traffic.room_bits[s] - state.queues_bits[traffic.source[s], s]
            state.arrived_bits[s] = max(lack, 0.0)
        return
    if traffic.kind != SUPPLIED:
        draw_arrivals(traffic, state.clock, state.arrived_bits)
        return
    row = np.int64(state.clock[SLOT]) % len(state.arrival_block)
    for s in range(len(state.arrived_bits)):
        state.arrived_bits[s] = state.arrival_block[row, s]


@kernel
def fill_sources(traffic: Traffic, queues_bits: Array) -> None:
    """Give saturated sources their stock."""
    if traffic.kind == SATURATED:
        for s in range(len(traffic.source)):
            queues_bits[traffic.source[s], s] = traffic.room_bits[s]
