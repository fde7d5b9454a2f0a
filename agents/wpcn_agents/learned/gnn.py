"""The `gnn` agent's networks: one for all nodes, one for all hops and one for all E-APs.

Their weights do not depend on the layout. A hop reads its sender's battery and the prices at both
ends, which the observation holds, and an E-AP reads the mean of what the nodes pass on.
"""

import math
from typing import Any, NamedTuple

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from wpcn_agents.learned.dense import Dense, dense_of
from wpcn_agents.learned.factors import FactorTable
from wpcn_gym.interfaces.features import HOP_PARTS, NODE_PARTS
from wpcn_gym.spaces.fields import Fields

SHARED = 2  # inputs that every network reads: the backlog and the reserve factor


class Shape(NamedTuple):
    """The sizes of a layout."""

    access_points: int
    nodes: int
    hops: int
    rates: bool  # whether a hop also sets its rate

    @classmethod
    def of(cls, actions: Fields) -> "Shape":
        """From the parts of its action."""
        aps, nodes, hops = (
            actions.shapes[k][0] for k in ("energy_share", "beam_weight", "hop_score")
        )
        return cls(aps, nodes, hops, "hop_rate" in actions.shapes)


class Outputs(NamedTuple):
    """For B observations, in which K hops have bits to send. The other hops are not worked out."""

    shares: Tensor  # [B, A]
    weights: Tensor  # [B, N]
    hops: Tensor  # [K, 2] a score and a rate
    value: Tensor  # [B]
    row: Tensor  # [K] the observation of each such hop
    hop: Tensor  # [K] and its index there

    def actions(self, shape: Shape) -> Tensor:
        """As the env takes them."""
        hops = torch.full((len(self.value), 1 + shape.rates, shape.hops), -1.0)
        hops[self.row, :, self.hop] = self.hops[:, : 1 + shape.rates]
        return torch.cat([self.shares, self.weights, hops.flatten(1)], 1)


class Layers(nn.Module):
    """Hidden layers beside a linear path. Its outputs start at zero."""

    def __init__(self, inputs: int, width: int, depth: int, outputs: int) -> None:
        super().__init__()
        sizes = [inputs] + [width] * (depth - 1)
        self.hidden = nn.ModuleList(nn.Linear(size, width) for size in sizes)
        self.out, self.direct = nn.Linear(width, outputs), nn.Linear(inputs, outputs, bias=False)
        for parameter in (*self.out.parameters(), self.direct.weight):
            nn.init.zeros_(parameter)

    def forward(self, inputs: Tensor) -> Tensor:
        hidden = inputs
        for layer in self.hidden:
            hidden = torch.relu(layer(hidden))
        return self.out(hidden) + self.direct(inputs)

    def dense(self, last_input: float) -> Dense:
        """The same for compiled code, with its last input filled in."""
        dense = dense_of([*self.hidden, self.out], self.direct)  # type: ignore[list-item]
        dense.inputs[-1] = last_input
        return dense


class GraphNetwork(nn.Module):
    """The last output of each of the three is its share of the state's value."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.node = Layers(len(NODE_PARTS) + 1 + SHARED, width, depth, 3)
        self.hop = Layers(len(HOP_PARTS) + SHARED, width, depth, 3)
        self.access_point = Layers(2 + SHARED, width, depth, 2)
        self.table = FactorTable()

    def forward(self, observations: Tensor, shape: Shape) -> Outputs:
        """From the compact interface's observations, each followed by its reserve factor."""
        aps, nodes, hops, _ = shape
        sizes = [aps, 1, len(NODE_PARTS) * nodes, len(HOP_PARTS) * hops, 1]
        worth, backlog, of_nodes, of_hops, factor = observations.split(sizes, 1)
        shared = torch.cat([backlog, factor], 1)
        of_hops = of_hops.reshape(-1, len(HOP_PARTS), hops)
        row, hop = torch.nonzero(of_hops[:, HOP_PARTS.index("queue")], as_tuple=True)
        by_hop = self.hop(torch.cat([of_hops[row, :, hop], shared[row]], 1))
        of_nodes = of_nodes.reshape(-1, len(NODE_PARTS), nodes).transpose(1, 2)
        by_node = self.node(_beside(of_nodes, torch.cat([worth.amax(1, True), shared], 1)))
        passed_on = by_node[..., 1].mean(1, keepdim=True)
        by_ap = self.access_point(_beside(worth[..., None], torch.cat([passed_on, shared], 1)))
        value = by_ap[..., -1].mean(1) + by_node[..., -1].sum(1) / math.sqrt(nodes)
        value = value.index_add(0, row, by_hop[:, -1] / 2)
        return Outputs(by_ap[..., 0], by_node[..., 0], by_hop[:, :2], value, row, hop)


class GNNPolicy(BasePolicy):
    """Gaussian noise on each output. Only those that had an effect count in an action's odds."""

    def __init__(
        self,
        observation_space: Box,
        action_space: Box,
        lr_schedule: Schedule,
        shape: Shape,
        width: int,
        depth: int,
        use_sde: bool = False,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.shape, self.network = shape, GraphNetwork(width, depth)
        self.log_std = nn.Parameter(torch.zeros(action_space.shape), requires_grad=False)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-5)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        mean = self.network(obs, self.shape)
        pairs = zip(mean, self._spreads() * (not deterministic), strict=False)
        drawn = (part + spread * torch.randn_like(part) for part, spread in pairs)
        actions = Outputs(*drawn, *mean[3:]).actions(self.shape)
        return actions, mean.value, self._log_prob(mean, actions)

    def evaluate_actions(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        mean = self.network(obs, self.shape)
        return mean.value, self._log_prob(mean, actions), None

    def predict_values(self, obs: Tensor) -> Tensor:
        return self.network(obs, self.shape).value

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]

    def _log_prob(self, mean: Outputs, actions: Tensor) -> Tensor:
        """Up to what the weights do not move."""
        aps, nodes, hops, rates = self.shape
        shares, weights, of_hops = actions.split([aps, nodes, hops * (1 + rates)], 1)
        score = of_hops[mean.row, mean.hop]
        misses = (score - mean.hops[:, 0]) ** 2
        if rates:
            rate = of_hops[mean.row, hops + mean.hop]
            misses = misses + (rate - mean.hops[:, 1]) ** 2 * (score > 0)
        beams = ((weights - mean.weights) ** 2).sum(1) * (shares.amax(1) > -1)
        of_share, of_weight, of_hop = (-0.5 / self._spreads() ** 2).tolist()
        total = of_share * ((shares - mean.shares) ** 2).sum(1) + of_weight * beams
        return total.index_add(0, mean.row, of_hop * misses)

    def _spreads(self) -> Tensor:
        """Of a share, a beam weight and a hop's outputs."""
        return self.log_std[[0, self.shape.access_points, -1]].exp()


def _beside(each: Tensor, shared: Tensor) -> Tensor:
    """Features [B, K, F], with the same [B, G] after those of every one of the K."""
    return torch.cat([each, shared[:, None].expand(-1, each.shape[1], -1)], -1)
