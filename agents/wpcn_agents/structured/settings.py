"""The structured agent's hyperparameters. A step is `hold_slots` slots."""

from typing import Self

from pydantic import model_validator

from wpcn_agents.training.gradient_settings import OnPolicySettings
from wpcn_agents.training.settings import changed, setting


class StructuredSettings(OnPolicySettings):
    """PPO on prices, with a graph network."""

    steps: int = changed(OnPolicySettings, "steps", 64_000)
    width: int = changed(OnPolicySettings, "width", 32)
    depth: int = setting(2, "The rounds in which neighbouring queues hear of each other.", 1, 16)
    num_envs: int = changed(OnPolicySettings, "num_envs", 32)
    batch_size: int = changed(OnPolicySettings, "batch_size", 256)
    gamma: float = changed(OnPolicySettings, "gamma", 0.9)
    learning_rate: float = changed(OnPolicySettings, "learning_rate", 3e-3)
    rate_decay: float = changed(OnPolicySettings, "rate_decay", 1.0)
    gae_lambda: float = changed(OnPolicySettings, "gae_lambda", 0.8)
    vf_coef: float = changed(OnPolicySettings, "vf_coef", 0.1)
    log_std_init: float = changed(OnPolicySettings, "log_std_init", -0.9)
    log_std_fall: float = setting(0.9, "How much lower that log is by the end.", 0, 10)
    group_size: int = setting(4, "The copies that meet the same channels and arrivals.", 2, 1024)
    hold_slots: int = setting(50, "The slots for which one step's prices stand.", 1, 100_000)
    focus: bool = setting(True, "Off, the beam is focused only for a table, or a starved node.")
    generated: int = setting(0, "Random networks to train on, in place of the scenario.", 0, 1000)

    @property
    def generalist(self) -> bool:
        return self.generated > 0

    @model_validator(mode="after")
    def _makes_whole_groups(self) -> Self:
        if self.num_envs % self.group_size:
            raise ValueError(f"num_envs must be a multiple of group_size, {self.group_size}")
        return self
