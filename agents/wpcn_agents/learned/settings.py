"""The hyperparameters of the agents on the interfaces for learners. A step is one slot."""

from typing import ClassVar, Literal

from wpcn_agents.training.gradient_settings import (
    EntropySettings,
    GradientSettings,
    OffPolicySettings,
    OnPolicySettings,
)
from wpcn_agents.training.settings import URGENCY_RANGE, Settings, changed, setting


class LearnerSettings(GradientSettings):
    """The env that such an agent trains on."""

    interface: ClassVar[str] = "compact"
    any_urgency: ClassVar[bool] = False

    objective: str | None = None  # the name of a user's own, which only training loads
    width: int = changed(GradientSettings, "width", 64)
    gamma: float = changed(GradientSettings, "gamma", 0.8)
    rate_decay: float = changed(GradientSettings, "rate_decay", 0.9)
    urgency: float = setting(0.02, "The price of backlog in validation.", *URGENCY_RANGE)
    checkpoints: int = changed(Settings, "checkpoints", 8)
    reserve_factor: float | None = setting(
        None, "The reward's; none finds it in training.", 0.01, 100
    )
    episode_slots: int = setting(2000, "The length of a training episode.", 1, 10**9)
    shock_slots: float = setting(
        100.0, "The longest queue that an episode starts with, in slots of traffic.", 1, 1e9
    )


class MLPSettings(LearnerSettings):
    """Stable-Baselines3's own network, for one layout and one urgency."""

    activation: Literal["tanh", "relu"] = setting("tanh", "Of the hidden layers: tanh or relu.")

    @property
    def fixed_keys(self) -> tuple[str, ...]:
        keys = "links", "streams", "nodes", "access_points", "link_coding"
        return (*keys, "network_generator", "max_links")


class _PPOSettings(LearnerSettings, OnPolicySettings):
    num_envs: int = changed(GradientSettings, "num_envs", 128)
    n_steps: int = changed(OnPolicySettings, "n_steps", 32)
    batch_size: int = changed(GradientSettings, "batch_size", 1024)
    n_epochs: int = changed(OnPolicySettings, "n_epochs", 2)
    gae_lambda: float = changed(OnPolicySettings, "gae_lambda", 0.2)
    learning_rate: float = changed(GradientSettings, "learning_rate", 1.5e-3)
    log_std_init: float = changed(OnPolicySettings, "log_std_init", -1.0)
    log_std_fall: float = setting(1.5, "How far that log falls by the last stage.", 0, 10)
    share_log_std: float = setting(-1.0, "That log for an energy share, throughout.", -10, 3)
    beam_noise: float = setting(0.4, "A beam weight's noise, over a hop's.", 1e-3, 10)


class CompactPPOSettings(_PPOSettings, MLPSettings):
    """PPO on the compact action."""

    steps: int = changed(Settings, "steps", 1_500_000)


class GNNSettings(_PPOSettings):
    """PPO with one network for all nodes and one for all hops. It serves any urgency."""

    any_urgency: ClassVar[bool] = True

    steps: int = changed(Settings, "steps", 2_000_000)
    width: int = changed(GradientSettings, "width", 16)
    depth: int = changed(GradientSettings, "depth", 1)
    learning_rate: float = changed(GradientSettings, "learning_rate", 6e-3)
    shock_slots: float = changed(LearnerSettings, "shock_slots", 1000.0)
    general: bool = setting(False, "Whether it is offered for any scenario, with no warning.")

    @property
    def generalist(self) -> bool:
        return self.general


class _ReplaySettings(MLPSettings, OffPolicySettings):
    steps: int = changed(Settings, "steps", 300_000)
    num_envs: int = changed(GradientSettings, "num_envs", 32)
    batch_size: int = changed(GradientSettings, "batch_size", 256)
    learning_rate: float = changed(GradientSettings, "learning_rate", 1e-3)
    n_steps: int = changed(OffPolicySettings, "n_steps", 1)
    episode_slots: int = changed(LearnerSettings, "episode_slots", 300)
    reserve_factor: float | None = changed(LearnerSettings, "reserve_factor", 1.3)
    activation: Literal["tanh", "relu"] = changed(MLPSettings, "activation", "relu")


class CompactSACSettings(_ReplaySettings, EntropySettings):
    """Soft actor-critic (Haarnoja et al., arXiv:1812.05905) on the compact action."""

    ent_coef: float = changed(EntropySettings, "ent_coef", 0.003)
    target_entropy: float | None = changed(EntropySettings, "target_entropy", None)


class TD3Settings(_ReplaySettings):
    """Twin delayed DDPG (Fujimoto et al., arXiv:1802.09477) on the compact action."""

    action_noise: float = setting(0.3, "The spread of the noise by which it explores.", 0, 2)


class DQNSettings(_ReplaySettings):
    """A deep Q-network (Mnih et al., arXiv:1312.5602) on the discrete action."""

    interface: ClassVar[str] = "discrete"

    tau: float = changed(OffPolicySettings, "tau", 0.02)
    exploration: float = setting(0.3, "The share of random actions at first; it falls to 0.", 0, 1)
