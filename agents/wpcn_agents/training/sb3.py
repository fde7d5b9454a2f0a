"""What the trainers that are built on Stable-Baselines3 share."""

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from wpcn_agents.training.gradient_settings import (
    EntropySettings,
    GradientSettings,
    OffPolicySettings,
    OnPolicySettings,
)
from wpcn_agents.training.trainer import Trainer, Weights
from wpcn_gym import InputError

MAX_KEPT_NUMBERS = 10**9  # in the observations and actions that a model holds to learn from
_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class SB3Trainer(Trainer):
    """A trainer of one Stable-Baselines3 model."""

    settings: GradientSettings

    def __init__(self, settings: GradientSettings, logs: Path) -> None:
        self.model = self.make_model(settings)
        round_steps = settings.num_envs * self.round_length(settings)
        super().__init__(settings, logs, round_steps)
        self.model.set_logger(self.logger)

    @staticmethod
    @abstractmethod
    def make_model(settings: Any) -> BaseAlgorithm:
        """An untrained model on its training env."""

    @staticmethod
    def round_length(settings: Any) -> int:
        """The steps that each copy takes in a round."""
        return settings.n_steps

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        model, settings = self.model, self.settings
        model.set_random_seed(self.stage_seed(stage))
        model._last_obs = None  # which makes `learn` reset the envs
        rate = settings.learning_rate * (1 - settings.rate_decay * stage / self.stages)
        model.lr_schedule = lambda _: rate

        def report(*_: object) -> bool:
            on_step(model.num_timesteps)
            return True

        steps = self.marks[stage + 1] - model.num_timesteps
        try:
            model.learn(steps, ConvertCallback(report), reset_num_timesteps=False)
        except ValueError:  # how torch and the env refuse NaN
            self._check_finite()
            raise
        self._check_finite()

    def weights(self) -> Weights:
        return acting_weights(self.model)

    def state(self) -> Weights:
        state = {name: tensor.detach().clone() for name, tensor in self._live_tensors().items()}
        for name, optimizer in self._optimizers().items():
            for index, moments in optimizer.state_dict()["state"].items():
                state |= {f"{name}/{index}/{key}": value for key, value in moments.items()}
        numbers = [getattr(owner, name) for owner, name, _ in self._numbers()]
        return state | {"numbers": torch.tensor(np.array(numbers, float))}

    def restore(self, state: Weights) -> None:
        with torch.no_grad():
            for name, tensor in self._live_tensors().items():
                tensor.copy_(state[name])
        for name, optimizer in self._optimizers().items():
            moments: dict[int, Weights] = {}
            for key, value in state.items():
                if key.startswith(f"{name}/"):
                    _, index, part = key.split("/")
                    moments.setdefault(int(index), {})[part] = value
            optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
        for (owner, name, kind), value in zip(self._numbers(), state["numbers"], strict=True):
            setattr(owner, name, kind(value.item()))

    def _check_finite(self) -> None:
        if not all(each.isfinite().all() for each in self.model.policy.parameters()):
            raise InputError(
                f"training diverged by step {self.model.num_timesteps:,}: the weights are no "
                "longer finite; try a lower learning_rate"
            )

    def _live_tensors(self) -> Weights:
        """Tensors that share memory with the model."""
        return {f"policy.{name}": value for name, value in self.model.policy.state_dict().items()}

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return {"optimizer": self.model.policy.optimizer}

    def _numbers(self) -> list[tuple[object, str, type]]:
        """The plain numbers of the state: where each lives, and its type."""
        model = self.model
        numbers: list[tuple[object, str, type]] = [
            (model, "num_timesteps", int),
            (model, "_n_updates", int),
        ]
        if normalizer := model.get_vec_normalize_env():
            numbers += [(normalizer.ret_rms, name, np.float64) for name in ("mean", "var", "count")]
        return numbers


