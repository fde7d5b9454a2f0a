"""A policy's steady-state power, backlog and delay, with intervals and a verdict."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from wpcn_experiments.evaluation.playing import open_runs
from wpcn_experiments.evaluation.steadiness import (
    LEAST_DELIVERED,
    TOLERANCE,
    Batch,
    play_batch,
    trends,
)
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_gym import InputError, Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED, DROPPED, ENERGY, Array
from wpcn_gym.runtime.errors import check_count
from wpcn_gym.scenario.presets import scenario_of

BATCHES = 20
BATCHED_RUNS = 16
WARMUP_BUDGET = 4  # times the slots measured
COUNTS = {"slots": (BATCHES,), "warmup": (0,), "max_warmup": (0,), "runs": (1, 4096), "seed": (0,)}

Interval = tuple[float, float]


@dataclass(frozen=True)
class Evaluation:
    """Means over the measured slots, each with its 95% interval.

    A figure with nothing to divide by, such as the delay when nothing is delivered, is None.
    """

    power_w: float
    power_w_ci: Interval
    backlog_bits: float
    backlog_bits_ci: Interval
    delay_s: float | None
    delay_s_ci: Interval | None
    delivered_fraction: float | None
    delivered_fraction_ci: Interval | None
    dropped_fraction: float | None
    dropped_fraction_ci: Interval | None
    steady: bool
    verdict: str  # "steady", or why not
    slots: int  # measured, in all runs together
    warmup_slots: int  # in each run
    runs: int
    seed: int
    scheduler: str | None

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data."""
        return asdict(self)


def check_option(name: str, value: Any) -> int:
    """One of `evaluate`'s `COUNTS`, if it is within its limits."""
    return check_count(name, value, *COUNTS[name])


def default_slots(scenario: Scenario, compiled: bool = True) -> int:
    """A million slots for a compiled policy on a small network; fewer where slots cost more."""
    size = len(scenario.access_points) * len(scenario.nodes) * scenario.antennas
    slots = int(np.clip(2.5e8 / (size + len(scenario.links)), 4e4, 1e6))
    return slots if compiled else min(slots, 160_000)


def evaluate(
    policy: Any,
    scenario: Any = None,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    max_warmup: int | None = None,
    seed: int = 0,
    runs: int | None = None,
    observation: str | None = None,
    start: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Evaluation:
    """Run a policy with no resets, and measure it once it has settled.

    Args:
        policy: Any object with `predict`, or a function from observation to action.
        scenario: An env, a preset's name, a file or a `Scenario`. By default the policy's own.
        slots: How many to measure, in all runs together.
        warmup: Fixes the slots that each run discards. Otherwise the warm-up lengthens until
            nothing trends, up to `max_warmup`, which is four times a run's slots by default.
        seed: Policies given the same seed meet the same channels and arrivals.
        runs: How many to make side by side; the policy then gets batches of observations. By
            default 16 for a neural network on the plain action, else 1.
        observation: The mode that the policy takes. By default it is read from the policy.
        start: Options for `reset`. By default the policy's own choice, or empty.
    """
    scenario, compiled = scenario_for(policy, scenario)
    if runs is None:
        runs = BATCHED_RUNS if hasattr(policy, "observation_space") and not compiled else 1
    runs, seed = check_option("runs", runs), check_option("seed", seed)
    slots = default_slots(scenario, compiled) if slots is None else slots
    size = -(-check_option("slots", slots) // (BATCHES * runs))
    budget = WARMUP_BUDGET * BATCHES * size if max_warmup is None else max_warmup
    budget = check_option("max_warmup", budget) if warmup is None else 0
    discarded = min(2 * size, budget) if warmup is None else check_option("warmup", warmup)

    running = open_runs(policy, scenario, seed, [start] * runs, observation)
    net = build_network(scenario)
    prices = base_prices(net)

    with progress_bar("Evaluating", discarded + BATCHES * size, progress) as bar:

        def play(slots: int) -> Batch:
            batch = play_batch(running, slots)
            bar.advance(slots)
            return batch

        for done in range(0, discarded, size):
            play(min(size, discarded - done))
        batches = [play(size) for _ in range(BATCHES)]
        slide = BATCHES // 4
        while discarded + slide * size <= budget and trends(net, prices, batches, TOLERANCE / 4):
            discarded += slide * size
            bar.update(total=discarded + BATCHES * size, note="lengthening the warm-up")
            batches = batches[slide:] + [play(size) for _ in range(slide)]

    figures = _figures(batches, size, scenario.slot_s)
    faults = trends(net, prices, batches)
    if (figures["delivered_fraction"] or 0) < LEAST_DELIVERED:
        faults.append(f"it delivers under {LEAST_DELIVERED:.0%}")
    return Evaluation(
        **figures,
        steady=not faults,
        verdict="not steady: " + "; ".join(faults) if faults else "steady",
        slots=BATCHES * size * runs,
        warmup_slots=discarded,
        runs=runs,
        seed=seed,
        scheduler=getattr(policy, "scheduler", None),
    )


def scenario_for(policy: Any, source: Any) -> tuple[Scenario, bool]:
    """The scenario to run on, and whether the policy has compiled rollouts for it."""
    own = getattr(policy, "scenario", None)
    if source is None and own is None:
        raise InputError("this policy names no scenario of its own: pass one to evaluate")
    scenario = scenario_of(own if source is None else source)
    if isinstance(own, Scenario) and own != scenario:
        changed = ", ".join(key for key, value in scenario if getattr(own, key) != value)
        raise InputError(f"the policy was made for another scenario; they differ in {changed}")
    return scenario, getattr(policy, "compiled", hasattr(policy, "rollouts"))


def _figures(batches: list[Batch], size: int, slot_s: float) -> dict[str, Any]:
    """One run is cut into its batches; several are taken whole, since they are independent."""
    totals = np.array([batch.totals for batch in batches])
    parts = totals.sum(axis=0) if totals.shape[1] >= 8 else totals.sum(axis=1)
    slots = np.full(len(parts), size * totals.shape[0] * totals.shape[1] / len(parts))
    ratios = {
        "power_w": (parts[:, ENERGY], slots * slot_s),
        "backlog_bits": (parts[:, BACKLOG], slots),
        "delay_s": (parts[:, BACKLOG] * slot_s, parts[:, DELIVERED]),  # Little's law
        "delivered_fraction": (parts[:, DELIVERED], parts[:, ARRIVED]),
        "dropped_fraction": (parts[:, DROPPED], parts[:, ARRIVED]),
    }
    figures: dict[str, Any] = {}
    for key, (above, below) in ratios.items():
        figures[key], figures[f"{key}_ci"] = _ratio(above, below) if below.any() else (None, None)
    return figures


def _ratio(above: Array, below: Array) -> tuple[float, Interval]:
    """A ratio of sums, with Student's 95% interval by the delta method."""
    mean, count = float(above.sum() / below.sum()), len(above)
    error = np.std(above - mean * below, ddof=1) / (below.mean() * np.sqrt(count))
    half = float(stdtrit(count - 1, 0.975) * error)
    return mean, (max(mean - half, 0.0), mean + half)
