"""Relative value iteration (Puterman, "Markov Decision Processes", section 8.5).

With T one slot of the best jobs, the least mean cost lies between the least and the greatest entry
of T(values) - values, whatever the values are. So stopping early costs precision, never truth.
"""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.exact.grid import Grid
from wpcn_gym.physics.types import Array

DAMPING = 0.9  # Without any, a process with a period would never settle.
MOST_ROUNDS = 50_000
MOST_UPDATES = 6e8  # rounds times states


class Values(NamedTuple):
    """A grid's solution, in watts."""

    least_cost_w: float  # No policy's mean cost is lower.
    relative: Array  # of each state: how much more it will cost than the first, summed over slots
    expected: Array  # `Grid.expected` of those
    settled: bool


def iterate(grid: Grid, precision: float) -> Values:
    """Until the least mean cost is known to that share of itself."""
    values = np.zeros(grid.shape)
    for _ in range(int(np.clip(MOST_UPDATES / values.size, 100, MOST_ROUNDS))):
        expected = grid.expected(values)
        rise = grid.job_values(expected, 0)
        for job in range(1, grid.task.jobs):
            np.minimum(rise, grid.job_values(expected, job), out=rise)
        rise -= values
        least, most = float(rise.min()), float(rise.max())
        if settled := most - least <= precision * most or most <= 1e-12 * grid.job_w.max():
            break
        values += DAMPING * (rise - rise.flat[0])
    return Values(max(least, 0.0), values, grid.expected(values), bool(settled))


def best_jobs(grid: Grid, values: Values) -> Array:
    """The job for each state. Where a link is not observed, it is the best on average."""
    least, jobs = np.full(grid.axes, np.inf), np.zeros(grid.axes, np.uint8)
    for job in range(grid.task.jobs):
        value = grid.job_values(values.expected, job).reshape(grid.axes)
        for s, source in enumerate(grid.sources):
            own = np.moveaxis(value, (4 * s + 2, 4 * s + 3, 4 * s + 1), (0, 1, -1))
            for hidden in (own[0], own[:, 0]):  # with no bits, or no joules
                hidden[...] = (hidden @ source.link.chance)[..., None]
        better = value < least - 1e-9 * grid.job_w.max()
        least[better], jobs[better] = value[better], job
    return jobs.reshape(grid.shape)
