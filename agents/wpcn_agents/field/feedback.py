"""What came of the last slot, which says more of the channels than a stale estimate does.

A packet that failed shows that its link is worse than it looks. A harvest that was larger than the
seen channel promised shows that the node's channel is better. Both are read from the observation.
"""

from typing import NamedTuple

import numpy as np

from wpcn_gym.physics.slot import harvest_w
from wpcn_gym.physics.types import SLOT, Array, Control, Network, State
from wpcn_gym.runtime.compiled import kernel

FADING = 0.4  # the share of a setback that is left one slot later
USUAL_SLOTS = 200.0  # over which a node's usual harvest error is averaged


class LastSlot(NamedTuple):
    """Two features, and what they are worked out from."""

    setback: Array  # [L] 1 just after a link sent and no bit left
    harvest_error: Array  # [N] (harvested - promised) / their sum, less its usual value
    usual: Array  # [N]
    queues_bits: Array  # [N, S] one slot ago


def new_feedback(net: Network) -> LastSlot:
    """Before the first slot."""
    nodes, streams = net.radio.nodes, len(net.traffic.sink)
    shapes = len(net.radio.tx), nodes, nodes, (nodes, streams)
    return LastSlot._make(map(np.zeros, shapes))


@kernel
def take_feedback(net: Network, state: State, last: Control, feedback: LastSlot) -> None:
    """Set the features from this slot's `state` and the `last` slot's decision."""
    going = state.clock[SLOT] > 0
    for link in range(len(net.radio.tx)):
        tx, s = net.radio.tx[link], last.link_stream[link]
        feedback.setback[link] *= FADING * going
        if going and last.link_power_w[link] > 0 and last.energy_share[0] < 1:
            came = state.arrived_bits[s] if tx == net.traffic.source[s] else 0.0
            if state.queues_bits[tx, s] > 0.9999 * (feedback.queues_bits[tx, s] + came):
                feedback.setback[link] = 1.0
    stale = going and net.energy_fading.delay_slots > 0
    for n in range(net.radio.nodes):
        feedback.harvest_error[n] = 0.0
        feedback.usual[n] *= going
        if stale and state.harvested_j[n] > 0:
            promised_w = harvest_w(net.charger, state.energy_channel, last.ap_power_w, last.beam, n)
            promised_j = promised_w * net.slot_s * last.energy_share[0]
            excess = (state.harvested_j[n] - promised_j) / (state.harvested_j[n] + promised_j)
            feedback.harvest_error[n] = excess - feedback.usual[n]
            feedback.usual[n] += feedback.harvest_error[n] / USUAL_SLOTS
        for s in range(state.queues_bits.shape[1]):
            feedback.queues_bits[n, s] = state.queues_bits[n, s]
