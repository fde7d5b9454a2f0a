"""A policy's mean cost in the real env, with the luck of its arrivals and channels taken out.

A slot's *luck* is how far its arrivals and next channels leave the grid's value from what was to be
expected. Its mean is zero under any policy and on any grid, so taking it off adds no bias.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wpcn_baselines.exact.grid import Grid
from wpcn_baselines.exact.iteration import Values
from wpcn_baselines.exact.laws import whole_steps
from wpcn_baselines.exact.open_env import OpenEnv
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED, ENERGY, TOTALS, Array


@dataclass(frozen=True)
class Measurement:
    """Means over independent runs, after a warm-up. An error is one standard error."""

    cost_w: float
    error_w: float
    plain_cost_w: float  # with the luck left in, as all the rest
    plain_error_w: float
    power_w: float
    backlog_bits: float
    delivered_fraction: float


def play(
    grid: Grid, values: Values, policy: Any, seeds: list[int], slots: int
) -> tuple[Array, Array]:
    """For each seed, a run's cost without luck [R] and its mean totals [R, 5].

    Each run first warms up for a quarter of its `slots`.
    """
    env = OpenEnv(grid.task.scenario, len(seeds))
    observations, _ = env.reset(seed=seeds)
    totals, luck_w = np.zeros((len(TOTALS), len(seeds))), np.zeros(len(seeds))
    state, memory = grid.nearest(env.view()), None
    normaliser = getattr(policy, "get_vec_normalize_env", lambda: None)()  # Stable-Baselines3's
    for slot in range(-(slots // 4), slots):
        if slot == 0:  # Levels that a run uses up are paid for.
            totals[:], luck_w[:] = 0.0, values.relative[state]
        starting = np.full(len(seeds), slot == -(slots // 4))
        seen = observations if normaliser is None else normaliser.normalize_obs(observations)
        jobs, memory = policy.predict(seen, memory, starting, deterministic=True)
        observations, *_, info = env.step(jobs)
        before, state = state, grid.nearest(env.view())
        totals += [info[key] for key in TOTALS]
        luck_w += _luck_w(grid, values, before, np.ravel(jobs), state, env.state.arrived_bits)
    luck_w -= values.relative[state]
    costs_w = grid.objective.joules(totals.T) / grid.task.net.slot_s
    return (costs_w - luck_w) / slots, totals.T / slots


def summarise(grid: Grid, costs_w: Array, totals: Array) -> Measurement:
    """What `play` found, over all its runs."""
    slot_s, means = grid.task.net.slot_s, totals.mean(axis=0)
    plain_w, root = grid.objective.joules(totals) / slot_s, np.sqrt(len(totals))
    return Measurement(
        cost_w=float(costs_w.mean()),
        error_w=float(costs_w.std(ddof=1) / root),
        plain_cost_w=float(plain_w.mean()),
        plain_error_w=float(plain_w.std(ddof=1) / root),
        power_w=float(means[ENERGY] / slot_s),
        backlog_bits=float(means[BACKLOG]),
        delivered_fraction=float(means[DELIVERED] / max(means[ARRIVED], 1e-300)),
    )


def _luck_w(
    grid: Grid, values: Values, before: tuple, jobs: Array, now: tuple, arrived_bits: Array
) -> Array:
    left, reached, held_w = [], [], 0.0
    for s, source in enumerate(grid.sources):
        left.append(source.after[jobs, before[s]])
        _, _, queue, battery = np.unravel_index(left[s], source.shape)
        energy, link, _, _ = np.unravel_index(now[s], source.shape)
        came = whole_steps(
            arrived_bits[:, s] / grid.task.net.storage.buffer_bits, source.queue_steps
        )
        queue = queue + np.minimum(came, len(source.arrivals) - 1)
        held_w = held_w + source.held_w[queue]
        kept = np.minimum(queue, source.queue_steps)
        reached.append(np.ravel_multi_index((energy, link, kept, battery), source.shape))
    return held_w + values.relative[tuple(reached)] - values.expected[tuple(left)]
