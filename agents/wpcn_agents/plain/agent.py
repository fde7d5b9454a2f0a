"""An agent on the env's own observation and action."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.sac.policies import SACPolicy
from torch import nn

from wpcn_agents.plain.fallback import Fallback
from wpcn_gym import Scenario
from wpcn_gym.physics.types import Array
from wpcn_gym.spaces.observation import Observations


class PlainAgent:
    """A Stable-Baselines3 policy that knows its scenario, and is deterministic by default."""

    learned = True
    needs = "a simulator of the scenario, to train on"

    def __init__(
        self,
        scenario: Scenario,
        observations: Observations,
        network: ActorCriticPolicy | SACPolicy,
        fallback: bool = False,
    ) -> None:
        self.scenario, self.observations, self.network = scenario, observations, network
        self.observation, self.observation_space = observations.mode, observations.space
        self.fallback = Fallback(scenario, observations) if fallback else None
        # The mean action alone, which is several times quicker than building its distribution.
        if isinstance(network, SACPolicy):
            self._mean = nn.Sequential(network.actor.latent_pi, network.actor.mu, nn.Tanh())
        else:
            layers = network.mlp_extractor.policy_net, network.action_net
            self._mean = nn.Sequential(*layers, nn.Hardtanh())

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for an observation or a batch, as in Stable-Baselines3."""
        checked = self.observations.checked(observation)
        if deterministic:
            with torch.inference_mode():
                action = self._mean(torch.tensor(checked)).numpy()
        else:
            action = self.network.predict(checked)[0]
        if self.fallback:
            self.fallback.override(np.atleast_2d(checked), np.atleast_2d(action))
        return action, None
