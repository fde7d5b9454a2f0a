"""Training by Stable-Baselines3's algorithms, unchanged, on the interfaces for learners."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from wpcn_agents.learned import settings as kinds
from wpcn_agents.learned.agent import mlp_arguments
from wpcn_agents.learned.factors import URGENCIES, Charge, best_factors
from wpcn_agents.learned.gnn import GNNPolicy, Shape
from wpcn_agents.learned.training_env import RANDOM_EVERY, LearnerEnv, usual_batteries_j
from wpcn_agents.store.weights import make_agent
from wpcn_agents.training.sb3 import (
    ReplayTrainer,
    SB3Trainer,
    entropy_arguments,
    ppo_arguments,
    replay_arguments,
)
from wpcn_agents.training.trainer import Trial, Weights
from wpcn_gym import Scenario
from wpcn_gym.interfaces.registry import make_interface
from wpcn_gym.network.sites import TUNING_SITES, first_world, site_scenario
from wpcn_gym.physics.types import Array

VALIDATION_SLOTS, VALIDATION_RUNS = 60_000, 4
TRIAL_SLOTS = 8000  # under each factor
LEAST_BURSTS = 20  # of each stream in such a trial, and so in each run of a validation
_KEPT = "kept_bits", "kept_j", "factors"


def learner_trial(scenario: Scenario, urgency: float, slots: int) -> Trial:
    """The validation of a learner."""
    start = {"batteries_j": usual_batteries_j(make_interface("compact", scenario).level_prices)}
    return Trial(scenario, urgency, slots, VALIDATION_RUNS, {}, start)


class LearnerTrainer(SB3Trainer):
    """After each stage it finds the reserve factor, unless one was given."""

    settings: Any
    model: Any

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        super().learn(stage, on_step)
        self.model.env.unwrapped.keep_levels()
        if self.settings.reserve_factor is None:
            self.find_factor(stage)

    def find_factor(self, stage: int) -> None:
        """For the next stage."""
        self.model.env.unwrapped.follow_backlog(self.settings.urgency)

    def trials(self) -> list[Trial]:
        settings = self.settings
        slots = max(VALIDATION_SLOTS, VALIDATION_RUNS * _burst_slots(settings))
        slots = settings.validation_slots or min(slots, settings.steps // 4 + 1)
        options = {"urgency": settings.urgency} if settings.any_urgency else {}
        usual = learner_trial(settings.scenario, settings.urgency, slots)._replace(options=options)
        if not self.model.env.unwrapped.env.interface.level_prices.stock_j.any():
            return [usual]
        return [usual, usual._replace(slots=slots // 2 + 1, runs=1, start={})]  # and from empty

    def _live_tensors(self) -> Weights:
        env = self.model.env.unwrapped
        kept = {name: torch.from_numpy(getattr(env, name)) for name in _KEPT}
        return super()._live_tensors() | kept


class CompactPPOTrainer(LearnerTrainer):
    """It explores less at each stage: a hop that noise sends early would wait too long without."""

    @staticmethod
    def make_model(settings: Any) -> PPO:
        network = mlp_arguments(settings)
        return PPO(
            "MlpPolicy", policy_kwargs=network, **ppo_arguments(settings, LearnerEnv(settings))
        )

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        settings, parts = self.settings, self.model.env.unwrapped.env.actions.fields.slices
        fall = settings.log_std_fall * stage / max(self.stages - 1, 1)
        log_std = self.model.policy.log_std.requires_grad_(False)
        log_std.fill_(settings.log_std_init - fall)
        log_std[parts["energy_share"]] = settings.share_log_std
        log_std[parts["beam_weight"]] += math.log(settings.beam_noise)
        super().learn(stage, on_step)


class GNNTrainer(CompactPPOTrainer):
    """The same, with shared weights."""

    def find_factor(self, stage: int) -> None:
        """For each urgency, by a run from the levels of a copy that has had about that factor."""
        settings, env, weights = self.settings, self.model.env.unwrapped, self.weights()
        if env.factors.min() == env.factors.max():
            return
        levels = env.env.interface.level_prices
        bursts = min(_burst_slots(settings), settings.steps // 50)
        slots = max(min(TRIAL_SLOTS, settings.steps // 100 + 1), bursts)
        slots *= 3 if stage == self.stages - 1 else 1

        def costs_under(factor: float) -> Array:
            near = abs(env.factors - factor).argmin() // RANDOM_EVERY * RANDOM_EVERY
            start = {"queues_bits": env.kept_bits[near], "batteries_j": env.kept_j[near]}
            if levels.stock_j.any():  # One copy's are then only the luck of its last bursts.
                start = {"batteries_j": usual_batteries_j(levels)}
            told = weights | {"table.factors": torch.full(URGENCIES.shape, factor)}
            costs = np.zeros(len(URGENCIES))
            for charge in self._charges:
                agent = make_agent(settings, told, charge.scenario)
                there = start if charge.scenario is settings.scenario else None
                costs += charge.trial(agent, self.stage_seed(stage), there, slots)
            return costs

        self.model.policy.network.table.factors[:] = torch.tensor(best_factors(costs_under))

    @functools.cached_property
    def _charges(self) -> list[Charge]:
        scenario = self.settings.scenario
        if scenario.network_generator is None:
            return [Charge(scenario)]
        return [Charge(site_scenario(scenario, site)) for site in TUNING_SITES[:2]]

    @staticmethod
    def make_model(settings: kinds.GNNSettings) -> PPO:
        env = LearnerEnv(settings)
        shape = Shape.of(env.env.actions.fields)
        return PPO(
            GNNPolicy,  # type: ignore[arg-type]
            policy_kwargs={"shape": shape, "width": settings.width, "depth": settings.depth},
            **ppo_arguments(settings, env),
        )


class CompactSACTrainer(LearnerTrainer, ReplayTrainer):
    """Soft actor-critic."""

    @staticmethod
    def make_model(settings: kinds.CompactSACSettings) -> SAC:
        return SAC("MlpPolicy", **_replay_arguments(settings), **entropy_arguments(settings))


class TD3Trainer(LearnerTrainer, ReplayTrainer):
    """Twin delayed DDPG."""

    @staticmethod
    def make_model(settings: kinds.TD3Settings) -> TD3:
        arguments = _replay_arguments(settings)
        zeros = np.zeros(arguments["env"].action_space.shape)
        noise = NormalActionNoise(zeros, zeros + settings.action_noise)
        return TD3("MlpPolicy", action_noise=noise, **arguments)


class DQNTrainer(LearnerTrainer, ReplayTrainer):
    """A deep Q-network, whose target follows at every step."""

    @staticmethod
    def make_model(settings: kinds.DQNSettings) -> DQN:
        every = settings.num_envs
        return DQN("MlpPolicy", target_update_interval=every, **_replay_arguments(settings))

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        self.model.exploration_rate = rate = self.settings.exploration * (1 - stage / self.stages)
        self.model.exploration_schedule = lambda _: rate
        super().learn(stage, on_step)


def _burst_slots(settings: Any) -> int:
    return round(LEAST_BURSTS * first_world(settings.scenario).net.traffic.burst_slots)


def _replay_arguments(settings: Any) -> dict[str, Any]:
    return replay_arguments(settings, LearnerEnv(settings)) | {
        "policy_kwargs": mlp_arguments(settings)
    }
