"""The team's networks as they are trained: the `gnn` agent's, cut off from all that is not local.

A sender scores each of its hops with one network. An E-AP weighs each node with a second, and sets
its share with a third. Only the value, which no action reads, joins the agents.
"""

import math
from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from wpcn_agents.learned.gnn import GNNPolicy, Layers, Outputs, Shape
from wpcn_agents.team.settings import TeamSettings
from wpcn_gym.interfaces.team import HOP_PARTS, QUEUE
from wpcn_gym.spaces.fields import Fields

# A queue is read as the log of its length over seven slots' arrivals, within ±QUEUE_LIMIT. So the
# longest queues all look alike, and like those that training meets.
QUEUES = tuple(part for part, name in enumerate(HOP_PARTS) if name.endswith("queue"))
QUEUE_CENTRE, QUEUE_SCALE, QUEUE_LIMIT = 0.7, 3.0, 3.0


def team_shape(actions: Fields) -> Shape:
    """Its `nodes` counts the beam weights: one for each pair of an E-AP and a node."""
    aps, nodes = actions.shapes["beam_weight"]
    return Shape(aps, aps * nodes, actions.shapes["hop_score"][0], "hop_rate" in actions.shapes)


class TeamNetwork(nn.Module):
    """The last output of each of the three is its share of the state's value.

    Args:
        hops: How many get a bias of their own, by which nodes that look alike can take different
            parts. It is 0 where the hops change from site to site.
    """

    def __init__(self, width: int, depth: int, hops: int) -> None:
        super().__init__()
        self.node = Layers(4, width, depth, 3)  # its gain, price and battery; the beam's worth
        self.hop = Layers(len(HOP_PARTS), width, depth, 3)
        self.access_point = Layers(2, width, depth, 2)  # that worth, and what the nodes pass on
        self.hop_bias = nn.Parameter(torch.zeros(hops))

    def forward(self, observations: Tensor, shape: Shape) -> Outputs:
        """From the team interface's observations."""
        aps, pairs, hops, _ = shape
        nodes = pairs // aps
        sizes = [aps, pairs, 1, nodes, nodes, len(HOP_PARTS) * hops]
        worth, gain, _, price, battery, of_hops = observations.split(sizes, 1)
        of_hops = of_hops.reshape(-1, len(HOP_PARTS), hops)
        row, hop = torch.nonzero(of_hops[:, QUEUE], as_tuple=True)
        parts = of_hops[row, :, hop]
        parts[:, QUEUES] = (QUEUE_SCALE * (parts[:, QUEUES] - QUEUE_CENTRE)).clamp(max=QUEUE_LIMIT)
        score, rate, of_hop = self.hop(parts).unbind(1)
        score = score + self.hop_bias[hop] if len(self.hop_bias) else score
        seen = gain, price.repeat(1, aps), battery.repeat(1, aps), worth.repeat_interleave(nodes, 1)
        weight, passed_on, of_node = self.node(torch.stack(seen, -1)).unbind(2)
        passed_on = passed_on.reshape(-1, aps, nodes).mean(2)
        share, of_ap = self.access_point(torch.stack([worth, passed_on], -1)).unbind(2)
        value = of_ap.mean(1) + of_node.sum(1) / (aps * math.sqrt(nodes))
        value = value.index_add(0, row, of_hop / 2)
        return Outputs(share, weight, torch.stack([score, rate], 1), value, row, hop)


class TeamPolicy(GNNPolicy):
    """The agents explore independently, and learn from the reward that they share."""

    def __init__(
        self,
        observation_space: Box,
        action_space: Box,
        lr_schedule: Schedule,
        shape: Shape,
        settings: TeamSettings,
        **_: Any,
    ) -> None:
        super().__init__(observation_space, action_space, lr_schedule, shape, 1, 1)
        hops = 0 if settings.scenario.network_generator else shape.hops
        self.network = TeamNetwork(settings.width, settings.depth, hops)  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), **self.optimizer.defaults)

    def _log_prob(self, mean: Outputs, actions: Tensor) -> Tensor:
        """All draws with one effect count as one action (Fujita and Maeda's clipped gradient).

        Most hops are silent in a slot, and their noise would otherwise drown out the few that send.
        """
        aps, pairs, hops, rates = self.shape
        shares, weights, of_hops = actions.split([aps, pairs, hops * (1 + rates)], 1)
        (of_share, of_weight, spread), score = self._spreads(), of_hops[mean.row, mean.hop]
        by_hop = _censored(score, mean.hops[:, 0], spread, 0.0)
        if rates:
            rate = of_hops[mean.row, hops + mean.hop]
            by_hop = by_hop + _censored(rate, mean.hops[:, 1], spread, -1.0) * (score > 0)
        beams = (
            (-0.5 * ((weights - mean.weights) / of_weight) ** 2).reshape(*shares.shape, -1).sum(2)
        )
        total = _censored(shares, mean.shares, of_share, -1.0) + beams * (shares > -1)
        return total.sum(1).index_add(0, mean.row, by_hop)


def _censored(drawn: Tensor, mean: Tensor, spread: Tensor, low: float) -> Tensor:
    """The log odds of a normal draw, of which the env reads only the part from `low` to 1."""
    z = (drawn.clamp(low, 1.0) - mean) / spread
    beyond = torch.special.log_ndtr(torch.where(drawn >= 1, -z, z))
    return torch.where((drawn > low) & (drawn < 1), -0.5 * z**2, beyond)
