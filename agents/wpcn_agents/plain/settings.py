"""The hyperparameters of the agents on the env's own action. A step is one slot."""

from typing import Literal, Self

from pydantic import model_validator

from wpcn_agents.training.gradient_settings import (
    EntropySettings,
    GradientSettings,
    OnPolicySettings,
)
from wpcn_agents.training.settings import Settings, changed, setting


class PlainSettings(GradientSettings):
    """The env that such an agent trains on."""

    objective: str | None = None  # the name of a user's own, which only training loads
    observation: Literal["full", "compact"] = setting("compact", "compact or full.")
    reward: Literal["priced", "cost", "drift"] = setting("priced", "priced, cost or drift.")
    backlog_weight: float | None = setting(
        None, "Joules per queued bit per slot; none for the reward's own.", 0
    )
    drop_weight: float = setting(0.0, "Joules per dropped bit.", 0)
    delivery_bonus: float = setting(0.0, "Extra reward for delivering one slot's traffic.", 0, 1e6)
    episode_slots: int = setting(500, "The length of a training episode.", 1, 10**9)
    shock_share: float = setting(
        0.0, "The share of episodes that start from random levels, not from empty.", 0, 1
    )
    shock_slots: float = setting(
        300.0, "The highest level at such a start, in slots of traffic.", 1, 1e9
    )
    level_cap: float | None = setting(
        None, "Queues and batteries look no fuller than this, in those slots.", 1e-3
    )
    activation: Literal["tanh", "relu"] = setting("tanh", "Of the hidden layers: tanh or relu.")

    @model_validator(mode="after")
    def _has_one_cost(self) -> Self:
        if self.objective and (self.backlog_weight is not None or self.drop_weight):
            raise ValueError("backlog_weight and drop_weight have no effect on an objective")
        return self

    @property
    def fixed_keys(self) -> tuple[str, ...]:
        keys: tuple[str, ...]
        keys = "links", "streams", "interference", "power_levels_w", "nodes", "access_points"
        keys += "link_coding", "network_generator", "max_links"
        return (*keys, "antennas") if self.observation == "full" else keys


class PPOSettings(PlainSettings, OnPolicySettings):
    """PPO with a feed-forward network."""

    steps: int = changed(Settings, "steps", 2_500_000)
    rate_decay: float = changed(PlainSettings, "rate_decay", 0.9)
    delivery_bonus: float = changed(PlainSettings, "delivery_bonus", 0.1)
    shock_share: float = changed(PlainSettings, "shock_share", 0.25)
    level_cap: float | None = changed(PlainSettings, "level_cap", 100.0)
    ent_coef: float = setting(0.0, "The weight of the bonus for acting at random.", 0)


class RecurrentSettings(PPOSettings):
    """PPO with a memory: an LSTM before the hidden layers."""

    depth: int = changed(PPOSettings, "depth", 1)
    lstm_width: int = setting(128, "The units in each layer of the LSTM.", 1, 2048)
    lstm_depth: int = setting(1, "The layers of the LSTM.", 1, 8)
    critic_lstm: bool = setting(False, "Whether the value estimate has an LSTM of its own.")


class SACSettings(PlainSettings, EntropySettings):
    """Soft actor-critic (Haarnoja et al., arXiv:1812.05905)."""

    steps: int = changed(Settings, "steps", 1_000_000)
    num_envs: int = changed(PlainSettings, "num_envs", 32)
    batch_size: int = changed(PlainSettings, "batch_size", 256)
    gamma: float = changed(PlainSettings, "gamma", 0.95)
    learning_rate: float = changed(PlainSettings, "learning_rate", 1e-3)
    # Short episodes keep the replay buffer from filling with queues that never move.
    episode_slots: int = changed(PlainSettings, "episode_slots", 50)
    activation: Literal["tanh", "relu"] = changed(PlainSettings, "activation", "relu")
