"""The trained `gnn` as a compiled `Policy`. Nothing but its networks has a part in its actions."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from wpcn_agents.learned.agent import NEEDS
from wpcn_agents.learned.dense import Dense, forward
from wpcn_agents.learned.gnn import GraphNetwork
from wpcn_agents.training.settings import URGENCY_RANGE
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines.control.rollouts import Rollout
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Settings, Start
from wpcn_baselines.policies.rules import RulePolicy, compile_rule
from wpcn_gym import Scenario
from wpcn_gym.interfaces.compact import Compact
from wpcn_gym.interfaces.features import HOP_PARTS, NODE_PARTS
from wpcn_gym.network.buffers import starting_levels
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.runtime.errors import check_number, choose

# What `without` may hide, and the parts of the observation that then read as usual.
GROUPS = {
    "channels": ("beam_worth", "energy_gain", "fade_saving"),
    "data-channels": ("fade_saving",),
    "routes": ("route_saving",),
}
OF_NODE, OF_HOP = len(NODE_PARTS), len(HOP_PARTS)


class Networks(NamedTuple):
    """The three networks, whose last input holds the reserve factor, and the layout."""

    node: Dense
    hop: Dense
    access_point: Dense
    shown: Array  # 0 for each number of the observation that is hidden
    access_points: int
    nodes: int
    hops: int


@kernel
def _rule(gnn: Networks, seen: Array, action: Array) -> None:
    """`GraphNetwork.forward`, without the value."""
    aps, nodes, hops, shown = gnn.access_points, gnn.nodes, gnn.hops, gnn.shown
    node, hop, access_point = gnn.node, gnn.hop, gnn.access_point
    node.inputs[-2] = hop.inputs[-2] = access_point.inputs[-2] = seen[aps]
    node.inputs[OF_NODE], access_point.inputs[1] = seen[0] * shown[0], 0.0
    for ap in range(aps):
        node.inputs[OF_NODE] = max(node.inputs[OF_NODE], seen[ap] * shown[ap])
    for n in range(nodes):
        for part in range(OF_NODE):
            at = aps + 1 + part * nodes + n
            node.inputs[part] = seen[at] * shown[at]
        forward(node)
        action[aps + n] = node.outputs[0]
        access_point.inputs[1] += node.outputs[1] / nodes
    for ap in range(aps):
        access_point.inputs[0] = seen[ap] * shown[ap]
        forward(access_point)
        action[ap] = access_point.outputs[0]
    first, scores = aps + 1 + OF_NODE * nodes, action[aps + nodes :]
    scores[:] = -1.0
    for h in range(hops):
        if seen[first + h]:  # its queue
            for part in range(OF_HOP):
                hop.inputs[part] = seen[first + part * hops + h] * shown[first + part * hops + h]
            forward(hop)
            for k in range(len(scores) // hops):
                scores[k * hops + h] = hop.outputs[k]
    for i in range(len(action)):
        action[i] = min(max(action[i], -1.0), 1.0)


class GNNAgent(RulePolicy):
    """Its weights run on any layout, at any urgency that it trained for. It has no noise.

    Args:
        without: One of `GROUPS` of its inputs to hide, for an ablation.
    """

    knob = "urgency"
    learned = True
    needs = NEEDS

    def __init__(
        self,
        scenario: Scenario,
        network: GraphNetwork,
        urgency: float = USUAL_URGENCY,
        without: str | None = None,
    ) -> None:
        super().__init__(scenario)
        self.network, self.urgency = network, check_number("urgency", urgency, *URGENCY_RANGE)
        self._hidden = () if without is None else GROUPS[choose("without", without, GROUPS)]

    @classmethod
    def from_weights(
        cls,
        settings: Any,
        weights: Weights,
        scenario: Scenario,
        *,
        urgency: float = USUAL_URGENCY,
        without: str | None = None,
    ) -> Self:
        """The agent that was trained with these settings, on `scenario`."""
        network = GraphNetwork(settings.width, settings.depth)
        load_weights(network, weights)
        return cls(scenario, network, urgency, without)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        return {"urgency": float(np.clip(urgency, *URGENCY_RANGE))}

    def rollout(self, seed: int = 0, start: Start = None) -> Rollout:
        """Its weights fit any hops. So, unlike an env, it adds hops for bits put off the routes."""
        holding = starting_levels(self.net, start)[0] > 0
        if self.scenario.network_generator is not None or not holding.any():
            return super().rollout(seed, start)
        wider = copy.copy(self)
        wider.spaces = Compact(self.net, self.spaces.prices, holding=holding)
        return Rollout(wider, seed, start)

    def new_settings(self) -> Networks:
        network, factor = self.network, self.network.table.input_for(self.urgency)
        node, hop, ap = (n.dense(factor) for n in (network.node, network.hop, network.access_point))
        fields = self.spaces.observations.fields
        shown = np.ones(fields.size, np.float32)
        for part in self._hidden:
            shown[fields.slices[part]] = 0.0
        sizes = *self.net.charger.path_gain.shape, len(self.spaces.hops)
        return Networks(node, hop, ap, shown, *sizes)


GNNAgent.rule = compile_rule(GNNAgent, Compact, _rule)
