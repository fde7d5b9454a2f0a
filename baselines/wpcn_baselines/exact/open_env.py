"""The env, with the state of a small task's sources laid open."""

from typing import Any, NamedTuple

import numpy as np

from wpcn_gym import Scenario
from wpcn_gym.envs.vector import WPCNVectorEnv
from wpcn_gym.network.gains import line_of_sight
from wpcn_gym.physics.types import Array

IDLE = 0


class View(NamedTuple):
    """Each source in each of R copies, all [R, S]. A gain of 1 is a clear channel's mean."""

    queue: Array  # as a share of the buffer
    battery: Array  # as a share of its capacity
    energy_gain: Array
    link_gain: Array  # The observation has it only while the source has bits and joules.


class OpenEnv(WPCNVectorEnv):
    """Endless copies of `WPCNDiscrete-v0`, whose true state can be read and set."""

    def __init__(self, scenario: Scenario, copies: int, **options: Any) -> None:
        super().__init__(copies, scenario, interface="discrete", max_episode_steps=None, **options)
        self.source = self.network.traffic.source
        self.link = np.array([scenario.links.index(stream) for stream in scenario.streams])
        self.state = self._simulator.batch.state
        self._channel = self.state.energy_channel.reshape(copies, len(scenario.nodes), -1)
        self._queue = slice(None), self.source, np.arange(len(self.source))

    def view(self) -> View:
        """The truth."""
        storage, channel = self.network.storage, self._channel[:, self.source]
        return View(
            self.state.queues_bits[self._queue] / storage.buffer_bits,
            self.state.batteries_j[:, self.source] / storage.battery_j,
            (channel.real**2 + channel.imag**2).mean(axis=-1),
            self.state.data_gain[:, self.link],
        )

    def put(self, view: View) -> None:
        """Make it the truth, with every energy channel along its line of sight."""
        storage = self.network.storage
        self.state.queues_bits[self._queue] = view.queue * storage.buffer_bits
        self.state.batteries_j[:, self.source] = view.battery * storage.battery_j
        self.state.data_gain[:, self.link] = view.link_gain
        self._channel[:] = line_of_sight(self.scenario)[0]
        self._channel[:, self.source] *= np.sqrt(view.energy_gain)[..., None]
