"""Training PPO, recurrent PPO and SAC on the env's own action."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.plain.networks import network_arguments
from wpcn_agents.plain.settings import PlainSettings, PPOSettings, RecurrentSettings, SACSettings
from wpcn_agents.plain.shocks import Shocks
from wpcn_agents.plain.vec_env import WPCNVecEnv
from wpcn_agents.training.sb3 import SB3Trainer, check_room, model_arguments, ppo_arguments
from wpcn_agents.training.trainer import Trial, Weights
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Start

_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class TrainingEnv(WPCNVecEnv):
    """The copies that a plain agent trains on.

    A cheap last hop earns so little of the `priced` reward that a network can forget to charge its
    sender. The bonus for delivered bits prevents that. Every stable policy earns the same from it.
    """

    def __init__(self, settings: PlainSettings) -> None:
        share, slots = settings.shock_share, settings.shock_slots
        super().__init__(
            settings.scenario,
            settings.num_envs,
            max_episode_steps=settings.episode_slots,
            stagger=True,
            starts=Shocks(settings.scenario, share, slots) if share else None,
            observation=settings.observation,
            objective=settings.objective,
            reward=settings.reward,
            backlog_weight=settings.backlog_weight,
            drop_weight=settings.drop_weight,
        )
        self._bonus_per_bit = settings.delivery_bonus / self.env.network.traffic.mean_bits.sum()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        rewards += self._bonus_per_bit * np.array([info["delivered_bits"] for info in infos])
        return observations, rewards, dones, infos


class PlainTrainer(SB3Trainer):
    """Checkpoints are scored on twelve runs from empty and, with shocks, twelve after one."""

    settings: PlainSettings

    def trials(self) -> list[Trial]:
        settings, scenario = self.settings, self.settings.scenario
        starts: list[Start] = [None]
        if settings.shock_share and not scenario.network_generator:  # Sites are met from empty.
            starts.append(Shocks(scenario, slots=settings.shock_slots).aftermath())
        slots = (settings.validation_slots or min(48_000, settings.steps)) // len(starts)
        return [Trial(scenario, USUAL_URGENCY, slots, 12, {}, start) for start in starts]


class PPOTrainer(PlainTrainer):
    """Stable-Baselines3's PPO."""

    @staticmethod
    def make_model(settings: PPOSettings) -> PPO:
        return PPO("MlpPolicy", **_ppo_arguments(settings))


class RecurrentTrainer(PlainTrainer):
    """sb3-contrib's PPO with an LSTM."""

    @staticmethod
    def make_model(settings: RecurrentSettings) -> RecurrentPPO:
        return RecurrentPPO("MlpLstmPolicy", **_ppo_arguments(settings))


def _ppo_arguments(settings: PPOSettings) -> dict[str, Any]:
    env = TrainingEnv(settings)
    network = network_arguments(settings, env.env.observations)
    return ppo_arguments(settings, env) | {"ent_coef": settings.ent_coef, "policy_kwargs": network}


class SACTrainer(PlainTrainer):
    """Stable-Baselines3's SAC. Its state includes the replay buffer."""

    model: Any

    @staticmethod
    def make_model(settings: SACSettings) -> SAC:
        env, target = TrainingEnv(settings), settings.target_entropy
        check_room(env, settings.buffer_size, "buffer_size", observations=2)
        names = "buffer_size", "learning_starts", "n_steps", "tau", "train_freq", "gradient_steps"
        return SAC(
            "MlpPolicy",
            env,
            ent_coef=settings.ent_coef if target is None else f"auto_{settings.ent_coef}",
            target_entropy="auto" if target is None else target,
            policy_kwargs=network_arguments(settings, env.env.observations),
            **model_arguments(settings, *names),
        )

    @staticmethod
    def round_length(settings: SACSettings) -> int:
        return settings.n_steps * settings.train_freq

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        if stage > 0:  # No n-step return may run across the reset that begins a stage.
            buffer = self.model.replay_buffer
            buffer.dones[buffer.pos - 1] = buffer.timeouts[buffer.pos - 1] = 1.0
        super().learn(stage, on_step)

    def _live_tensors(self) -> Weights:
        tensors = super()._live_tensors()
        if self.model.log_ent_coef is not None:
            tensors["log_ent_coef"] = self.model.log_ent_coef
        for name in _BUFFER_ARRAYS:
            tensors[f"buffer.{name}"] = torch.from_numpy(getattr(self.model.replay_buffer, name))
        return tensors

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        model = self.model
        optimizers = {"actor": model.actor.optimizer, "critic": model.critic.optimizer}
        entropy = model.ent_coef_optimizer
        return optimizers if entropy is None else optimizers | {"entropy": entropy}

    def _numbers(self) -> list[tuple[object, str, type]]:
        buffer = self.model.replay_buffer
        return [*super()._numbers(), (buffer, "pos", int), (buffer, "full", bool)]
