"""`WPCNDiscrete-v0`'s interface: one job for each slot.

The jobs are to idle, to beam at one node for the whole slot, or to send on one hop.
"""

import math

import numpy as np

from wpcn_gym.interfaces.features import ForLearners, Hops, squash, write_features
from wpcn_gym.physics.beam import channels_of, focused_gain
from wpcn_gym.physics.eigen import scaled
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.rates import link_rate_bps
from wpcn_gym.physics.types import Array, Control, Network, State, Workspace
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.spaces.fields import DiscreteActions, FlatObservations

UNSURE_RATE = 0.7  # of what the seen gain would carry, where a fixed rate may fail


@kernel
def _decide(
    net: Network, state: State, hops: Hops, action: Array, control: Control, work: Workspace
) -> None:
    job, nodes = int(action[0]) - 1, net.radio.nodes
    control.energy_share[0] = 0.0
    control.ap_power_w[:] = control.link_power_w[:] = control.beam_weight[:] = 0.0
    control.charge_limit_j[:] = math.inf
    if 0 <= job < nodes:
        _charge(net, state, job, control)
    elif job >= nodes and hops.link[job - nodes] >= 0:
        link = hops.link[job - nodes]
        control.link_power_w[link] = hops.power_w[link]
        control.link_stream[link] = hops.stream[job - nodes]
        if net.radio.fixed_rate:
            sure = net.data_fading.perfect and net.data_fading.delay_slots == 0
            rate = link_rate_bps(net.radio, state.data_gain, control.link_power_w, link)
            control.link_rate_bps[link] = rate if sure else UNSURE_RATE * rate


@kernel
def _charge(net: Network, state: State, node: int, control: Control) -> None:
    """The E-AP with the best path to a node aims at it alone, which needs no eigenvector."""
    gain, ap = net.charger.path_gain, 0
    for other in range(len(gain)):
        ap = other if gain[other, node] > gain[ap, node] else ap
    channel = channels_of(state.energy_channel, ap * gain.shape[1] + node, net.antennas)
    total = focused_gain(channel, 0, net.antennas)
    unit, even = total**-0.5, complex(1 / math.sqrt(net.antennas))
    for m in range(net.antennas):
        control.beam[ap, m] = scaled(channel[m].conjugate(), unit) if total > 0 else even
    control.energy_share[0], control.ap_power_w[ap] = 1.0, net.charger.power_w
    control.beam_weight[ap, node] = 1.0


@kernel
def _observe(net: Network, state: State, hops: Hops, out: Array, work: Workspace) -> None:
    """A node's `charge_worth` moves with both its fade and its price. So what a learner makes of
    the quick fades also serves it when the price has crept far from where it usually is."""
    nodes, charger = net.radio.nodes, net.charger
    write_features(net, state, hops, out[nodes:])
    for n in range(nodes):
        best_w = 0.0
        for ap in range(len(charger.path_gain)):
            best_w = max(best_w, charger.power_w * charger.path_gain[ap, n] * hops.focused[ap, n])
        stored_w = harvested_w(charger.harvester, best_w) * (
            state.batteries_j[n] < net.storage.battery_j
        )
        out[n] = 6 * (hops.levels.joule[n] * stored_w / max(charger.power_w, 1e-300) - 1)
    squash(out[:nodes])


class Discrete(ForLearners):
    """Action 0 idles, 1 to N charge the node of that number, and N + 1 + h sends on hop h."""

    name = "discrete"
    env_id = "WPCNDiscrete-v0"
    scenario = "star"
    decide, observe = _decide, _observe

    def new_spaces(self) -> tuple[FlatObservations, DiscreteActions]:
        nodes = self.net.radio.nodes
        return self.flat_observations(charge_worth=(nodes,)), DiscreteActions(
            1 + nodes + len(self.hops)
        )

    def masks(self, queues_bits: Array, batteries_j: Array) -> Array:
        """A full battery cannot be charged, and a hop needs bits and joules."""
        link, stream = self.hops.T
        sender = self.net.radio.tx[link]
        sends = (link >= 0) & (queues_bits[:, sender, stream] > 0) & (batteries_j[:, sender] > 0)
        idles = np.ones((len(sends), 1), bool)
        return np.hstack([idles, batteries_j < self.net.storage.battery_j, sends])
