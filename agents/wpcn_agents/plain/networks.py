"""The Stable-Baselines3 policy that a plain agent's settings describe."""

import math
from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from wpcn_agents.plain.settings import PlainSettings, PPOSettings, RecurrentSettings
from wpcn_gym.spaces.observation import Observations


class CappedLevels(BaseFeaturesExtractor):
    """The observation, with every queue and battery seen as at most `cap` of its units.

    An idle node gathers stray energy without end, so a long run reaches levels that no training
    episode has. Under a cap they all look like one that it has.
    """

    ceiling: Tensor

    def __init__(self, space: Box, levels: list[slice], cap: float | None) -> None:
        super().__init__(space, space.shape[0])
        ceiling = torch.full(space.shape, math.inf)
        for part in levels:
            ceiling[part] = math.inf if cap is None else 0.5 * math.log1p(cap)
        self.register_buffer("ceiling", ceiling, persistent=False)

    def forward(self, observations: Tensor) -> Tensor:
        return torch.minimum(observations, self.ceiling)


def network_arguments(settings: PlainSettings, observations: Observations) -> dict[str, Any]:
    """The policy's keyword arguments."""
    levels = [observations.fields.slices[name] for name in ("queues_bits", "batteries_j")]
    arguments: dict[str, Any] = {
        "net_arch": [settings.width] * settings.depth,
        "activation_fn": nn.Tanh if settings.activation == "tanh" else nn.ReLU,
        "features_extractor_class": CappedLevels,
        "features_extractor_kwargs": {"levels": levels, "cap": settings.level_cap},
    }
    if isinstance(settings, PPOSettings):
        arguments["log_std_init"] = settings.log_std_init
    if isinstance(settings, RecurrentSettings):
        arguments["lstm_hidden_size"] = settings.lstm_width
        arguments["n_lstm_layers"] = settings.lstm_depth
        arguments["enable_critic_lstm"] = settings.critic_lstm
    return arguments
