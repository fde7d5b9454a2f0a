"""The structured agent's graph network, as a Stable-Baselines3 policy.

Every queue shares the same weights, so their number does not depend on the layout.
"""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from wpcn_agents.structured.steering import ACTIVE, FEATURES, NEXT, OUTPUTS, TIGHTNESS


class GraphNetwork(nn.Module):
    """Rounds in which each queue hears from the next on its route, and from those before."""

    def __init__(self, width: int, depth: int = 2) -> None:
        super().__init__()
        self.embed = nn.Linear(FEATURES, width)
        self.rounds = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(depth))
        self.prices = nn.Linear(width + FEATURES, OUTPUTS)
        self.value = nn.Linear(width + FEATURES, 1)
        for parameter in (*self.prices.parameters(), *self.value.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, graph: Tensor) -> tuple[Tensor, Tensor]:
        """From features [B, Q, 2 + F] to outputs [B, Q, O] and each queue's share of the value."""
        features, active = graph[..., 2:], graph[..., ACTIVE, None]
        hidden = torch.tanh(self.embed(features))
        following = graph[..., NEXT, None].long().expand_as(hidden)
        for layer in self.rounds:
            ahead = hidden.gather(1, following)
            behind = torch.zeros_like(hidden).scatter_add(1, following, hidden * active)
            hidden = hidden + torch.tanh(layer(torch.cat([hidden, ahead, behind], -1)))
        both = torch.cat([hidden, features], -1)
        return self.prices(both), self.value(both) * active


class GraphPolicy(BasePolicy):
    """Gaussian outputs for each queue. Only those that have an effect explore and learn."""

    def __init__(
        self,
        observation_space: Box,
        action_space: Box,
        lr_schedule: Schedule,
        width: int = 32,
        use_sde: bool = False,
        depth: int = 2,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.network = GraphNetwork(width, depth)
        self.log_std = nn.Parameter(torch.zeros(OUTPUTS), requires_grad=False)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-5)

    def anneal(self, done: float, first: float = -0.9, fall: float = 0.9) -> None:
        """Explore less as training goes from 0 to 1: the log of the noise falls from `first`.

        A queue sends at the first high margin that noise gives it, so a network trained under
        much noise waits too long once the noise is gone.
        """
        self.log_std.data[:] = torch.tensor([first, first - 0.4, first, first]) - fall * done

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        mean, values = self.network(obs)
        spread = 0.0 if deterministic else self.log_std.exp() * _in_play(obs)
        actions = mean + spread * torch.randn_like(mean)
        return actions.flatten(1), values.sum(1), self._log_prob(obs, mean, actions)

    def evaluate_actions(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        mean, values = self.network(obs)
        return values.sum(1), self._log_prob(obs, mean, actions.view_as(mean)), None

    def predict_values(self, obs: Tensor) -> Tensor:
        return self.network(obs)[1].sum(1)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]

    def _log_prob(self, obs: Tensor, mean: Tensor, actions: Tensor) -> Tensor:
        density = -0.5 * ((actions - mean) / self.log_std.exp()) ** 2 - self.log_std
        return (density * _in_play(obs)).sum((1, 2))


def _in_play(graph: Tensor) -> Tensor:
    """Which outputs [B, Q, O] have any effect: those of busy queues, and of tight batteries."""
    busy = graph[..., ACTIVE]
    tight = busy * (graph[..., TIGHTNESS] > 0.05)
    return torch.stack([busy, busy, tight, tight], -1)
