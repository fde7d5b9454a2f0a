"""The short runs that give a learning curve its points, and the lines that it is drawn against."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wpcn_agents.training.trainer import Trial
from wpcn_baselines import BASELINES, Policy, solve_bound, solve_frontier
from wpcn_experiments.evaluation.scoring import VALIDATION_SEED, backlog_weight, score
from wpcn_gym.presets import scenario_of

BESIDE = "eecw", "predictive"
BOUND = "bound"

Figures = dict[str, float]


def validate(
    policy_for: Callable[[Trial], Any], trials: Sequence[Trial], objective: Any = None
) -> Figures:
    """Mean figures on seeds of their own. The delivered fraction is that of the worst trial."""
    scores = []
    for trial in trials:
        scenario, urgency, slots, runs, _, start = trial
        how = (
            backlog_weight(scenario_of(scenario), urgency),
            slots,
            VALIDATION_SEED,
            runs,
            None,
            start,
        )
        scores.append(score(policy_for(trial), scenario, *how, objective))
    means = {key: float(np.mean([each[key] for each in scores])) for key in scores[0]}
    return means | {"delivered_fraction": min(each["delivered_fraction"] for each in scores)}


def references(trials: Sequence[Trial], objective: Any = None) -> dict[str, Figures]:
    """The untuned baselines on the same random numbers, each from its own start, and the bound."""
    trials = [each._replace(scenario=scenario_of(each.scenario), start=None) for each in trials]
    scenario, lines = trials[0].scenario, {}
    for name in BESIDE:
        if scenario.objective in BASELINES[name].objectives:
            lines[name] = validate(functools.partial(_untuned, name), trials, objective)
    if objective is None and scenario.objective == "cost":
        costs = [
            solve_frontier(each.scenario, backlog_weight(each.scenario, each.urgency)).min_cost_w
            for each in trials
        ]
        powers = [solve_bound(each.scenario).min_power_w for each in trials]
        if all(costs) and all(powers):
            cost, power_w = np.array([costs, powers]).mean(axis=1).tolist()
            lines[BOUND] = {"cost": cost, "power_w": power_w}
    return lines


def _untuned(name: str, trial: Trial) -> Policy:
    kind = BASELINES[name]
    return kind(trial.scenario, **kind.guess(trial.scenario, trial.urgency))
