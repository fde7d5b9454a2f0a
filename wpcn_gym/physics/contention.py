"""Nodes that are apart: packets that collide, and reports that come late."""

import numpy as np

from wpcn_gym.physics.types import SLOT, Array, Radio, State
from wpcn_gym.runtime.compiled import kernel


@kernel
def collides(radio: Radio, gain: Array, on_air_w: Array, link: int) -> bool:
    """Whether a link's receiver is sending, or is addressed by another sender.

    Under `sinr` it locks on to the strongest of those that address it, and the rest interfere.
    """
    rx, heard = radio.rx[link], on_air_w[link] * radio.snr_per_w[link] * gain[link]
    for other in range(len(on_air_w)):
        if other != link and on_air_w[other] > 0:
            rival = on_air_w[other] * radio.snr_per_w[other] * gain[other]
            drowned = radio.rx[other] == rx and (rival >= heard or not radio.interferes)
            if drowned or radio.tx[other] == rx:
                return True
    return False


@kernel
def file_reports(state: State, everywhere: np.bool_) -> None:
    """Keep this slot's queues and batteries in the ring, or fill the whole ring with them."""
    rows, nodes, streams = len(state.reports), len(state.batteries_j), state.queues_bits.shape[1]
    for i in range(rows if everywhere else min(rows, 1)):
        row = (np.int64(state.clock[SLOT]) + i) % rows
        for n in range(nodes):
            for s in range(streams):
                state.reports[row, n, s] = state.queues_bits[n, s]
            state.reports[row, n, streams] = state.batteries_j[n]


@kernel
def reported_bits(state: State, node: int, stream: int) -> float:
    """A queue as the other nodes know it: `report_delay_slots` ago."""
    if len(state.reports) == 0:
        return state.queues_bits[node, stream]
    return state.reports[(np.int64(state.clock[SLOT]) + 1) % len(state.reports), node, stream]


@kernel
def reported_j(state: State, node: int) -> float:
    """The same for a battery."""
    if len(state.reports) == 0:
        return state.batteries_j[node]
    return reported_bits(state, node, state.queues_bits.shape[1])
