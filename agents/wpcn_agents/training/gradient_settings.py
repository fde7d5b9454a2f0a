"""The hyperparameters that several algorithms share. Most have Stable-Baselines3's names."""

from typing import Self

from pydantic import model_validator

from wpcn_agents.training.settings import Settings, setting


class GradientSettings(Settings):
    """A network that learns by gradient steps on batches of experience."""

    width: int = setting(128, "The units in each hidden layer.", 1, 2048)
    depth: int = setting(2, "The hidden layers.", 1, 16)
    num_envs: int = setting(128, "The copies of the env that run side by side.", 1, 65_536)
    batch_size: int = setting(512, "The samples in one gradient step.", 2, 2**20)
    gamma: float = setting(0.98, "The discount of later rewards, per step.", 0, 1)
    learning_rate: float = setting(7e-4, "Adam's step size at the start.", 1e-12, 1)
    rate_decay: float = setting(0.0, "The share of that rate that is gone by the end.", 0, 1)


class OnPolicySettings(GradientSettings):
    """Proximal policy optimisation (Schulman et al., arXiv:1707.06347)."""

    n_steps: int = setting(32, "The steps of each copy between two updates.", 1, 10**6)
    n_epochs: int = setting(3, "The passes over those steps in an update.", 1, 1000)
    gae_lambda: float = setting(0.5, "How far an advantage looks ahead, from 0 to 1.", 0, 1)
    clip_range: float = setting(0.2, "How far an update may move an action's odds.", 1e-6, 100)
    target_kl: float | None = setting(None, "Ends an update that has moved this far.", 1e-9)
    vf_coef: float = setting(0.5, "The weight of the value estimate's error.", 0)
    max_grad_norm: float = setting(0.5, "Longer gradients are cut to this length.", 1e-9)
    log_std_init: float = setting(-0.7, "The log of the exploring noise at the start.", -10, 3)
    normalize_reward: bool = setting(True, "Whether to scale rewards by the returns' spread.")

    @model_validator(mode="after")
    def _leaves_no_lone_sample(self) -> Self:
        if self.num_envs * self.n_steps % self.batch_size == 1:
            raise ValueError(
                "num_envs * n_steps leaves a last batch of one sample; change batch_size or n_steps"
            )
        return self


class OffPolicySettings(GradientSettings):
    """Learning from a store of earlier steps."""

    buffer_size: int = setting(100_000, "The steps that are kept to learn from.", 1, 10**8)
    learning_starts: int = setting(2000, "The steps of random actions before learning.", 0)
    n_steps: int = setting(4, "The real rewards in each target of the value.", 1, 1000)
    tau: float = setting(0.005, "How fast the target network follows.", 1e-9, 1)
    train_freq: int = setting(1, "The steps of each copy between two updates.", 1, 10**6)
    gradient_steps: int = setting(1, "The gradient steps in an update.", 1, 10**6)

    @model_validator(mode="after")
    def _keeps_a_whole_return(self) -> Self:
        if self.buffer_size < (least := self.num_envs * self.n_steps):
            raise ValueError(f"buffer_size must be at least num_envs * n_steps, which is {least:,}")
        return self


class EntropySettings(OffPolicySettings):
    """With a bonus for acting at random, as in soft actor-critic."""

    ent_coef: float = setting(0.01, "The first weight of the bonus for acting at random.", 1e-12)
    target_entropy: float | None = setting(0.0, "That weight is steered to this; none fixes it.")
