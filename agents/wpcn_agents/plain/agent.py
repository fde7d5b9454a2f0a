"""An agent on the env's own observation and action."""

from typing import Any, Self

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.sac.policies import SACPolicy
from torch import Tensor

from wpcn_agents.plain.fallback import Fallback
from wpcn_agents.plain.networks import network_arguments
from wpcn_agents.plain.settings import PlainSettings, SACSettings
from wpcn_agents.training.sb3 import acting_part
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines.policies.protocol import Policy
from wpcn_gym import InputError, Scenario
from wpcn_gym.network.prices import base_prices
from wpcn_gym.network.sites import first_world
from wpcn_gym.physics.types import Array
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.observation import Observations


class PlainAgent(Policy):
    """A Stable-Baselines3 policy that knows its scenario, and is deterministic by default.

    Args:
        fallback: Whether an analytic policy takes over while the backlog is very long.
    """

    learned = True
    batched = True
    interface = "plain"
    needs = "a simulator of the scenario, to train on"

    def __init__(
        self,
        scenario: Scenario,
        observations: Observations,
        network: ActorCriticPolicy | SACPolicy,
        fallback: bool = False,
    ) -> None:
        super().__init__(scenario)
        if fallback not in (True, False):
            raise InputError(f"fallback must be true or false; got {fallback!r}")
        self.observations, self.network = observations, network
        self.observation, self.observation_space = str(observations.mode), observations.space
        self.fallback = Fallback(scenario, observations) if fallback else None
        self.steers = bool(fallback)
        self._extract: Any = acting_part(network).features_extractor
        self._noise: torch.Generator | None = None  # torch's own, until `begin`

    @classmethod
    def from_weights(
        cls,
        settings: PlainSettings,
        weights: Weights,
        scenario: Scenario,
        *,
        fallback: bool = False,
    ) -> Self:
        """The agent that was trained with these settings, on `scenario`."""
        net = first_world(scenario).net
        observations = Observations(net, base_prices(net), settings.observation)
        spaces = observations.space, Actions(net).space
        network = cls.network_type(settings)(
            *spaces, lambda _: 0.0, **network_arguments(settings, observations)
        )
        load_weights(acting_part(network), weights)
        return cls(scenario, observations, network, fallback)

    @staticmethod
    def network_type(settings: PlainSettings) -> Any:
        """The class of its Stable-Baselines3 policy."""
        return SACPolicy if isinstance(settings, SACSettings) else ActorCriticPolicy

    def begin(self, seed: int) -> None:
        self._noise = torch.Generator().manual_seed(seed % 2**64)
        if self.fallback:
            self.fallback.begin()

    def figures(self) -> dict[str, float]:
        if not self.fallback:
            return {}
        return {"fallback_share": self.fallback.acted / max(self.fallback.slots, 1)}

    def act(self, observation: Array) -> Array:
        return self.predict(observation)[0]

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action for an observation or a batch, as in Stable-Baselines3."""
        checked = self.observations.checked(observation)
        rows = checked.reshape(-1, checked.shape[-1])
        with torch.inference_mode():
            seen = self._extract(torch.tensor(rows))
            features, state = self._features(seen, state, episode_start)
            actions = self._actions(features, deterministic).numpy()
        if self.fallback:
            self.fallback.override(rows, actions)
        return actions.reshape(*checked.shape[:-1], -1), state

    def _features(
        self, rows: Tensor, state: Any, episode_start: Array | None
    ) -> tuple[Tensor, Any]:
        """What the hidden layers take, and the next state."""
        return rows, None

    def _actions(self, features: Tensor, deterministic: bool) -> Tensor:
        """Straight from the layers, which is several times quicker than by their distribution."""
        network = self.network
        if isinstance(network, SACPolicy):
            mean, log_std, _ = network.actor.get_action_dist_params(features)
        else:
            mean = network.action_net(network.mlp_extractor.policy_net(features))
            log_std = network.log_std
        if not deterministic:
            mean = mean + log_std.exp() * torch.randn(mean.shape, generator=self._noise)
        return mean.tanh() if isinstance(network, SACPolicy) else mean.clamp(-1, 1)
