"""What the figures vary, and the jobs that most of their points are made of.

A figure's rates, antennas, distances and powers are multiples of the base scenario's, and its V
moves with the base scenario's `v_floor`. On the `paper` preset they are the paper's own values.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from wpcn_baselines import EECW, solve_bound
from wpcn_experiments.evaluation.measure import Evaluation, evaluate
from wpcn_experiments.figures.claims import Row
from wpcn_experiments.jobs.job import Job
from wpcn_gym import Scenario, load_scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import v_floor

PAPER_V = 1e11
LOW_LOSS_V = 3e11
LONGEST = (
    2_000_000  # slots: up to which a slow figure's runs lengthen, until their verdicts are clear
)
MEANS = "power_w", "backlog_bits", "delivered_fraction", "dropped_fraction"

T = TypeVar("T")


class Point(NamedTuple):
    """Where a point lies in its figure, and the jobs that give the rest of its row."""

    place: Row
    jobs: tuple[Job, ...]


@dataclass(frozen=True)
class Setting:
    """The scenario that the figures vary, the effort spent on them, and the seed."""

    base: Scenario
    quick: bool
    seed: int

    def pick(self, full: T, quick: T) -> T:
        """The one of two values that suits the effort."""
        return quick if self.quick else full

    @property
    def large_v(self) -> float:
        """The paper's usual V, for the base scenario."""
        return _carry_over(PAPER_V, "paper", self.base)

    @property
    def low_loss(self) -> Scenario:
        """The base scenario with the keys of `paper-low-loss`, but for those that it changes."""
        paper = load_scenario("paper")
        preset = dict(load_scenario("paper-low-loss"))
        kept = [key for key, value in paper if getattr(self.base, key) == value]
        return self.base.replace(**{key: preset[key] for key in kept})

    @property
    def low_loss_v(self) -> float:
        """The V of the paper's sample path, for the low-loss scenario."""
        return _carry_over(LOW_LOSS_V, "paper-low-loss", self.low_loss)

    def loaded(self, multiple: float, **keys: Any) -> Scenario:
        """The base scenario at a multiple of its arrival rates, with `keys` changed."""
        rates = [multiple * rate for rate in self.base.rates_bps]
        return self.base.replace(arrival_rate_bps=rates, **keys)

    def run_arguments(
        self, scenario: Scenario, v: float, patience: int = 1, length: int = 1
    ) -> dict[str, Any]:
        """What `steady_state` takes.

        `patience` multiplies the warm-up's budget, and `length` the slots measured.
        """
        return {
            "scenario": scenario.model_dump(),
            "v": v,
            "slots": self.pick(200_000 * length, 20_000),
            "max_warmup": self.pick(400_000 * patience, 10_000),
            "seed": self.seed,
        }

    def run(
        self, scenario: Scenario, v: float, patience: int = 1, length: int = 1, **options: Any
    ) -> Job:
        """EECW's steady state from its attraction point. `options` are for full runs only."""
        arguments = self.run_arguments(scenario, v, patience, length) | self.pick(options, {})
        return Job(f"EECW at V = {v:.3g}", steady_state, arguments)

    def bound(self, scenario: Scenario, exact: bool | None = False) -> Job:
        """The least power and the capacity. `exact` is that of `solve_bound`."""
        effort: Row = self.pick({"exact": exact}, {"exact": False, "samples": 128})
        return Job(
            "the bound", optimum, {"scenario": scenario.model_dump(), "seed": self.seed, **effort}
        )


def mean_rate_kbps(scenario: Scenario) -> float:
    """The streams' mean arrival rate."""
    return sum(scenario.rates_bps) / len(scenario.streams) / 1e3


def steady_state(scenario: dict[str, Any], v: float, **options: Any) -> Row:
    """The job that evaluates EECW. `options` go to `evaluate`."""
    return {"v": v} | columns_of(evaluate(EECW(Scenario(**scenario), v), **options))


def optimum(scenario: dict[str, Any], **options: Any) -> Row:
    """The job that solves the stationary problem. `options` go to `solve_bound`."""
    bound = solve_bound(Scenario(**scenario), **options)
    return {
        "min_power_w": bound.min_power_w,
        "capacity_bps": bound.capacity_bps,
        "load": bound.load,
    }


def columns_of(evaluation: Evaluation) -> Row:
    """An evaluation as flat columns: each mean, with its interval as `_low` and `_high`."""
    row: Row = {}
    for key in MEANS:
        low, high = evaluation[f"{key}_ci"] or (None, None)
        row |= {key: evaluation[key], f"{key}_low": low, f"{key}_high": high}
    return row | {key: evaluation[key] for key in ("steady", "verdict", "slots", "warmup_slots")}


def _carry_over(v: float, preset: str, scenario: Scenario) -> float:
    """The V that stands as far above the scenario's floor as `v` does above the preset's."""
    return v * (v_floor(build_network(scenario)) / v_floor(build_network(load_scenario(preset))))
