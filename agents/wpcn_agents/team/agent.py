"""A trained team as a compiled `Policy`. Nothing but its networks has a part in its actions."""

from typing import Any, NamedTuple, Self

from wpcn_agents.learned.dense import Dense, forward
from wpcn_agents.learned.gnn_agent import GNNAgent
from wpcn_agents.team.network import TeamNetwork
from wpcn_agents.training.settings import URGENCY_RANGE
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Settings
from wpcn_baselines.policies.rules import RulePolicy, compile_rule
from wpcn_gym import Scenario
from wpcn_gym.interfaces.team import QUEUE, Team
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.runtime.errors import check_number


class Networks(NamedTuple):
    """The three networks, and the sizes of the layout."""

    node: Dense
    hop: Dense
    access_point: Dense
    centre: Array  # of each of a hop's parts
    scale: Array
    access_points: int
    nodes: int
    hops: int


@kernel
def _rule(team: Networks, observation: Array, action: Array) -> None:
    """`TeamNetwork.forward`, without the value."""
    aps, nodes, hops = team.access_points, team.nodes, team.hops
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
                hop.inputs[part] = (seen[part] - team.centre[part]) * team.scale[part]
            forward(hop)
            for k in range(len(scores) // hops):
                scores[k * hops + h] = hop.outputs[k]
    for i in range(len(action)):
        action[i] = min(max(action[i], -1.0), 1.0)


class TeamAgent(RulePolicy):
    """Its weights run on any layout, at any urgency that it trained for.

    It has no noise of its own, but each node may act on its coin.
    """

    knob = "urgency"
    learned = True
    needs = "the path gains and a simulator to train on; each agent sees only its own part"

    def __init__(
        self, scenario: Scenario, network: TeamNetwork, urgency: float = USUAL_URGENCY
    ) -> None:
        super().__init__(scenario)
        self.network, self.urgency = network, check_number("urgency", urgency, *URGENCY_RANGE)

    @classmethod
    def from_weights(
        cls, settings: Any, weights: Weights, scenario: Scenario, *, urgency: float = USUAL_URGENCY
    ) -> Self:
        """The team that was trained with these settings, on `scenario`."""
        network = TeamNetwork(settings.width, settings.depth)
        load_weights(network, weights)
        return cls(scenario, network, urgency)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        return GNNAgent.guess(scenario, urgency)

    def new_settings(self) -> Networks:
        network, urgency = self.network, self.network.table.input_for(self.urgency)
        return Networks(
            network.node.dense(urgency),
            network.hop.dense(urgency),
            network.access_point.dense(urgency),
            network.centre.numpy(),
            network.scale.numpy(),
            *self.net.charger.path_gain.shape,
            self.actions.fields.shapes["hop_score"][0],
        )


TeamAgent.rule = compile_rule(TeamAgent, Team, _rule)
