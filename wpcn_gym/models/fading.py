"""Clarke's fading, written as a user's model would be.

    h(t) = √(K/(K+1))·(line of sight) + √(1/(K+1))·Σ exp(j·(2π·f·t·cos α + φ)) / √RAYS

Each channel has its own rays, with random phases φ, from evenly spaced angles α that a random
offset turns together. So the scatter's correlation over k slots of τ seconds is J₀(2π·f·τ·k).
"""

import math

import numpy as np

from wpcn_gym.physics.types import Array

RAYS = 64
_AT_ONCE = 2048  # channels, which limits the memory


class Clarke:
    """A sum of rays, for a Doppler shift of `turns` cycles a slot and a Rician factor `k`."""

    def __init__(self, turns: float, k: float) -> None:
        self._turns, self._scattered = turns, 1 / (k + 1)
        self._slot = self._seed = 0

    def __call__(self, rng: np.random.Generator, slots: int, line_of_sight: Array) -> Array:
        if not self._slot:
            self._seed = int(rng.integers(2**63))
        rays = np.random.default_rng(self._seed)  # They are drawn again, and so take no room.
        counts = np.diff([*range(0, line_of_sight.size, _AT_ONCE), line_of_sight.size])
        scatter = np.hstack([self._scatter(rays, count, slots) for count in counts])
        self._slot += slots
        scatter = math.sqrt(self._scattered) * scatter.reshape(slots, *line_of_sight.shape)
        return math.sqrt(1 - self._scattered) * line_of_sight + scatter

    def _scatter(self, rays: np.random.Generator, count: int, slots: int) -> Array:
        """A slot is a stride plus a step, which makes the sum over rays a product of matrices."""
        angle = math.pi * (np.arange(RAYS) + rays.random((count, 1, 1))) / RAYS
        pace, phase = self._turns * np.cos(angle), rays.random((count, 1, RAYS))
        steps = np.arange(math.isqrt(slots) + 1)[:, None]
        strides = _phasors(phase + pace * (self._slot + len(steps) * steps))
        sums = strides @ _phasors(pace * steps).transpose(0, 2, 1)
        return sums.reshape(count, -1)[:, :slots].T / math.sqrt(RAYS)


def _phasors(turns: Array) -> Array:
    radians = (2 * math.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(radians) + 1j * np.sin(radians)
