"""Training in stages, each of which can be picked up from a checkpoint.

A stage reseeds every source of randomness and restarts its envs, so it depends only on the
checkpoint before it. A resumed run is therefore the very run that was cut off.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import configure

from wpcn_agents.structured.graph_policy import GraphPolicy
from wpcn_agents.training.algorithms import Weights, make_model
from wpcn_agents.training.settings import Settings

_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class Trainer:
    """One run's model. TensorBoard logs go to `logs`."""

    def __init__(self, settings: Settings, logs: Path) -> None:
        self.settings = settings
        self.model = make_model(settings)
        self.model.set_logger(configure(str(logs), ["tensorboard"]))
        self._first_rate = self.model.lr_schedule(1)
        per_round = self.model.n_envs * getattr(self.model, "n_steps", 1)
        rounds = -(-settings.steps // per_round)
        self.stages = min(settings.checkpoints, rounds)
        self._ends = [per_round * (rounds * (i + 1) // self.stages) for i in range(self.stages)]
        self.steps = self._ends[-1]

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        """Run one stage, counted from 0. `on_step` is told the steps done so far."""
        model = self.model
        model.set_random_seed(
            int(np.random.SeedSequence([self.settings.seed, stage]).generate_state(1)[0])
        )
        model._last_obs = None  # which makes `learn` reset the envs
        if isinstance(model, SAC) and stage > 0:  # No n-step return may run across that reset.
            buffer: Any = model.replay_buffer
            buffer.dones[buffer.pos - 1] = buffer.timeouts[buffer.pos - 1] = 1.0
        if isinstance(model.policy, GraphPolicy):
            model.policy.anneal(stage / self.stages)
            rate = self._first_rate * (1 - stage / self.stages)
            model.lr_schedule = lambda _: rate

        def report(*_: object) -> bool:
            on_step(model.num_timesteps)
            return True

        steps = self._ends[stage] - model.num_timesteps
        model.learn(steps, ConvertCallback(report), reset_num_timesteps=False)

    def log(self, figures: dict[str, float]) -> None:
        """Add validation figures to the logs."""
        for key, value in figures.items():
            self.model.logger.record(f"validation/{key}", value)
        self.model.logger.dump(self.model.num_timesteps)

    def state(self) -> Weights:
        """All that the next stage depends on, as flat named tensors."""
        state = {name: tensor.detach().clone() for name, tensor in self._live_tensors().items()}
        for name, optimizer in self._optimizers().items():
            for index, moments in optimizer.state_dict()["state"].items():
                state |= {f"{name}/{index}/{key}": value for key, value in moments.items()}
        numbers = [getattr(owner, name) for owner, name, _ in self._numbers()]
        return state | {"numbers": torch.tensor(np.array(numbers, float))}

    def restore(self, state: Weights) -> None:
        """Take up from `state()`."""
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

    def close(self) -> None:
        """Finish the logs."""
        self.model.logger.close()

    def _live_tensors(self) -> Weights:
        """Tensors that share memory with the model."""
        model = self.model
        tensors = {f"policy.{name}": value for name, value in model.policy.state_dict().items()}
        if isinstance(model, SAC) and model.log_ent_coef is not None:
            tensors["log_ent_coef"] = model.log_ent_coef
            for name in _BUFFER_ARRAYS:
                tensors[f"buffer.{name}"] = torch.from_numpy(getattr(model.replay_buffer, name))
        return tensors

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        model = self.model
        if isinstance(model, SAC) and model.ent_coef_optimizer is not None:
            entropy = model.ent_coef_optimizer
            return {
                "actor": model.actor.optimizer,
                "critic": model.critic.optimizer,
                "entropy": entropy,
            }
        return {"optimizer": model.policy.optimizer}

    def _numbers(self) -> list[tuple[object, str, type]]:
        """The plain numbers of the state: where each lives, and its type."""
        model = self.model
        numbers: list[tuple[object, str, type]] = [
            (model, "num_timesteps", int),
            (model, "_n_updates", int),
        ]
        if isinstance(model, SAC):
            return [
                *numbers,
                (model.replay_buffer, "pos", int),
                (model.replay_buffer, "full", bool),
            ]
        returns = getattr(model.get_vec_normalize_env(), "ret_rms", None)
        return numbers + [(returns, name, np.float64) for name in ("mean", "var", "count")]
