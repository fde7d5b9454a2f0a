"""What the policies for small tasks share, and the one that looks its job up on a grid."""

from typing import Any

import numpy as np

from wpcn_baselines.exact.grid import Grid
from wpcn_baselines.exact.open_env import View
from wpcn_baselines.exact.task import task_of
from wpcn_baselines.policies.protocol import Policy
from wpcn_gym.physics.types import Array


class SmallTaskPolicy(Policy):
    """It acts on the observations of `WPCNDiscrete-v0`. A subclass writes `choose`."""

    interface = "discrete"
    batched = True

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        self.task = task_of(self.scenario)

    def choose(self, view: View) -> Array:
        """The job [R] for each view."""
        raise NotImplementedError(f"{type(self).__name__} must define choose")

    def act(self, observation: Array) -> Array:
        jobs = self.choose(self.task.read(observation)).astype(np.int64)
        return jobs if np.ndim(observation) == 2 else jobs[0]


class GridPolicy(SmallTaskPolicy):
    """It does the job of the nearest state. `solve_exact` makes the best one."""

    needs = "the laws of the channels and arrivals"

    def __init__(self, grid: Grid, jobs: Array) -> None:
        super().__init__(grid.task.scenario)
        self.grid, self.jobs = grid, jobs

    def choose(self, view: View) -> Array:
        return self.jobs[self.grid.nearest(view)]
