"""Training PPO, recurrent PPO and SAC on the env's own action."""

from typing import Any

import numpy as np
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.plain.centred import Centred
from wpcn_agents.plain.networks import network_arguments
from wpcn_agents.plain.settings import PlainSettings, PPOSettings, RecurrentSettings, SACSettings
from wpcn_agents.plain.shocks import Shocks
from wpcn_agents.plain.vec_env import WPCNVecEnv
from wpcn_agents.training.sb3 import (
    ReplayTrainer,
    SB3Trainer,
    entropy_arguments,
    ppo_arguments,
    replay_arguments,
)
from wpcn_agents.training.trainer import Trial
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Start
from wpcn_gym.objectives.loading import load_objective
from wpcn_gym.physics.types import Array


class TrainingEnv(WPCNVecEnv):
    """The copies that a plain agent trains on.

    A cheap last hop earns so little of the `priced` reward that a network can forget to charge its
    sender. The bonus for delivered bits prevents that. Every stable policy earns the same from it.
    """

    def __init__(self, settings: PlainSettings) -> None:
        share, slots = settings.shock_share, settings.shock_slots
        objective = load_objective(settings.objective)
        self._centred = None if objective is None else Centred(objective, settings.num_envs)
        super().__init__(
            settings.scenario,
            settings.num_envs,
            max_episode_steps=settings.episode_slots,
            stagger=True,
            starts=Shocks(settings.scenario, share, slots) if share else None,
            observation=settings.observation,
            objective=self._centred,
            reward=settings.reward,
            backlog_weight=settings.backlog_weight,
            drop_weight=settings.drop_weight,
        )
        self._bonus_per_bit = settings.delivery_bonus / self.env.network.traffic.mean_bits.sum()

    def reset(self) -> Array:
        if self._centred:
            self._centred.restart(np.ones(self.num_envs, bool))
        return super().reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        if self._centred:
            self._centred.restart(dones)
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


class SACTrainer(PlainTrainer, ReplayTrainer):
    """Stable-Baselines3's SAC."""

    @staticmethod
    def make_model(settings: SACSettings) -> SAC:
        env = TrainingEnv(settings)
        network = network_arguments(settings, env.env.observations)
        arguments = replay_arguments(settings, env) | entropy_arguments(settings)
        return SAC("MlpPolicy", policy_kwargs=network, **arguments)
