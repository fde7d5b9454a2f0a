"""The env's share of the time that PPO takes to train."""

import time
from collections.abc import Iterator

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from timing import Row

from wpcn_agents.plain.vec_env import WPCNVecEnv

ENVS, STEPS = 128, 32
EPISODE_UPDATES = 16  # long enough for every copy to end an episode


class _TimedEnv(WPCNVecEnv):
    seconds = 0.0

    def step_wait(self) -> VecEnvStepReturn:
        start = time.perf_counter()
        result = super().step_wait()
        self.seconds += time.perf_counter() - start
        return result


def ppo(repeats: int) -> Iterator[Row]:
    """Stock PPO on one torch thread. The quickest stretch of training gives both times."""
    torch.set_num_threads(1)
    env = _TimedEnv("paper", num_envs=ENVS, observation="compact", stagger=True)
    model = PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=0.98),
        n_steps=STEPS,
        batch_size=512,
        n_epochs=3,
        gamma=0.98,
        gae_lambda=0.5,
        learning_rate=7e-4,
        policy_kwargs={"net_arch": [128, 128], "log_std_init": -0.7},
        seed=0,
        device="cpu",
    )
    model.learn(ENVS * STEPS)
    stretches = []
    for _ in range(-(-repeats // 3)):
        env.seconds, start = 0.0, time.perf_counter()
        model.learn(EPISODE_UPDATES * ENVS * STEPS, reset_num_timesteps=False)
        stretches.append((time.perf_counter() - start, env.seconds))
    total_s, env_s = min(stretches)
    measured = f"{env_s:.2f} s / {total_s:.2f} s"
    yield Row("PPO training: the env's share of wall time", measured, env_s / total_s, most=0.2)
