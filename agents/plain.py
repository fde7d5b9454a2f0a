"""An agent on the env's own observation and action."""

from typing import Any

from stable_baselines3.common.policies import BasePolicy

from wpcn_gym import Scenario
from wpcn_gym.observation import Observations
from wpcn_gym.physics.types import Array


class PlainAgent:
    """A Stable-Baselines3 policy that knows its scenario, and is deterministic by default."""

    learned = True
    needs = "a simulator of the scenario, to train on"

    def __init__(self, scenario: Scenario, observations: Observations, network: BasePolicy) -> None:
        self.scenario, self.observations, self.network = scenario, observations, network
        self.observation, self.observation_space = observations.mode, observations.space

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for an observation or a batch, as in Stable-Baselines3."""
        checked = self.observations.checked(observation)
        return self.network.predict(checked, deterministic=deterministic)[0], None
