"""Training the field agent by evolution strategies (Salimans et al., arXiv:1703.03864).

First a few whole runs set the size of the batteries. Then each contest moves one part of the other
weights each way at random, and the weights step towards the winners. `predictive`'s settings have
the first contests to themselves.
"""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from wpcn_agents.field.agent import SLOW, stores_for_free
from wpcn_agents.field.arena import Arena
from wpcn_agents.field.curriculum import generated_scenario
from wpcn_agents.field.network import OUTPUTS, layer_shapes
from wpcn_agents.field.settings import FieldSettings
from wpcn_agents.training.trainer import Trainer, Trial, Weights
from wpcn_baselines.policies.protocol import Settings
from wpcn_baselines.policies.search import pattern_search
from wpcn_baselines.prediction.memory import SETTINGS
from wpcn_gym import Scenario
from wpcn_gym.physics.types import Array

# The part that each contest moves, in turn, once the networks take part.
TURNS = ("links", "links", "nodes", "links", "settings", "links")
WHOLE_RUNS, WHOLE_RUN_SHARE = 8, 1 / 30  # how many, and each one's share of the steps
WHOLE_RUN_SCENARIOS = 6  # the most that share one such run
SETTLING_TRIALS = 3  # that a new run plays before its first contest
FIRST_TRAINING_SEED = 2**43  # above those that validate, tune and evaluate


class FieldTrainer(Trainer):
    """With `network` off, the head start lasts the whole run."""

    settings: FieldSettings

    def __init__(self, settings: FieldSettings, logs: Path) -> None:
        self._round = 2 * settings.pairs * settings.trial_slots
        super().__init__(settings, logs, self._round)
        rng = np.random.default_rng([settings.seed, 0xF1E1D])
        shapes = layer_shapes(settings.width) | {"settings": (len(SETTINGS),)}
        self._weights = {name: np.zeros(shape) for name, shape in shapes.items()}
        for name in ("links.first", "nodes.first"):  # The outputs start at nothing.
            hidden = self._weights[name][:, OUTPUTS:]
            hidden[:] = rng.normal(0, 0.5, hidden.shape)
        self._scenarios = [generated_scenario(rng) for _ in range(settings.generated)]
        self._scenarios = self._scenarios or [settings.scenario]

    def learn(self, stage: int, on_step: Callable[[int], None]) -> None:
        settings, rng = self.settings, np.random.default_rng(self.stage_seed(stage))
        whole = int(WHOLE_RUN_SHARE * self.steps)
        if whole and stage == 0:
            self._size_batteries(whole, _run_seed(rng))
        count = max(settings.pairs, len(self._scenarios))
        arenas = [self._arena(self._scenarios[i % len(self._scenarios)], rng) for i in range(count)]
        usual: dict[tuple[int, str], float] = {}  # the size of a result, by scenario and part
        for done in range(self.marks[stage], self.marks[stage + 1], self._round):
            if done < WHOLE_RUNS * whole:
                on_step(done + self._round)
                continue
            if settings.scenario.network_generator is not None and not settings.generated:
                arenas[int(rng.integers(count))] = self._arena(settings.scenario, rng)
            learning = settings.network and done >= settings.head_start * self.steps
            step = {name: np.zeros(array.shape) for name, array in self._weights.items()}
            for turn, i in enumerate(rng.permutation(count)[: settings.pairs].tolist()):
                part = TURNS[turn % len(TURNS)] if learning else "settings"
                move = self._move(part, rng)
                sides = [self._moved(move, sign) for sign in (1, -1)]
                excess = arenas[i].contest(sides[0], sides[1], settings.trial_slots)
                kind = i % len(self._scenarios), part
                usual[kind] = 0.9 * usual.get(kind, abs(excess)) + 0.1 * abs(excess)
                for name in move:
                    step[name] -= np.clip(excess / (usual[kind] + 1e-300), -3, 3) * move[name]
            self._update(step, min(1.0, 1.5 * (1 - done / self.steps)))
            on_step(done + self._round)

    def weights(self) -> Weights:
        return {name: torch.from_numpy(array.copy()) for name, array in self._weights.items()}

    def state(self) -> Weights:
        return self.weights()

    def restore(self, state: Weights) -> None:
        for name, array in self._weights.items():
            array[:] = state[name].numpy().reshape(array.shape)

    def trials(self) -> list[Trial]:
        scenarios = self._scenarios[:4]
        slots = (self.settings.validation_slots or min(80_000, self.steps)) // len(scenarios)
        return [Trial(scenario, self.settings.urgency, slots, 1, {}) for scenario in scenarios]

    def _size_batteries(self, slots: int, seed: int) -> None:
        def apply(factors: Settings) -> dict[str, Array]:
            for name, factor in factors.items():
                self._weights["settings"][SETTINGS.index(name)] = np.log(factor)
            return self._weights

        settings = self.settings
        scenarios = list(filter(stores_for_free, self._scenarios))[:WHOLE_RUN_SCENARIOS]
        scenarios = scenarios or self._scenarios[:1]
        delivered: list[float] = []

        def cost(factors: Settings) -> float:
            runs = (
                Arena(each, settings.urgency, apply(factors), seed + i, settings.generalist)
                for i, each in enumerate(scenarios)
            )
            costs_j, shares = zip(
                *(r.whole_run(slots // len(scenarios)) for r in runs), strict=True
            )
            delivered.append(float(np.mean(shares)))
            # A run that stalls has low prices, at which its undelivered bits look cheap.
            return math.prod(costs_j) if delivered[-1] > delivered[0] - 0.005 else math.inf

        apply(pattern_search(cost, dict.fromkeys(SLOW, 1.0), WHOLE_RUNS, SLOW)[0])

    def _arena(self, scenario: Scenario, rng: np.random.Generator) -> Arena:
        settings, seed = self.settings, _run_seed(rng)
        arena = Arena(scenario, settings.urgency, self._weights, seed, settings.generalist)
        arena.settle(SETTLING_TRIALS * settings.trial_slots)
        return arena

    def _move(self, part: str, rng: np.random.Generator) -> dict[str, Array]:
        fast = np.array([name not in SLOW for name in SETTINGS])
        spread = self.settings.sigma * (3.0 * fast if part == "settings" else np.ones(1))
        moved = (name for name in self._weights if name.startswith(part))
        return {name: rng.normal(0, spread, self._weights[name].shape) for name in moved}

    def _moved(self, move: dict[str, Array], sign: int) -> dict[str, Array]:
        return {name: array + sign * move.get(name, 0.0) for name, array in self._weights.items()}

    def _update(self, step: dict[str, Array], pace: float) -> None:
        """The networks have twenty times the settings' numbers, and so move more slowly."""
        settings = self.settings
        for name, array in self._weights.items():
            rate = pace * settings.learning_rate / np.sqrt(settings.pairs)
            array += rate * step[name] * (1.0 if name == "settings" else 0.6)
            if name != "settings":
                array[:, :OUTPUTS] *= 1 - pace * settings.weight_decay


def _run_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(FIRST_TRAINING_SEED, 2**62))
