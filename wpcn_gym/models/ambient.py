"""The built-in laws of ambient power that are not also laws of traffic.

Each is called with a generator, a number of slots and the nodes' mean powers [N], and returns the
powers [slots, N].
"""

import numpy as np

from wpcn_gym.physics.types import Array


class Daily:
    """Half a sine by day and nothing by night, for all nodes at once, from a random time of day."""

    def __init__(self, day_slots: float) -> None:
        self._step = 1 / day_slots
        self._time: float | None = None

    def __call__(self, rng: np.random.Generator, slots: int, mean_w: Array) -> Array:
        start = rng.random() if self._time is None else self._time
        days = start + self._step * np.arange(slots + 1)
        self._time = days[-1] % 1
        # Each slot gets the integral over it, so that the mean is exact however short a day is.
        so_far = np.floor(days) + np.sin(np.pi * np.minimum(days % 1, 0.5)) ** 2
        return np.outer(np.maximum(np.diff(so_far), 0.0) / self._step, mean_w)
