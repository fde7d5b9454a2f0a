"""The team's networks as they are trained: the `gnn` agent's, cut off from all that is not local.

A sender scores each of its hops with one network. An E-AP weighs each node with a second, and sets
its share with a third. Only the value, which no action reads, joins the agents and the backlog.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn

from wpcn_agents.learned.factors import FactorTable
from wpcn_agents.learned.gnn import GNNPolicy, Outputs, Shape, _beside, _Layers
from wpcn_gym.interfaces.team import HOP_PARTS, QUEUE
from wpcn_gym.spaces.fields import Fields

NODE_INPUTS = 5  # its energy gain, price and battery, the beam's worth and the urgency
AP_INPUTS = 3  # the beam's worth, the mean of what the nodes' network passes on, and the urgency
QUEUE_CENTRE, QUEUE_SCALE = 0.7, 3.0  # A queue is read as the log of its length over seven slots'.


def team_shape(actions: Fields) -> Shape:
    """Its `nodes` counts the beam weights: one for each pair of an E-AP and a node."""
    aps, nodes = actions.shapes["beam_weight"]
    return Shape(aps, aps * nodes, actions.shapes["hop_score"][0], "hop_rate" in actions.shapes)


class TeamNetwork(nn.Module):
    """The last output of each of the three is its share of the state's value."""

    centre: Tensor
    scale: Tensor

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        queues = torch.tensor([name.endswith("queue") for name in HOP_PARTS])
        self.register_buffer("centre", QUEUE_CENTRE * queues)
        self.register_buffer("scale", torch.where(queues, QUEUE_SCALE, 1.0))
        self.node = _Layers(NODE_INPUTS, width, depth, 3)
        self.hop = _Layers(len(HOP_PARTS) + 1, width, depth, 3)
        self.access_point = _Layers(AP_INPUTS, width, depth, 2)
        self.table = FactorTable()
        self.critic = _Layers(2, width, 1, 1)

    def forward(self, observations: Tensor, shape: Shape) -> Outputs:
        """From the team interface's observations, each followed by its urgency."""
        aps, pairs, hops, _ = shape
        nodes = pairs // aps
        sizes = [aps, pairs, 1, nodes, nodes, len(HOP_PARTS) * hops, 1]
        worth, gain, backlog, price, battery, of_hops, urgency = observations.split(sizes, 1)
        of_hops = of_hops.reshape(-1, len(HOP_PARTS), hops)
        row, hop = torch.nonzero(of_hops[:, QUEUE], as_tuple=True)
        by_hop = self.hop(
            torch.cat([(of_hops[row, :, hop] - self.centre) * self.scale, urgency[row]], 1)
        )
        seen = gain, price.repeat(1, aps), battery.repeat(1, aps), worth.repeat_interleave(nodes, 1)
        by_node = self.node(_beside(torch.stack(seen, -1), urgency))
        passed_on = by_node[..., 1].reshape(-1, aps, nodes).mean(2)
        by_ap = self.access_point(_beside(torch.stack([worth, passed_on], -1), urgency))
        value = by_ap[..., -1].mean(1) + by_node[..., -1].sum(1) / (aps * math.sqrt(nodes))
        value = value.index_add(0, row, by_hop[:, -1] / 2) * (1 - backlog[:, 0]) / 2
        value = value + self.critic(torch.cat([backlog, urgency], 1))[:, 0]
        return Outputs(by_ap[..., 0], by_node[..., 0], by_hop[:, :2], value, row, hop)


class TeamPolicy(GNNPolicy):
    """The agents explore independently, and learn from the reward that they share."""

    def __init__(
        self, *spaces_and_rate: Any, shape: Shape, width: int, depth: int, **_: Any
    ) -> None:
        super().__init__(*spaces_and_rate, shape=shape, width=width, depth=depth)  # type: ignore[misc]
        self.network = TeamNetwork(width, depth)  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), **self.optimizer.defaults)
