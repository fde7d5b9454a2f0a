"""`random` and `idle`: the floors that any policy should beat."""

from typing import Any

import numpy as np

from wpcn_gym.network.build import build_network
from wpcn_gym.physics.types import Array
from wpcn_gym.scenario.presets import scenario_of
from wpcn_gym.spaces.action import Actions


class Idle:
    """Sends neither energy nor data."""

    needs = "nothing"
    observation = "compact"

    def __init__(self, source: Any) -> None:
        self.scenario = scenario_of(source)
        self._size = Actions(build_network(self.scenario)).fields.size

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for an observation or a batch, as in Stable-Baselines3."""
        return self._actions((*np.shape(observation)[:-1], self._size)), None

    def _actions(self, shape: tuple[int, ...]) -> Array:
        return np.full(shape, -1, np.float32)


class Random(Idle):
    """Draws each action uniformly, from a generator of its own."""

    def __init__(self, source: Any, seed: int = 0) -> None:
        super().__init__(source)
        self._generator = np.random.default_rng(seed)

    def _actions(self, shape: tuple[int, ...]) -> Array:
        return 2 * self._generator.random(shape, np.float32) - 1
