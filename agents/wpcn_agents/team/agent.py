"""A trained team as a compiled `Policy`. Nothing but its networks has a part in its actions."""

from typing import Any, NamedTuple, Self

import numpy as np

from wpcn_agents.learned.agent import GNNAgent
from wpcn_agents.learned.training_env import with_urgency
from wpcn_agents.team.network import AP_INPUTS, NODE_INPUTS, TeamNetwork
from wpcn_agents.training.settings import URGENCY_RANGE
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Settings
from wpcn_baselines.policies.rules import RulePolicy, compile_rule
from wpcn_gym import Scenario
from wpcn_gym.interfaces.team import HOP_PARTS, QUEUE, Team
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.runtime.errors import check_number


class Dense(NamedTuple):
    """One network with I inputs, W units in each hidden layer and O outputs."""

    hidden: Array  # [layers, max(I, W), W]
    biases: Array  # [layers, W]
    out: Array  # [O, W]
    direct: Array  # [O, I]
    out_bias: Array  # [O]
    inputs: Array  # [I] filled by the caller; the last is the urgency
    units: Array  # [layers, W] scratch
    outputs: Array  # [O]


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
def _forward(dense: Dense) -> None:
    below = dense.inputs
    for layer in range(len(dense.units)):
        units = dense.units[layer]
        for j in range(len(units)):
            units[j] = dense.biases[layer, j]
        for i in range(len(below)):
            value, weights = below[i], dense.hidden[layer, i]
            for j in range(len(units)):
                units[j] += value * weights[j]
        for j in range(len(units)):
            units[j] = max(units[j], np.float32(0))
        below = units
    for k in range(len(dense.outputs)):
        total = dense.out_bias[k]
        for j in range(len(below)):
            total += dense.out[k, j] * below[j]
        for i in range(len(dense.inputs)):
            total += dense.direct[k, i] * dense.inputs[i]
        dense.outputs[k] = total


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
            _forward(node)
            action[aps + ap * nodes + n] = node.outputs[0]
            access_point.inputs[1] += node.outputs[1] / nodes
        _forward(access_point)
        action[ap] = access_point.outputs[0]
    scores[:] = -1.0
    for h in range(hops):
        seen = reports[2 * nodes + h :: hops]
        if seen[QUEUE] > 0:
            for part in range(len(seen)):
                hop.inputs[part] = (seen[part] - team.centre[part]) * team.scale[part]
            _forward(hop)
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
        network, urgency = self.network, with_urgency(np.zeros((1, 0)), self.urgency).item()
        return Networks(
            _dense(network.node, NODE_INPUTS, urgency),
            _dense(network.hop, len(HOP_PARTS) + 1, urgency),
            _dense(network.access_point, AP_INPUTS, urgency),
            network.centre.numpy(),
            network.scale.numpy(),
            *self.net.charger.path_gain.shape,
            self.actions.fields.shapes["hop_score"][0],
        )


TeamAgent.rule = compile_rule(TeamAgent, Team, _rule)


def _dense(layers: Any, inputs: int, urgency: float) -> Dense:
    """The last output, which is of the value, is left out."""
    biases = np.array([layer.bias.detach().numpy() for layer in layers.hidden])
    hidden = np.zeros((len(biases), max(inputs, biases.shape[1]), biases.shape[1]), np.float32)
    for padded, layer in zip(hidden, layers.hidden, strict=True):
        padded[: layer.in_features] = layer.weight.detach().numpy().T
    out, direct, out_bias = (
        part.detach().numpy()[:-1].copy()
        for part in (layers.out.weight, layers.direct.weight, layers.out.bias)
    )
    scratch = np.full(inputs, urgency, np.float32), 0 * biases, 0 * out_bias
    return Dense(hidden, biases, out, direct, out_bias, *scratch)
