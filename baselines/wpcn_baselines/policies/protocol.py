"""`Policy`: all that evaluation, tuning, comparisons and the suite ask of a policy."""

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from wpcn_gym import InputError, Objective, Scenario
from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.interfaces.registry import InterfaceLike
from wpcn_gym.physics.accounts import OBJECTIVES
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import scenario_of

USUAL_URGENCY = 3e-3
KINDS = "controller", "tuned controller", "learned"

Settings = dict[str, Any]  # keyword arguments of a policy's constructor
Start = Mapping[str, Any] | None  # options for `env.reset`; None leaves them to the policy


class Tunable(NamedTuple):
    """How the tuner may move one positive setting."""

    step: float = 1.7  # the factor of its first move
    most: float = math.inf
    whole: bool = False  # whether it is a count

    def fit(self, value: float) -> float:
        """The nearest value that the setting may take, to three figures."""
        value = min(float(f"{value:.3g}"), self.most)
        return max(round(value), 1) if self.whole else value


class Effort(NamedTuple):
    """How long a policy takes to measure and to tune."""

    measuring: float = 1.0  # times the usual slots
    settling: float = 1.0  # times the usual limit on the warm-up; 0 if it never settles
    trials: int = 8  # of the tuner, for each point of the curve
    trial_slots: int = 50_000
    trial_warmup: float = 0.2  # times a trial's slots


class Runs(Protocol):
    """R independent runs of one policy."""

    @property
    def queues_bits(self) -> Array:
        """[R, N, S]"""

    @property
    def batteries_j(self) -> Array:
        """[R, N]"""

    @property
    def learned(self) -> float:
        """The total of what the policy has learned in them. While it drifts, no figure counts."""

    @property
    def ledgers(self) -> list[Ledger]:
        """Each run's account since `record`."""

    def record(self, objective: Objective | None = None) -> None:
        """Open a ledger for each run. With an `objective`, it sums that one's costs."""

    def advance(self, slots: int) -> Array:
        """Play on; return each run's sums of the five `info` values [R, 5]."""


class Policy:
    """A policy for one scenario. A subclass writes `act`, and may change any default here.

    Its constructor takes the scenario, then its settings by keyword. *Urgency* is what holding a
    bit for one slot costs, as a share of the price of a typical hop: a curve has a point for each
    of a few urgencies.

    Attributes:
        knob: The setting that trades power for backlog. With one, the policy gets a curve.
        tunable: The settings that `--tune` may move.
        effort: How long it takes to measure and to tune.
        objectives: The values of the scenario key `objective` under which it has a meaning.
        needs: What it must know, beyond this slot's observation, in words.
        learned: Whether it was trained, rather than derived.
        steers: Whether what was trained only sets a controller, or shares the work with one.
        interface: The env's interface that it acts through. By default that of the env which it is
            given, or else "plain".
        observation: The mode that it takes there: "full" or "compact".
        batched: Whether `predict` is quicker on a batch of observations from several runs.
        compiled: Whether it has `rollouts`, which are then used in place of stepping an env.
        scheduler: The name of its way of choosing links, if it has one to report.
    """

    knob: ClassVar[str | None] = None
    tunable: ClassVar[Mapping[str, Tunable]] = {}
    effort: ClassVar[Effort] = Effort()
    objectives: ClassVar[tuple[str, ...]] = OBJECTIVES
    needs: str = ""
    learned: bool = False
    steers: bool = False
    interface: InterfaceLike | None = None
    observation: str = "full"
    batched: bool = False
    compiled: bool = False
    scheduler: str | None = None

    def __init__(self, source: Any) -> None:
        self.scenario = scenario_of(source)
        self.check_objective(self.scenario)

    @classmethod
    def check_objective(cls, scenario: Scenario, name: str | None = None) -> None:
        """Refuse a scenario whose objective is not among its `objectives`."""
        if scenario.objective not in cls.objectives:
            raise InputError(
                f"{name or cls.__name__} has no meaning under the objective {scenario.objective}: "
                f"it is made for {', '.join(cls.objectives)}"
            )

    @property
    def kind(self) -> str:
        """One of `KINDS`, as tables and plots call it."""
        return KINDS[bool(self.learned) * (1 + (not self.steers))]

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        """Untuned settings for about this urgency, from which tuning starts.

        By default the constructor's own values, with the knob over the root of the urgency.
        """
        settings = {}
        for name, parameter in inspect.signature(cls).parameters.items():
            if name in (cls.knob, *cls.tunable) and isinstance(parameter.default, int | float):
                scale = math.sqrt(USUAL_URGENCY / urgency) if name == cls.knob else 1.0
                settings[name] = cls.tunable.get(name, Tunable()).fit(parameter.default * scale)
        return settings

    @classmethod
    def curve(cls, scenario: Scenario, urgencies: Sequence[float]) -> list[Settings]:
        """The settings of each point of its untuned curve. By default a guess for each urgency."""
        return [cls.guess(scenario, urgency) for urgency in urgencies]

    def begin(self, seed: int) -> None:
        """Called before each evaluation: forget earlier runs, and seed any random numbers."""

    def start(self) -> dict[str, Array]:
        """Where its runs begin, as options for `env.reset`. By default, empty."""
        return {}

    def act(self, observation: Array) -> Array:
        """The action for one observation, or for a batch if several runs are made together."""
        raise NotImplementedError(f"{type(self).__name__} must define act or predict")

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action and the next `state`, as in Stable-Baselines3. By default from `act`."""
        return self.act(observation), None

    def rollouts(self, seeds: Sequence[int], starts: Sequence[Start] | None = None) -> Runs:
        """If `compiled`: a run on the random numbers of each `env.reset(seed=, options=start)`."""
        raise NotImplementedError(f"{type(self).__name__} has no compiled rollouts")

    def figures(self) -> dict[str, float]:
        """Figures of its own since `begin`, to add to its row of results."""
        return {}
