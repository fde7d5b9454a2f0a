"""What the field presets and a user's model cost, and how long the bounds take."""

import time
from collections.abc import Iterator

import numpy as np
import workloads
from timing import Row, best_seconds, time_ratio

from wpcn_baselines import solve_frontier
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.evaluation.scoring import backlog_weight
from wpcn_gym import FIELD_SUITE, load_scenario, register_fading
from wpcn_gym.layouts import random_geometric


@register_fading("nakagami")
def nakagami(rng: np.random.Generator, slots: int, line_of_sight: np.ndarray) -> np.ndarray:
    """As in the manual."""
    return line_of_sight * np.sqrt(rng.gamma(3.0, 1 / 3.0, (slots, *line_of_sight.shape)))


def field(repeats: int) -> Iterator[Row]:
    """A step on each field preset over one on `paper`. Resets are timed apart."""
    names = ["paper", *FIELD_SUITE]
    envs = [workloads.vector_env(20, scenario=name, max_episode_steps=-1) for name in names]
    paper, *others = best_seconds(envs, repeats)
    for name, seconds in zip(FIELD_SUITE, others, strict=True):
        yield time_ratio(f"Vector env: time on `{name}` over `paper`", seconds, paper, most=1.5)
    (seconds,) = best_seconds([workloads.resets("unknown-site", 5)], repeats)
    yield Row("A reset on `unknown-site`: milliseconds", "", 1e3 * seconds)


def models(repeats: int) -> Iterator[Row]:
    """A fading model in NumPy against the built-in one. A burst spans whole blocks."""
    cases = {
        "the links": {"data_fading": "nakagami"},
        "all channels": {"data_fading": "nakagami", "energy_fading": "nakagami"},
    }
    envs = [workloads.vector_env(512, 32, **keys) for keys in [{}, *cases.values()]]
    built_in, *others = best_seconds(envs, -(-repeats // 3))
    for name, seconds in zip(cases, others, strict=True):
        yield time_ratio(
            f"Vector env: speed with NumPy fading on {name}", built_in, seconds, least=0.5
        )


def frontier(repeats: int) -> Iterator[Row]:
    """One frontier bound, with nothing solved beforehand."""
    large = random_geometric(250, arrival_rate_bps=300)
    cases = {
        "`paper`": (load_scenario("paper"), 10),
        "250 nodes": (large, 120),
        "250 nodes with ρ = 0.9": (large.replace(fading_correlation=0.9), 120),
    }
    solve_frontier(random_geometric(3, fading_correlation=0.5), 1e-6)  # to load the kernels
    for name, (scenario, most) in cases.items():
        weight, start = backlog_weight(scenario, USUAL_URGENCY), time.perf_counter()
        bound = solve_frontier(scenario, weight)
        measured = f"{bound.min_cost_w:.3f} ± {bound.error_w:.4f} W"
        yield Row(
            f"The frontier bound on {name}: seconds",
            measured,
            time.perf_counter() - start,
            most=most,
        )
