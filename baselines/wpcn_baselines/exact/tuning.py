"""A rule's dials, set by trials in the env, all on the same random numbers."""

from typing import TypeVar

import numpy as np
from scipy.optimize import differential_evolution

from wpcn_baselines.exact.measure import play
from wpcn_baselines.exact.rules import Rule
from wpcn_baselines.exact.solve import ExactSolution
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import check_count

Kind = TypeVar("Kind", bound=Rule)
FIRST_SEED = 2**41  # far from any on which a policy is measured
POPULATION, GENERATIONS = 24, 15
POSITIONS = 12  # of one dial, tried side by side
MOST_SWEEPS = 3


def tune_rule(
    kind: type[Kind], solution: ExactSolution, *, runs: int = 48, slots: int = 400
) -> Kind:
    """That rule at its best for the solution's task and objective.

    Differential evolution first sets the dials alike for all sources, and then each is moved on its
    own. The solution serves only to take the luck out of each trial, which has `runs` of `slots`.
    """
    runs, slots = check_count("runs", runs, 1, 256), check_count("slots", slots)
    grid, scenario = solution.policy.grid, solution.policy.scenario
    seeds = list(range(FIRST_SEED, FIRST_SEED + runs))
    repeats = [grid.task.sources] * len(kind.own_dials) + [1] * len(kind.shared_dials)

    def costs_w(trials: Array) -> Array:
        rule = kind(scenario, np.repeat(trials, runs, axis=0))
        each_w, _ = play(grid, solution.values, rule, seeds * len(trials), slots)
        return each_w.reshape(-1, runs).mean(axis=1)

    alike = differential_evolution(
        lambda trials: costs_w(np.repeat(trials.T, repeats, axis=1).round(3)),
        [(0, 1)] * len(repeats),
        x0=kind.own_dials + kind.shared_dials,
        popsize=-(-POPULATION // len(repeats)),
        maxiter=GENERATIONS,
        tol=0,
        seed=0,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    dials, unmoved = np.repeat(alike.x, repeats).round(3), 0
    for turn in range(MOST_SWEEPS * len(dials)):
        trials = np.tile(dials, (POSITIONS + 1, 1))
        trials[1:, turn % len(dials)] = ((np.arange(POSITIONS) + 0.5) / POSITIONS).round(3)
        best = costs_w(trials).argmin()
        dials, unmoved = trials[best], 0 if best else unmoved + 1
        if unmoved == len(dials):
            break
    return kind(scenario, dials)
