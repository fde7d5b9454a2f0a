"""An analytic policy that takes over while an agent is far from anything it was trained on."""

import numpy as np

from wpcn_baselines import Priced
from wpcn_gym import Scenario
from wpcn_gym.physics.arrivals import peak_bits
from wpcn_gym.physics.types import Array
from wpcn_gym.spaces.observation import Observations, from_log_scale

TAKE_OVER = 100  # the backlog, in slots of peak arrivals, at which it takes over
HAND_BACK = 3  # and at which it hands back


class Fallback:
    """An eager `Priced` that clears a long backlog. It counts the slots in which it acts."""

    def __init__(self, scenario: Scenario, observations: Observations) -> None:
        self._scenario, self._observations = scenario, observations
        self._policy: Priced | None = None
        self._peak_bits = peak_bits(observations.net.traffic).sum()
        self.begin()

    def begin(self) -> None:
        """Forget earlier runs."""
        self._acting = np.zeros(0, bool)
        self.acted = self.slots = 0

    def override(self, observations: Array, actions: Array) -> None:
        """Replace the actions [R, ·] of the rows that it has taken over."""
        at, unit_bits = self._observations.fields.slices, self._observations.scales.unit_bits
        queues = observations[:, at["queues_bits"]].astype(float)
        backlog_bits = unit_bits * from_log_scale(queues.ravel()).reshape(queues.shape).sum(axis=1)
        if len(self._acting) != len(observations):
            self._acting = np.zeros(len(observations), bool)
        self._acting &= observations[:, at["first_slot"].start] == 0
        self._acting = backlog_bits > self._peak_bits * np.where(self._acting, HAND_BACK, TAKE_OVER)
        self.slots += len(observations)
        if self._acting.any():
            self.acted += int(self._acting.sum())
            self._policy = self._policy or Priced(self._scenario, margin=1.0, battery_slots=100)
            actions[self._acting] = self._policy.predict(self._full(observations[self._acting]))[0]

    def _full(self, observations: Array) -> Array:
        """Full observations; compact ones get their line of sight at the observed gain."""
        if self._observations.mode == "full":
            return observations
        net, gains = self._observations.net, self._observations.fields.slices["energy_gain"]
        direction = np.exp(1j * np.angle(net.energy_fading.line_of_sight)).astype(np.complex64)
        channel = np.repeat(np.sqrt(observations[:, gains]), net.antennas, axis=1) * direction
        before, after = observations[:, : gains.start], observations[:, gains.stop :]
        return np.hstack([before, channel.view(np.float32), after])
