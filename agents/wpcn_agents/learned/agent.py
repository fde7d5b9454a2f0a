"""A trained perceptron as a compiled `Policy`. Nothing else has a part in its actions."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from wpcn_agents.learned import settings as kinds
from wpcn_agents.learned.dense import Dense, dense_of, forward
from wpcn_agents.training.sb3 import acting_part
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines.policies.rules import RulePolicy, compile_rule
from wpcn_gym import InputError, Scenario
from wpcn_gym.interfaces.compact import Compact
from wpcn_gym.interfaces.discrete import Discrete
from wpcn_gym.interfaces.registry import make_interface
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import kernel

NEEDS = "the path gains and arrival rates, and a simulator to train on"
# Each kind's policy, and the modules from its observation to its action.
_POLICIES: dict[type, tuple[Any, tuple[str, ...]]] = {
    kinds.CompactPPOSettings: (ActorCriticPolicy, ("mlp_extractor.policy_net", "action_net")),
    kinds.CompactSACSettings: (SACPolicy, ("actor.latent_pi", "actor.mu")),
    kinds.TD3Settings: (TD3Policy, ("actor.mu",)),
    kinds.DQNSettings: (DQNPolicy, ("q_net.q_net",)),
}


class Perceptron(NamedTuple):
    """What the rules read."""

    dense: Dense
    squashes: bool  # its outputs, by tanh; else they are clipped


def mlp_arguments(settings: kinds.MLPSettings) -> dict[str, Any]:
    """The keyword arguments of Stable-Baselines3's policy."""
    return {
        "net_arch": [settings.width] * settings.depth,
        "activation_fn": nn.Tanh if settings.activation == "tanh" else nn.ReLU,
    }


@kernel
def _outputs(mlp: Perceptron, observation: Array) -> None:
    for i in range(len(observation)):
        mlp.dense.inputs[i] = observation[i]
    forward(mlp.dense)


@kernel
def _mean_action(mlp: Perceptron, observation: Array, action: Array) -> None:
    _outputs(mlp, observation)
    for i, output in enumerate(mlp.dense.outputs):
        action[i] = math.tanh(output) if mlp.squashes else min(max(output, -1.0), 1.0)


@kernel
def _best_action(mlp: Perceptron, observation: Array, action: Array) -> None:
    _outputs(mlp, observation)
    best, values = 0, mlp.dense.outputs
    for i in range(len(values)):
        best = i if values[i] > values[best] else best
    action[0] = best


class CompactAgent(RulePolicy):
    """It acts on the observations of `WPCNCompact-v0`, with no noise.

    Attributes:
        network: Stable-Baselines3's policy, with the trained weights of the part that acts.
    """

    learned = True
    needs = NEEDS

    def __init__(self, scenario: Scenario, settings: kinds.MLPSettings) -> None:
        super().__init__(scenario)
        kind, self._path = _POLICIES[type(settings)]
        self._tanh, spaces = settings.activation == "tanh", self.spaces
        self.network = kind(
            spaces.observations.space, self.action_space, lambda _: 0.0, **mlp_arguments(settings)
        )

    @classmethod
    def from_weights(cls, settings: Any, weights: Weights, scenario: Scenario) -> Self:
        """The agent that was trained with these settings, on `scenario`."""
        agent = cls(scenario, settings)
        trained, there = (
            make_interface(cls.rule.interface, s) for s in (settings.scenario, scenario)
        )
        if not (scenario.network_generator or np.array_equal(trained.hops, there.hops)):
            raise InputError(
                "this agent was trained for other hops than this scenario's gains give"
            )
        load_weights(acting_part(agent.network), weights)
        return agent

    def new_settings(self) -> Perceptron:
        modules = (
            each for name in self._path for each in self.network.get_submodule(name).modules()
        )
        layers = [each for each in modules if isinstance(each, nn.Linear)]
        return Perceptron(dense_of(layers, tanh=self._tanh), self.network.squash_output)


class DiscreteAgent(CompactAgent):
    """The same for `WPCNDiscrete-v0`."""


CompactAgent.rule = compile_rule(CompactAgent, Compact, _mean_action)
DiscreteAgent.rule = compile_rule(DiscreteAgent, Discrete, _best_action)
