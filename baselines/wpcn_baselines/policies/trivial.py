"""`random` and `idle`: which any policy should beat."""

from typing import Any

import numpy as np

from wpcn_baselines.policies.protocol import Effort, Policy
from wpcn_gym.network.sites import first_world
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import check_count
from wpcn_gym.spaces.action import Actions


class Idle(Policy):
    """Sends neither energy nor data."""

    effort = Effort(measuring=0.05, settling=0)
    needs = "nothing"
    interface = "plain"
    observation = "compact"

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        self._size = Actions(first_world(self.scenario).net).fields.size

    def act(self, observation: Array) -> Array:
        return np.full((*np.shape(observation)[:-1], self._size), -1, np.float32)


class Random(Idle):
    """Draws each action uniformly, from a generator of its own."""

    def __init__(self, source: Any, seed: int = 0) -> None:
        super().__init__(source)
        self._seed = check_count("seed", seed, 0)
        self.begin(0)

    def begin(self, seed: int) -> None:
        self._generator = np.random.default_rng(self._seed + seed)

    def act(self, observation: Array) -> Array:
        shape = (*np.shape(observation)[:-1], self._size)
        return 2 * self._generator.random(shape, np.float32) - 1
