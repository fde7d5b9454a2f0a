"""Q-learning with a table (Watkins and Dayan, 1992), from the env's reward alone."""

from typing import Any, Self

import numpy as np

from wpcn_baselines.exact.open_env import OpenEnv, View
from wpcn_baselines.exact.policy import SmallTaskPolicy
from wpcn_baselines.exact.rules import GOOD_GAIN
from wpcn_gym import InputError
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import check_count, check_number

COPIES = 256
MOST_ENTRIES = 50_000_000
FORGETTING = 0.85  # After n visits an entry moves by n to minus this power.
EXPLORATION = 0.3, 0.05  # the share of random jobs, at first and at last


class TabularQ(SmallTaskPolicy):
    """It tells so many `levels` of each queue and battery apart, and a good channel from a bad."""

    learned = True
    needs = "a simulator to train on"

    def __init__(self, source: Any, levels: int = 7) -> None:
        super().__init__(source)
        self._steps = check_count("levels", levels, 2) - 1
        self._shape = (levels, levels, 2, 2) * self.task.sources
        if (4 * levels**2) ** self.task.sources * self.task.jobs > MOST_ENTRIES:
            raise InputError(f"levels: the table would have over {MOST_ENTRIES:,} entries")
        self.table = np.zeros((np.prod(self._shape), self.task.jobs))
        self._visits = np.zeros(self.table.size)

    def choose(self, view: View) -> Array:
        return self.table[self._rows(view)].argmax(axis=1)

    def learn(self, steps: int, *, gamma: float = 0.9, seed: int = 0, **options: Any) -> Self:
        """Train for so many slots in all. The `options` are the env's, such as `drop_weight`."""
        gamma, seed = check_number("gamma", gamma, 0, 1), check_count("seed", seed, 0)
        env, generator = OpenEnv(self.scenario, COPIES, **options), np.random.default_rng(seed)
        seeds = generator.integers(2**63, size=COPIES).tolist()
        rows = self._rows(self.task.read(env.reset(seed=seeds)[0]))
        for exploration in np.linspace(*EXPLORATION, -(-check_count("steps", steps) // COPIES)):
            jobs = self.table[rows].argmax(axis=1)
            exploring = generator.random(COPIES) < exploration
            jobs[exploring] = generator.integers(self.task.jobs, size=exploring.sum())
            observations, rewards, *_ = env.step(jobs)
            entries, rows = rows * self.task.jobs + jobs, self._rows(self.task.read(observations))
            self._update(entries, rewards + gamma * self.table[rows].max(axis=1))
        return self

    def _update(self, entries: Array, targets: Array) -> None:
        """Copies that meet in one entry move it towards their mean."""
        entries, which, counts = np.unique(entries, return_inverse=True, return_counts=True)
        self._visits[entries] += counts
        share = 1 - (1 - self._visits[entries] ** -FORGETTING) ** counts
        flat = self.table.reshape(-1)
        flat[entries] += share * (np.bincount(which, targets) / counts - flat[entries])

    def _rows(self, view: View) -> Array:
        levels = np.rint(np.array(view[:2]) * self._steps)
        shown = (view.link_gain > GOOD_GAIN) & levels.all(axis=0)
        parts = np.array([*levels, view.energy_gain > GOOD_GAIN, shown], np.int64)  # [4, R, S]
        return np.ravel_multi_index(tuple(np.concatenate(parts.transpose(2, 0, 1))), self._shape)
