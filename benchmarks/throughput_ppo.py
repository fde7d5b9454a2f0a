"""Stock PPO under each throughput objective on `star`, as a share of the bound for its actions."""

import time
from typing import Any, cast

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from wpcn_agents import WPCNVecEnv
from wpcn_baselines import solve_bound
from wpcn_experiments import evaluate
from wpcn_gym import load_scenario

STEPS = 200_000
TASKS: list[dict[str, Any]] = [
    {"objective": "throughput"},
    {"objective": "max-min"},
    {"objective": "proportional-fair"},
    {"objective": "throughput", "power_budget_w": 1},
    {"objective": "max-min", "ap_power_w": 0, "ambient_w": 1e-5},
]


def row(keys: dict[str, Any], interface: str) -> str:
    """One training seed, measured before and after on other seeds."""
    scenario = load_scenario("star", arrivals="saturated", **keys)
    envs = WPCNVecEnv(scenario, num_envs=64, interface=interface, max_episode_steps=5000)
    model = PPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=0.9),
        n_steps=32,
        batch_size=512,
        n_epochs=4,
        gamma=0.9,
        gae_lambda=0.5,
        learning_rate=2e-3,
        policy_kwargs={"log_std_init": -1},
        seed=0,
    )
    before = evaluate(model, scenario, slots=8000, warmup=200, seed=1000, deterministic=False)
    start = time.process_time()
    model.learn(STEPS)
    seconds = time.process_time() - start
    after = evaluate(model, scenario, slots=48_000, warmup=3000, seed=1000)
    most_bps = solve_bound(scenario, interface=interface, samples=512).max_throughput_bps
    shares = (
        f"{cast(float, run.throughput_bps) / cast(float, most_bps):.0%}" for run in (before, after)
    )
    return f"| {keys} | {interface} | {' | '.join(shares)} | {seconds:.0f} | {after.verdict} |"


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(
        "| keys | interface | untrained | trained | seconds | verdict |\n|---|---|--:|--:|--:|---|"
    )
    for task in TASKS:
        for name in ("compact", "discrete"):
            print(row(task, name), flush=True)
