"""A small task's sources and jobs. What a job does is read off the env itself."""

import numpy as np

from wpcn_baselines.exact.open_env import OpenEnv, View
from wpcn_baselines.exact.reader import Reader
from wpcn_baselines.exact.scope import check_small
from wpcn_gym import Scenario
from wpcn_gym.network.build import level_draws_w, rates_bps
from wpcn_gym.physics.types import Array
from wpcn_gym.scenario.caching import scenario_cache

COPIES = 1024


class Task:
    """The sources of one scenario.

    Attributes:
        read: A function from an observation, or a batch, to the `View` that it tells.
        jobs: How many actions there are.
        charge, send: The action that charges each source, and the one that has it send [S].
        beams: Every action that charges.
        slot_joules: What each source [S] spends in a whole slot on air, as a share of its battery.
    """

    def __init__(self, scenario: Scenario) -> None:
        check_small(scenario)
        self.scenario, self._env = scenario, (env := OpenEnv(scenario, COPIES))
        self.net = env.network
        self.jobs, self.sources = int(env.actions.space.n), len(env.source)
        hops, radio = env.interface.new_memory(), self.net.radio
        self.beams = 1 + np.arange(radio.nodes)
        self.charge, self.send = 1 + env.source, 1 + radio.nodes + np.argsort(hops.stream)
        self._snr = (hops.power_w * radio.snr_per_w[: len(radio.tx)])[env.link]
        draws_w = level_draws_w(radio._replace(levels_w=hops.power_w[env.link]))
        self.slot_joules = draws_w * self.net.slot_s / self.net.storage.battery_j
        env.reset(seed=0)
        self.read = Reader(env).read

    def play(self, view: View, job: int) -> tuple[Array, Array, Array]:
        """After that job, and before any arrivals: the queues, the batteries, the E-AP's joules."""
        env, parts, count = self._env, [], len(view.queue)
        for first in range(0, count, COPIES):
            rows = np.minimum(np.arange(first, first + COPIES), count - 1)
            env.put(View(*(part[rows] for part in view)))
            info = env.step(np.full(COPIES, job))[-1]
            sent = np.outer(info["delivered_bits"], self.send == job) / self.net.storage.buffer_bits
            parts.append((view.queue[rows] - sent, env.view().battery, info["energy_j"]))
        queue, battery, energy_j = (np.concatenate(p)[:count] for p in zip(*parts, strict=True))
        return queue, battery, energy_j

    def slot_bits(self, link_gain: Array) -> Array:
        """What a whole slot on air carries at these gains [..., S], as a share of the buffer."""
        rates = rates_bps(self.net.radio, self._snr * link_gain)
        return rates * self.net.slot_s / self.net.storage.buffer_bits


@scenario_cache(8)
def task_of(scenario: Scenario) -> Task:
    """The scenario's task, which its policies share."""
    return Task(scenario)
