"""A trained team as a compiled `Policy`. Nothing but its networks has a part in its actions."""

from typing import Any, NamedTuple, Self

import numpy as np

from wpcn_agents.learned.dense import Dense, forward
from wpcn_agents.team.network import QUEUE_CENTRE, QUEUE_LIMIT, QUEUE_SCALE, QUEUES, TeamNetwork
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines.policies.rules import RulePolicy, compile_rule
from wpcn_gym import Scenario
from wpcn_gym.interfaces.registry import make_interface
from wpcn_gym.interfaces.team import QUEUE, Team
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import kernel


class Networks(NamedTuple):
    """The three networks, and the sizes of the layout."""

    node: Dense
    hop: Dense
    access_point: Dense
    hop_bias: Array  # [H]
    access_points: int
    nodes: int


@kernel
def _rule(team: Networks, observation: Array, action: Array) -> None:
    """`TeamNetwork.forward`, without the value."""
    aps, nodes, hops = team.access_points, team.nodes, len(team.hop_bias)
    node, hop, access_point = team.node, team.hop, team.access_point
    reports, scores = observation[1 + aps * (1 + nodes) :], action[aps * (1 + nodes) :]
    for ap in range(aps):
        node.inputs[3] = access_point.inputs[0] = observation[ap]
        access_point.inputs[1] = 0.0
        for n in range(nodes):
            node.inputs[0] = observation[aps + ap * nodes + n]
            node.inputs[1], node.inputs[2] = reports[n], reports[nodes + n]
            forward(node)
            action[aps + ap * nodes + n] = node.outputs[0]
            access_point.inputs[1] += node.outputs[1] / nodes
        forward(access_point)
        action[ap] = access_point.outputs[0]
    scores[:] = -1.0
    for h in range(hops):
        seen = reports[2 * nodes + h :: hops]
        if seen[QUEUE] > 0:
            for part in range(len(seen)):
                hop.inputs[part] = seen[part]
            for part in QUEUES:
                hop.inputs[part] = min(QUEUE_SCALE * (seen[part] - QUEUE_CENTRE), QUEUE_LIMIT)
            forward(hop)
            for k in range(len(scores) // hops):
                scores[k * hops + h] = hop.outputs[k]
            scores[h] += team.hop_bias[h]
    for i in range(len(action)):
        action[i] = min(max(action[i], -1.0), 1.0)


class TeamAgent(RulePolicy):
    """It has no noise of its own, but each node may act on its coin.

    Its weights run on any layout. The hops' own biases count only where the hops are the same.
    """

    learned = True
    needs = "the path gains and a simulator to train on; each agent sees only its own part"

    def __init__(self, scenario: Scenario, network: TeamNetwork, biased: bool = True) -> None:
        super().__init__(scenario)
        self.network, self._biased = network, biased and len(network.hop_bias) > 0

    @classmethod
    def from_weights(cls, settings: Any, weights: Weights, scenario: Scenario) -> Self:
        """The team that was trained with these settings, on `scenario`."""
        trained, there = _named_hops(settings.scenario), _named_hops(scenario)
        network = TeamNetwork(settings.width, settings.depth, len(trained))
        load_weights(network, weights)
        return cls(scenario, network, trained == there)

    def new_settings(self) -> Networks:
        network, (hops,) = self.network, self.actions.fields.shapes["hop_score"]
        bias = network.hop_bias.detach().numpy() if self._biased else np.zeros(hops, np.float32)
        node, hop, ap = (x.dense(0.0) for x in (network.node, network.hop, network.access_point))
        return Networks(node, hop, ap, bias.copy(), *self.net.charger.path_gain.shape)


TeamAgent.rule = compile_rule(TeamAgent, Team, _rule)


def _named_hops(scenario: Scenario) -> list[Any]:
    """Each hop's link and stream, by their ends. There are none where each site has its own."""
    if scenario.network_generator is not None:
        return []
    hops = make_interface(Team, scenario).hops  # type: ignore[attr-defined]
    return [(scenario.links[link], scenario.streams[stream]) for link, stream in hops]
