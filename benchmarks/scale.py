"""Growth of time per slot and of memory, from 100 to 1,000 nodes at a fixed density."""

import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
import workloads
from timing import Row, Workload, best_seconds, time_ratio

from wpcn_baselines import EECW
from wpcn_gym import Scenario
from wpcn_gym.layouts import random_geometric
from wpcn_gym.network.build import build_world

SIZES = (1000, 100)
MOST_GROWTH = 15


def _env(scenario: Scenario) -> Workload:
    return workloads.single_env("WPCN-v0", 20, scenario=scenario)


def _eecw(scenario: Scenario) -> Workload:
    """From long, uneven queues and nearly full batteries, so that many links compete."""
    policy = EECW(scenario, scheduler="greedy")
    constants, shape = policy.constants, (len(scenario.nodes), len(scenario.streams))
    queues = constants.dummy_bits * np.random.default_rng(0).uniform(0, 100, shape)
    queues[policy.net.traffic.sink, range(shape[1])] = 0
    batteries = queues.sum(axis=1) / constants.bits_per_j
    return workloads.rollout(policy, 50, {"queues_bits": queues, "batteries_j": batteries})


def _peak_mb(make: Callable[[Scenario], Workload], scenario: Scenario) -> float:
    build_world.cache_clear()  # type: ignore[attr-defined]
    tracemalloc.start()
    make(scenario)()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def growth(repeats: int) -> Iterator[Row]:
    """The single env and compiled EECW on random geometric networks."""
    scenarios = [random_geometric(nodes, arrival_rate_bps=100) for nodes in SIZES]
    for name, make in {"Single env": _env, "Compiled EECW": _eecw}.items():
        title = f"{name}, {SIZES[0]:,} nodes over {SIZES[1]:,}"
        large_s, small_s = best_seconds(map(make, scenarios), repeats)
        yield time_ratio(f"{title}: time per slot", large_s, small_s, most=MOST_GROWTH)
        large, small = (_peak_mb(make, scenario) for scenario in scenarios)
        measured = f"{large:.2f} MB / {small:.2f} MB"
        yield Row(f"{title}: peak memory", measured, large / small, most=MOST_GROWTH)
