"""The table of docs/small-tasks.md: rules and learners beside the exact optimum of `pair`.

Usage: python benchmarks/small_tasks.py [ROW ...], where a row is one of ROWS. By default all.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import torch
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecNormalize

from wpcn_agents import WPCNVecEnv
from wpcn_baselines import (
    DiscreteEECW,
    ExactSolution,
    Greedy,
    TabularQ,
    Thresholds,
    solve_exact,
    tune_rule,
)

SCENARIO, SEEDS, STEPS = "pair", range(5), 3_840_000
MEASURING_SEED = 10**6  # Nothing is tuned, trained or chosen on it.


def train_dqn(seed: int) -> DQN:
    """Stable-Baselines3's own DQN on the env's own reward. The last weights are the ones kept."""
    envs = WPCNVecEnv(SCENARIO, num_envs=256, interface="discrete", max_episode_steps=50)
    model = DQN(
        "MlpPolicy",
        VecNormalize(envs),
        gamma=0.94,
        learning_rate=lambda left: 3e-3 * left,
        batch_size=512,
        train_freq=1,
        target_update_interval=25 * 256,
        exploration_final_eps=0.2,
        policy_kwargs={"net_arch": [64, 64, 64], "optimizer_kwargs": {"fused": True}},
        seed=seed,
    )
    return model.learn(STEPS)


# Each row's policy for a seed, and its seeds.
ROWS: dict[str, tuple[Callable[[ExactSolution, int], Any], Any]] = {
    "exact": (lambda exact, _: exact.policy, [0]),
    "greedy": (lambda *_: Greedy(SCENARIO), [0]),
    "eecw": (lambda exact, _: tune_rule(DiscreteEECW, exact), [0]),
    "thresholds": (lambda exact, _: tune_rule(Thresholds, exact), [0]),
    "tabular": (lambda _, seed: TabularQ(SCENARIO).learn(STEPS, seed=seed), SEEDS),
    "dqn": (lambda _, seed: train_dqn(seed), SEEDS),
}


def main(names: list[str]) -> None:
    if not set(names) <= set(ROWS):
        sys.exit(f"the rows are {', '.join(ROWS)}")
    torch.set_num_threads(1)
    exact = solve_exact(SCENARIO)
    print(f"No policy costs less than {exact.min_cost_w:.4f} W.")
    print("policy      seed  cost (W)     gap   error  power (W)  backlog  delivered  CPU (s)")
    for name in names or ROWS:
        make, seeds = ROWS[name]
        for seed in seeds:
            began_s = time.process_time()
            policy = make(exact, seed)
            spent_s, found = (
                time.process_time() - began_s,
                exact.measure(policy, seed=MEASURING_SEED),
            )
            gap = found.cost_w / exact.min_cost_w - 1
            print(
                f"{name:10} {seed:5} {found.cost_w:9.4f} {gap:7.2%} "
                f"{found.error_w / exact.min_cost_w:7.2%} {found.power_w:10.3f} "
                f"{found.backlog_bits:8.0f} {found.delivered_fraction:10.2%} {spent_s:8.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
