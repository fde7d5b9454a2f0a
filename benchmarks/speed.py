"""Speed on the `paper` scenario."""

import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import workloads
from timing import Row, best_seconds, time_ratio

from wpcn_baselines import EECW

V = 1e11
FIRST_STEP = (
    "import wpcn_gym, gymnasium as gym; env = gym.make('WPCN-v0'); "
    "env.reset(seed=0); env.step(env.action_space.sample())"
)
OPTIONS: dict[str, dict[str, Any]] = {
    "no option (the noise of the method)": {},
    "finite storage": {"buffer_bits": 1e5, "battery_j": 1e-3},
    "imperfect CSI": {"energy_pilot_j": 1e-4, "data_pilot_j": 1e-4},
    "a blocklength": {"blocklength": 200},
    "`sinr`": {"interference": "sinr"},
    "a second E-AP": {"access_points": [(0, 0), (-5, 0)]},
    "the logistic harvester": {"harvester": "logistic"},
    "bursty arrivals": {"arrivals": "bursty"},
}


def single(repeats: int) -> Iterator[Row]:
    """The single env against two other Gymnasium envs."""
    ours, mobile, cartpole = best_seconds(
        [
            workloads.single_env("WPCN-v0", 5000),
            workloads.single_env("mobile_env:mobile-small-central-v0", 100),
            workloads.single_env("CartPole-v1", 5000),
        ],
        repeats,
    )
    yield time_ratio("Single env: speed over `mobile-small-central-v0`", mobile, ours, least=100)
    yield time_ratio("Single env: speed over `CartPole-v1`", cartpole, ours, least=0.5)


def vector(repeats: int) -> Iterator[Row]:
    """The vector env against the oracle, and on two threads against one."""
    oracle, one, two, apart = best_seconds(
        [
            workloads.oracle(EECW("paper", V), 500),
            workloads.vector_env(60),
            workloads.vector_env(60, threads=2),
            workloads.at_once(workloads.vector_env(30), workloads.vector_env(30)),
        ],
        repeats,
    )
    yield time_ratio("Vector env: speed over the NumPy oracle", oracle, one, least=25)
    yield time_ratio("Vector env: speed on two threads over one", one, two, least=1.6)
    yield time_ratio("Two separate vector envs: speed on a thread each over one", one, apart)


def learners(repeats: int) -> Iterator[Row]:
    """The vector envs of the two ids for learners against `WPCN-v0`'s, all on `paper`."""
    names = "WPCN-v0", "WPCNCompact-v0", "WPCNDiscrete-v0"
    envs = [workloads.vector_env(20, name=name, scenario="paper") for name in names]
    plain, *others = best_seconds(envs, repeats)
    for name, seconds, least in zip(names[1:], others, (1, 2.5), strict=True):
        yield time_ratio(f"Vector `{name}`: speed over `WPCN-v0`", plain, seconds, least=least)


def eecw(repeats: int) -> Iterator[Row]:
    """Compiled EECW against the oracle, and against merely drawing its random numbers."""
    policy = EECW("paper", V)
    ours, oracle, draws = best_seconds(
        [
            workloads.rollout(policy, 20_000),
            workloads.oracle(policy, 500),
            workloads.numpy_draws(policy, 2000),
        ],
        repeats,
    )
    yield time_ratio("Compiled EECW: speed over the NumPy oracle", oracle, ours, least=20)
    yield time_ratio("Compiled EECW: time over NumPy's draws for a slot", ours, draws, most=2)


def start(repeats: int) -> Iterator[Row]:
    """A fresh interpreter's time to its first step, with a warm cache."""

    def first_step() -> int:
        subprocess.run([sys.executable, "-c", FIRST_STEP], check=True)
        return 1

    (seconds,) = best_seconds([first_step], -(-repeats // 3))
    yield Row("Start, import, `gym.make` and a first step: seconds", "", seconds, most=2)


def options(repeats: int) -> Iterator[Row]:
    """The default scenario beside each option switched on."""
    envs = [workloads.vector_env(20, **keys) for keys in [{}, *OPTIONS.values()]]
    default, *others = best_seconds(envs, repeats)
    for name, seconds in zip(OPTIONS, others, strict=True):
        yield time_ratio(f"Vector env: time with {name} over the default", seconds, default)
