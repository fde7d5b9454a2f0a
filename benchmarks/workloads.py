"""The things that are timed. Each is set up once, and its bursts carry on from one another."""

import runpy
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Workload

from wpcn_baselines import EECW, Baseline

ORACLE = Path(__file__).parents[1] / "tests" / "oracle.py"


def _sampled_actions(env: gym.Env | gym.vector.VectorEnv, count: int) -> list[Any]:
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def single_env(name: str, steps: int, **keys: Any) -> Workload:
    """An env as `gym.make` wraps it, under random actions drawn beforehand, resets included."""
    env = gym.make(name, **keys)
    actions = _sampled_actions(env, steps)

    def burst() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return burst


def vector_env(steps: int, copies: int = 256, name: str = "WPCN-v0", **keys: Any) -> Workload:
    """Copies under random actions, which ask for a beam in every slot."""
    envs = gym.make_vec(name, num_envs=copies, **keys)
    actions = _sampled_actions(envs, steps)

    def burst() -> int:
        for action in actions:
            envs.step(action)
        return steps * envs.num_envs

    return burst


def resets(scenario: str, count: int) -> Workload:
    """Nothing but resets of the single env."""
    env = gym.make("WPCN-v0", scenario=scenario)
    return lambda: len([env.reset() for _ in range(count)])


def at_once(*workloads: Workload) -> Workload:
    """Workloads that share nothing, each on a thread of its own."""
    pool = ThreadPoolExecutor(len(workloads))
    return lambda: sum(pool.map(lambda workload: workload(), workloads))


def rollout(policy: Baseline, slots: int, start: Mapping[str, Any] | None = None) -> Workload:
    """A baseline's compiled rollout."""
    run = policy.rollout(start=start)

    def burst() -> int:
        run.advance(slots)
        return slots

    return burst


def oracle(policy: EECW, slots: int) -> Workload:
    """The NumPy oracle's channels, EECW and physics, with this policy's V and starting point."""
    controller = runpy.run_path(str(ORACLE))["Controller"](policy.scenario, policy.v)
    generator = np.random.default_rng(0)
    return lambda: sum(1 for _ in controller.run(slots, generator, **policy.start()))


def numpy_draws(policy: EECW, slots: int) -> Workload:
    """Nothing but each slot's random numbers, drawn in bulk so that no call overhead counts."""
    scenario, generator = policy.scenario, np.random.default_rng(0)
    normals = np.empty((slots, 2 * (len(scenario.links) + len(scenario.nodes) * scenario.antennas)))
    uniforms = np.empty((slots, len(scenario.streams)))

    def burst() -> int:
        generator.standard_normal(out=normals)
        generator.random(out=uniforms)
        return slots

    return burst