class ReplayTrainer(SB3Trainer):
    """A trainer of an off-policy model. Its state includes the replay buffer."""

    model: Any

    @staticmethod
    def round_length(settings: Any) -> int:
        return settings.n_steps * settings.train_freq

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        if stage > 0:  # No n-step return may run across the reset that begins a stage.
            buffer = self.model.replay_buffer
            buffer.dones[buffer.pos - 1] = buffer.timeouts[buffer.pos - 1] = 1.0
        super().learn(stage, on_step)

    def _live_tensors(self) -> Weights:
        tensors = super()._live_tensors()
        if getattr(self.model, "log_ent_coef", None) is not None:
            tensors["log_ent_coef"] = self.model.log_ent_coef
        for name in _BUFFER_ARRAYS:
            tensors[f"buffer.{name}"] = torch.from_numpy(getattr(self.model.replay_buffer, name))
        return tensors

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        model = self.model
        if not hasattr(model, "actor"):
            return super()._optimizers()
        optimizers = {"actor": model.actor.optimizer, "critic": model.critic.optimizer}
        entropy = getattr(model, "ent_coef_optimizer", None)
        return optimizers if entropy is None else optimizers | {"entropy": entropy}

    def _numbers(self) -> list[tuple[object, str, type]]:
        buffer = self.model.replay_buffer
        return [*super()._numbers(), (buffer, "pos", int), (buffer, "full", bool)]


def acting_part(policy: torch.nn.Module) -> torch.nn.Module:
    """The part of a policy that an agent keeps: its graph network, its actor or all of it."""
    parts = dict(policy.named_children())
    return parts.get("network", parts.get("actor", policy))


def acting_weights(model: BaseAlgorithm) -> Weights:
    """A copy of the weights that the agent needs in order to act."""
    return {k: v.clone() for k, v in acting_part(model.policy).state_dict().items()}


def model_arguments(settings: GradientSettings, *names: str) -> dict[str, Any]:
    """The arguments that every model takes, and those that it takes under these settings' names."""
    shared = {
        key: getattr(settings, key) for key in ("batch_size", "gamma", "learning_rate", *names)
    }
    return shared | {"seed": settings.seed % 2**32, "device": "cpu"}


def ppo_arguments(settings: OnPolicySettings, env: VecEnv) -> dict[str, Any]:
    """The arguments of any kind of PPO, but for its policy."""
    check_room(env, settings.num_envs * settings.n_steps, "num_envs * n_steps")
    if settings.normalize_reward:
        env = VecNormalize(env, norm_obs=False, gamma=settings.gamma)
    names = "n_steps", "n_epochs", "gae_lambda", "clip_range", "target_kl", "vf_coef"
    return model_arguments(settings, *names, "max_grad_norm") | {"env": env}


def replay_arguments(settings: OffPolicySettings, env: VecEnv) -> dict[str, Any]:
    """The arguments of any off-policy model, but for its policy."""
    check_room(env, settings.buffer_size, "buffer_size", observations=2)
    names = "buffer_size", "learning_starts", "n_steps", "tau", "train_freq", "gradient_steps"
    return model_arguments(settings, *names) | {"env": env}


def entropy_arguments(settings: EntropySettings) -> dict[str, Any]:
    """Those that SAC takes besides."""
    if settings.target_entropy is None:
        return {"ent_coef": settings.ent_coef}
    return {"ent_coef": f"auto_{settings.ent_coef}", "target_entropy": settings.target_entropy}


def check_room(env: VecEnv, steps: int, name: str, observations: int = 1) -> None:
    """Refuse to keep more steps, each with an action and `observations`, than memory will hold."""
    seen, done = (int(np.prod(s.shape or ())) for s in (env.observation_space, env.action_space))
    if (numbers := steps * (observations * seen + done)) > MAX_KEPT_NUMBERS:
        raise InputError(
            f"{name}: {steps:,} steps of this network hold {numbers:,} numbers, "
            f"over the limit of {MAX_KEPT_NUMBERS:,}"
        )
