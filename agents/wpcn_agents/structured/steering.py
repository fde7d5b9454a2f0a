"""What the structured agent sees of a network, and how its outputs set the prices.

The graph has a vertex for each queue (a node and a stream), and an edge from each to the next on
its cheapest route. All features are ratios, so they mean the same on any layout.

The outputs for a queue are the logarithms of its margin and of its price's rise with backlog,
then a shift and a tilt of its node's joule price. The last two fade out as the battery grows,
since a large battery needs no managing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines import Priced
from wpcn_baselines.bound.prices import least_j_per_bit
from wpcn_baselines.control.loop import Loop
from wpcn_baselines.policies.priced import PriceRule
from wpcn_gym.physics.arrivals import peak_bits
from wpcn_gym.physics.types import Array, Network, State
from wpcn_gym.runtime.compiled import Bundle, entry, kernel

NEXT, ACTIVE = range(2)  # the first two columns: the next queue's row, and whether bits pass here
TIGHTNESS = 11  # the column that says how much the battery needs managing
FEATURES = 16
OUTPUTS = 4
OUTPUT_LIMIT = 4.0
TIGHT_SLOTS = 30  # a battery that holds fewer slots of its own beam is fully the agent's to manage


class SteeringArrays(NamedTuple):
    """A loop's live arrays, the fixed facts of its scenario, and the network's input and output."""

    net: Network
    state: State
    rule: PriceRule
    untouched: PriceRule  # the rule at zero output
    urgency: float
    hop_price: float
    slot_bits: float
    burstiness: float
    reserve_j: Array  # [N]
    base_joule: Array  # [N]
    tightness: Array  # [N]
    typical_j_per_bit: Array  # [L] at the median fade
    flow_share: Array  # [N, S] of a stream, through each queue at the optimum
    features: Array  # [N·S, 2 + FEATURES]
    outputs: Array  # [N·S, OUTPUTS]


class Steering:
    """Connects a network to the loops of one `Priced` policy."""

    def __init__(self, policy: Priced) -> None:
        self.policy = policy
        net = policy.net
        flow_bps = np.zeros(policy.base_prices.bit.shape)
        np.add.at(flow_bps, net.radio.tx, policy.flows_bps)
        self._flow_share = flow_bps / np.maximum(policy.scenario.rates_bps, 1e-9)
        self._typical_j_per_bit = least_j_per_bit(net, 0.0)

    def arrays(self, loop: Loop, urgency: float) -> Bundle[SteeringArrays]:
        """Those of `loop`. Holding a bit for a slot costs `urgency` times a typical hop."""
        policy, net, slot_bits = self.policy, self.policy.net, self.policy.base_prices.slot_bits
        untouched = policy.new_memory()
        untouched.margin[:] = 2 * math.sqrt(urgency) * policy.hop_price
        # With finite buffers, a full one adds at least half a typical hop to its price.
        steepness = max(0.25 * urgency / slot_bits, 0.5 / net.storage.buffer_bits)
        untouched.bit_slope[:] = steepness * policy.hop_price
        queues = untouched.margin.size
        contents = SteeringArrays(
            net=net,
            state=loop.state,
            rule=loop.memory,
            untouched=untouched,
            urgency=urgency,
            hop_price=policy.hop_price,
            slot_bits=slot_bits,
            burstiness=float(peak_bits(net.traffic).mean() / slot_bits),
            reserve_j=policy.reserve * policy.battery_scale_j,
            base_joule=policy.base_prices.joule,
            tightness=np.minimum(TIGHT_SLOTS * policy.own_beam_j / policy.battery_scale_j, 1.0),
            typical_j_per_bit=self._typical_j_per_bit,
            flow_share=self._flow_share,
            features=np.zeros((queues, 2 + FEATURES), np.float32),
            outputs=np.zeros((queues, OUTPUTS), np.float32),
        )
        return Bundle(contents)

    dial = arrays  # its released name


@entry
def read_features(handle: Any) -> None:
    """Fill `features` from the loop."""
    arrays = handle.contents
    net, next_link = arrays.net, arrays.rule.next_link
    nodes, streams = next_link.shape
    for n in range(nodes):
        for s in range(streams):
            _describe(arrays, n, s, arrays.features[n * streams + s])
    for s in range(streams):
        n = net.traffic.source[s]
        while next_link[n, s] >= 0:
            arrays.features[n * streams + s, ACTIVE] = 1
            n = net.radio.rx[next_link[n, s]]


@kernel
def _describe(arrays: SteeringArrays, n: int, s: int, row: Array) -> None:
    net, link, streams = arrays.net, arrays.rule.next_link[n, s], arrays.flow_share.shape[1]
    bits, battery_j = arrays.state.queues_bits[n, s], arrays.state.batteries_j[n]
    base, base_joule, reserve_j = arrays.untouched, arrays.base_joule[n], arrays.reserve_j[n]
    joule = max(base.joule[n] - base.joule_slope[n] * battery_j, base.joule_floor[n])
    following, cost, spread = n, 0.0, 0.0
    if link >= 0:
        following = net.radio.rx[link]
        cost = joule * base.link_j_per_bit[link] / arrays.hop_price
        spread = joule * arrays.typical_j_per_bit[link] / arrays.hop_price - cost
    row[NEXT] = following * streams + s
    row[ACTIVE] = link >= 0 and (bits > 0 or arrays.flow_share[n, s] > 0.01)
    values = (
        math.log(arrays.urgency / 3e-3) / 1.5,
        math.log1p(bits / arrays.slot_bits) / 2 - 0.5,
        2 * bits / net.storage.buffer_bits,
        min(50 * arrays.slot_bits / net.storage.buffer_bits, 3.0),
        math.log(arrays.burstiness / 2) / 2,
        math.log(cost + 0.02) / 1.5,
        math.log(max(spread, 0.0) / 0.1 + 0.02) / 1.5,
        2 * joule / base_joule - 1,
        arrays.tightness[n] * (battery_j / reserve_j - 1),
        arrays.tightness[n],
        math.log(base_joule * reserve_j / arrays.hop_price / arrays.slot_bits) / 5 - 1,
        min(arrays.flow_share[n, s], 2.0),
        net.traffic.mean_bits[s] / arrays.slot_bits - 1,
        1.0 * (n == net.traffic.source[s]),
        1.0 * (following == net.traffic.sink[s]),
        1.0 * (link < 0),
    )
    for i in range(FEATURES):
        row[2 + i] = min(max(values[i], -5.0), 5.0)


@entry
def set_prices(handle: Any) -> None:
    """Set the loop's price rule from `outputs`."""
    arrays = handle.contents
    rule, base = arrays.rule, arrays.untouched
    nodes, streams = rule.margin.shape
    for n in range(nodes):
        shift = tilt = 0.0
        for s in range(streams):
            output = arrays.outputs[n * streams + s]
            rule.margin[n, s] = base.margin[n, s] * math.exp(output[0])
            rule.bit_slope[n, s] = base.bit_slope[n, s] * math.exp(2 * output[1])
            shift += arrays.tightness[n] * output[2] / streams
            tilt += arrays.tightness[n] * output[3] / streams
        at_reserve = base.joule[n] - base.joule_slope[n] * arrays.reserve_j[n]
        rule.joule_slope[n] = base.joule_slope[n] * math.exp(tilt)
        at_empty = at_reserve + rule.joule_slope[n] * arrays.reserve_j[n]
        # An empty battery is always worth a beam of its own, so no output can starve a node.
        rule.joule[n] = max(at_empty + 0.5 * shift * arrays.base_joule[n], arrays.base_joule[n])
