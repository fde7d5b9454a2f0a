"""Released names that the package itself no longer uses. `moved.py` leads here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcn_baselines import BASELINES, EECW
from wpcn_baselines.policies.eecw import V_MULTIPLES as V_MULTIPLES
from wpcn_baselines.policies.harvest_then_transmit import MOST_GUESSED_SHARE
from wpcn_baselines.policies.protocol import Runs, Settings, Start
from wpcn_experiments.evaluation.adapters import as_policy
from wpcn_experiments.evaluation.playing import stepped_runs
from wpcn_experiments.jobs.job import JobResult
from wpcn_gym import Scenario

TUNABLE = tuple(name for name, kind in BASELINES.items() if kind.tunable)
FLOORS = tuple(name for name, kind in BASELINES.items() if not kind.effort.settling)
MOST_ENERGY_SHARE = MOST_GUESSED_SHARE


def v_range(scenario: Scenario) -> list[float]:
    """The values of V on EECW's curve, rising."""
    return sorted(settings["v"] for settings in EECW.curve(scenario, ()))


def first_guess(name: str, scenario: Scenario, urgency: float) -> Settings:
    """A baseline's `guess`."""
    return BASELINES[name].guess(scenario, urgency)


def untuned_curve(name: str, scenario: Scenario, urgencies: Sequence[float]) -> list[Settings]:
    """A baseline's `curve`."""
    return BASELINES[name].curve(scenario, urgencies)


def scenario_for(policy: Any, source: Any) -> tuple[Scenario, bool]:
    """The scenario to run on, and whether the policy has compiled rollouts for it."""
    made = as_policy(policy, source)
    return made.scenario, made.compiled


def observation_mode(policy: Any, scenario: Scenario) -> str:
    """The mode that a policy takes."""
    return as_policy(policy, scenario).observation


def fallback_figures(policy: Any) -> dict[str, float]:
    """A policy's `figures`."""
    return as_policy(policy, getattr(policy, "scenario", "paper")).figures()


def SteppedRuns(
    policy: Any, scenario: Scenario, seeds: Sequence[int], observation: str, starts: Sequence[Start]
) -> Runs:
    """Runs of a policy through an env."""
    return stepped_runs(as_policy(policy, scenario), seeds, [s or {} for s in starts], observation)


def power_over_bound(run: JobResult, bound: JobResult) -> float | None:
    """A measured power over the least possible; None if either job has no figure to give."""
    power_w, least_w = (run.value or {}).get("power_w"), (bound.value or {}).get("min_power_w")
    return power_w / least_w if least_w and power_w is not None else None


def bootstrap(values: Sequence[float]) -> tuple[float, float]:
    """The 95% percentile bootstrap interval of a mean. On a few values it covers far less."""
    means = np.random.default_rng(0).choice(values, (10_000, len(values))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)
