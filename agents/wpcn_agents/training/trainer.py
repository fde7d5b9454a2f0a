"""Training in stages, each of which can be picked up from a checkpoint.

A stage reseeds every source of randomness and restarts its envs, so it depends only on the
checkpoint before it. A resumed run is therefore the very run that was cut off.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from stable_baselines3.common.logger import configure

from wpcn_agents.training.algorithms import part_of
from wpcn_agents.training.settings import Settings
from wpcn_baselines.policies.protocol import Start
from wpcn_gym import InputError, Scenario

Weights = dict[str, torch.Tensor]


class Trial(NamedTuple):
    """One of the short runs whose mean cost is a checkpoint's score."""

    scenario: Scenario
    urgency: float  # at which its backlog is priced
    slots: int  # in all its runs together
    runs: int
    options: dict[str, Any]  # of the agent
    start: Start = None


class Trainer(ABC):
    """One run's learner. A subclass is made from the settings and a folder for TensorBoard's logs.

    `Trainer(settings, logs)` gives an object of the subclass for the settings' algorithm.

    Args:
        round_steps: The steps that it takes at a time. Each stage is whole rounds of them.
    """

    def __new__(cls, settings: Settings, logs: Path, *_: Any, **__: Any) -> Self:
        return super().__new__(part_of(settings.algorithm, "trainer") if cls is Trainer else cls)

    def __init__(self, settings: Settings, logs: Path, round_steps: int) -> None:
        self.settings = settings
        self.logger = configure(str(logs), ["tensorboard"])
        rounds = -(-settings.steps // round_steps)
        self.stages = min(settings.checkpoints, rounds)
        # The steps done before each stage, and after the last.
        self.marks = [round_steps * (rounds * i // self.stages) for i in range(self.stages + 1)]
        self.steps = self.marks[-1]

    @abstractmethod
    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        """Run one stage, counted from 0, on `stage_seed`. Tell `on_step` the steps done so far."""

    @abstractmethod
    def weights(self) -> Weights:
        """A copy of what the agent needs in order to act."""

    @abstractmethod
    def state(self) -> Weights:
        """All that the next stage depends on, as flat named tensors."""

    @abstractmethod
    def restore(self, state: Weights) -> None:
        """Take up from `state()`."""

    @abstractmethod
    def trials(self) -> list[Trial]:
        """What its checkpoints are scored on."""

    def stage_seed(self, stage: int) -> int:
        """The seed of all of a stage's random numbers."""
        return int(np.random.SeedSequence([self.settings.seed, stage]).generate_state(1)[0])

    def log(self, figures: dict[str, float]) -> None:
        """Add validation figures, with their "step", to the logs."""
        for key in figures.keys() - {"step"}:
            self.logger.record(f"validation/{key}", figures[key])
        self.logger.dump(int(figures.get("step", 0)))

    def close(self) -> None:
        """Finish the logs."""
        self.logger.close()


def load_weights(network: torch.nn.Module, weights: Weights) -> None:
    """Put saved weights into a network, if they are its own."""
    try:
        network.load_state_dict(weights)
    except RuntimeError:
        raise InputError("the weights are not those of the network in the settings") from None
