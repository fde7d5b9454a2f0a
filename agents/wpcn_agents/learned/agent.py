"""A trained network as a `Policy`. Nothing else has a part in its actions."""

from typing import Any, Self

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from wpcn_agents.learned import settings as kinds
from wpcn_agents.learned.gnn import GraphNetwork, Shape
from wpcn_agents.learned.training_env import with_urgency
from wpcn_agents.training.sb3 import acting_part
from wpcn_agents.training.settings import URGENCY_RANGE
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Policy, Settings
from wpcn_gym import InputError, Scenario
from wpcn_gym.interfaces.registry import make_interface
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import check_number, choose

# What `without` may hide, and the parts of the observation that then read as usual.
GROUPS = {
    "channels": ("beam_worth", "energy_gain", "fade_saving"),
    "data-channels": ("fade_saving",),
    "routes": ("route_saving",),
}
_POLICIES: dict[type, type[BasePolicy]] = {
    kinds.CompactSACSettings: SACPolicy,
    kinds.TD3Settings: TD3Policy,
    kinds.DQNSettings: DQNPolicy,
}


def mlp_arguments(settings: kinds.MLPSettings) -> dict[str, Any]:
    """The keyword arguments of Stable-Baselines3's policy."""
    return {
        "net_arch": [settings.width] * settings.depth,
        "activation_fn": nn.Tanh if settings.activation == "tanh" else nn.ReLU,
    }


class LearnedAgent(Policy):
    """It acts on the observations of `WPCNCompact-v0` or `WPCNDiscrete-v0`."""

    learned = True
    batched = True
    needs = "the path gains and arrival rates, and a simulator to train on"

    def __init__(self, scenario: Scenario, interface: str, network: Any) -> None:
        super().__init__(scenario)
        spaces = make_interface(interface, self.scenario)
        self.interface, self.network = interface, network
        self.observations, self.actions = spaces.observations, spaces.actions
        self.observation_space, self.action_space = self.observations.space, self.actions.space

    @classmethod
    def from_weights(cls, settings: Any, weights: Weights, scenario: Scenario) -> Self:
        """The agent that was trained with these settings, on `scenario`."""
        agent = cls(scenario, settings.interface, None)
        agent.network = _POLICIES.get(type(settings), ActorCriticPolicy)(
            agent.observation_space, agent.action_space, lambda _: 0.0, **mlp_arguments(settings)
        )
        trained, there = (
            make_interface(settings.interface, s) for s in (settings.scenario, scenario)
        )
        if not (scenario.network_generator or np.array_equal(trained.hops, there.hops)):
            raise InputError(
                "this agent was trained for other hops than this scenario's gains give"
            )
        load_weights(acting_part(agent.network), weights)
        return agent

    def act(self, observation: Array) -> Array:
        return self.predict(observation)[0]

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for an observation or a batch, as in Stable-Baselines3."""
        checked = self.observations.checked(observation)
        with torch.inference_mode():
            actions = self._actions(checked.reshape(-1, checked.shape[-1]), deterministic).numpy()
        if isinstance(self.action_space, Box):
            actions = actions.clip(-1, 1)
        return actions if checked.ndim == 2 else actions[0], None

    def _actions(self, rows: Array, deterministic: bool) -> Tensor:
        network, seen = self.network, torch.tensor(rows)
        if deterministic and isinstance(network, ActorCriticPolicy):  # The direct way is quicker.
            return network.action_net(network.mlp_extractor.policy_net(seen))
        return network._predict(seen, deterministic)


class GNNAgent(LearnedAgent):
    """Its weights run on any layout, at any urgency that it trained for. It has no noise.

    Args:
        without: One of `GROUPS` of its inputs to hide, for an ablation.
    """

    knob = "urgency"

    def __init__(
        self,
        scenario: Scenario,
        network: GraphNetwork,
        urgency: float = USUAL_URGENCY,
        without: str | None = None,
    ) -> None:
        super().__init__(scenario, "compact", network)
        self.urgency = check_number("urgency", urgency, *URGENCY_RANGE)
        self._shape = Shape.of(self.actions.fields)
        self._shown = np.ones(self.observations.fields.size, np.float32)
        for part in () if without is None else GROUPS[choose("without", without, GROUPS)]:
            self._shown[self.observations.fields.slices[part]] = 0.0

    @classmethod
    def from_weights(
        cls,
        settings: Any,
        weights: Weights,
        scenario: Scenario,
        *,
        urgency: float = USUAL_URGENCY,
        without: str | None = None,
    ) -> Self:
        network = GraphNetwork(settings.width, settings.depth)
        load_weights(network, weights)
        return cls(scenario, network, urgency, without)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        return {"urgency": float(np.clip(urgency, *URGENCY_RANGE))}

    def _actions(self, rows: Array, deterministic: bool) -> Tensor:
        seen = torch.from_numpy(with_urgency(rows * self._shown, self.urgency))
        return self.network(seen, self._shape).actions(self._shape)
