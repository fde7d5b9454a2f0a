"""From an observation back to the queues, batteries and gains.

Each feature that is used moves with one quantity alone, so a sample of both inverts it. A hop shows
only the bits that its sender can pay for. Where there are more, the price of its joules tells.
"""

import numpy as np

from wpcn_baselines.exact.open_env import IDLE, OpenEnv, View
from wpcn_gym.physics.types import Array


class Reader:
    """Reads the observations of an env that has been reset. It changes that env's state."""

    def __init__(self, env: OpenEnv) -> None:
        hops, storage = env.interface.new_memory(), env.network.storage
        self._observations, self._node, self._hop = (
            env.observations,
            env.source,
            hops.stream.argsort(),
        )
        # The share of a battery that a full buffer takes to send.
        self._due = hops.sending_j[env.link] * storage.buffer_bits / storage.battery_j
        seen, true, ramp = [], [], np.linspace(0, 1, env.num_envs)[:, None]
        empty, full = np.zeros_like(ramp), np.ones_like(ramp)
        sweeps = (ramp, empty), (ramp**2, full), (full, ramp**2), (empty, ramp), (empty, ramp**4)
        for queue, battery in sweeps:
            env.put(env.view()._replace(queue=queue, battery=battery))
            seen.append(self._features(env.step(np.full(env.num_envs, IDLE))[0]))
            true.append(self._quantities(env.view()))
        features, truths = np.concatenate(seen, axis=1), np.concatenate(true, axis=1)
        self._scales = {}
        for part, s in np.ndindex(len(features), len(self._node)):
            shown = truths[0, :, s] > 0 if part == len(features) - 1 else slice(None)
            points, first = np.unique(features[part, shown, s], return_index=True)
            self._scales[part, s] = points, truths[part, shown, s][first]

    def read(self, observation: Array) -> View:
        """What one observation, or a batch, tells."""
        seen = self._features(np.atleast_2d(self._observations.checked(observation)))
        found = np.zeros(seen.shape)
        for (part, s), scale in self._scales.items():
            found[part, :, s] = np.interp(seen[part, :, s], *scale)
        paid, spare, battery, energy_gain, link_gain = found
        paid = paid * (seen[0] > 0)
        unpaid = np.clip((battery - spare) / self._due, paid, 1.0)
        queue = np.where(paid * self._due < 0.99 * battery - 1e-4, paid, unpaid)
        return View(queue, battery, energy_gain, link_gain)

    def _features(self, observations: Array) -> Array:
        parts = self._observations.fields.split(observations)
        nodes = [parts[name][:, self._node] for name in ("joule_price", "battery", "energy_gain")]
        return np.array([parts["queue"][:, self._hop], *nodes, parts["fade_saving"][:, self._hop]])

    def _quantities(self, view: View) -> Array:
        """What each of the features moves with."""
        paid = np.minimum(view.queue, view.battery / self._due)
        return np.array([paid, view.battery - self._due * view.queue, *view[1:]])
