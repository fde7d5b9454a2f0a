"""Training the structured agent: PPO on the prices."""

from collections.abc import Callable
from typing import Any

from stable_baselines3 import PPO

from wpcn_agents.structured.curriculum import training_scenarios, validation_scenarios
from wpcn_agents.structured.graph_policy import GraphPolicy
from wpcn_agents.structured.price_env import PriceVecEnv
from wpcn_agents.structured.settings import StructuredSettings
from wpcn_agents.training.sb3 import SB3Trainer, ppo_arguments
from wpcn_agents.training.trainer import Trial


class StructuredTrainer(SB3Trainer):
    """It explores less at each stage, and is scored at a low and a high urgency."""

    settings: StructuredSettings
    model: Any

    @staticmethod
    def make_model(settings: StructuredSettings) -> PPO:
        scenarios = training_scenarios(settings)
        env = PriceVecEnv(scenarios, settings.num_envs, settings.hold_slots, settings.group_size)
        return PPO(
            GraphPolicy,  # type: ignore[arg-type]
            policy_kwargs={"width": settings.width, "depth": settings.depth},
            **ppo_arguments(settings, env),
        )

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        settings = self.settings
        self.model.policy.anneal(stage / self.stages, settings.log_std_init, settings.log_std_fall)
        super().learn(stage, on_step)

    def trials(self) -> list[Trial]:
        scenarios = validation_scenarios(self.settings)
        slots = self.settings.validation_slots or min(20_000, self.settings.steps * 4)
        return [
            Trial(scenario, urgency, slots // len(scenarios), 1, {"urgency": urgency})
            for scenario in scenarios
            for urgency in (1e-3, 1e-2)
        ]
