"""From a suite result's runs to its points, and to whether an agent beats the baselines."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wpcn_experiments.comparison.results import Comparison
from wpcn_experiments.evaluation.batches import Interval
from wpcn_experiments.evaluation.scoring import cost_w
from wpcn_gym import Scenario
from wpcn_gym.physics.types import Array

FIGURES = ("power_w", "backlog_bits", "delay_s", "delivered_fraction", "dropped_fraction")
_AVERAGED = (
    "power_over_bound",
    "gap",
    "delay_p50_s",
    "delay_p95_s",
    "delay_p99_s",
    "late_fraction",
)
RISK = 0.05  # that any interval of a family misses its true value

Run = dict[str, Any]


class Duel(NamedTuple):
    """The best agent against the best analytic point, at one backlog weight."""

    agent: Run
    rival: Run
    saving: float  # of the rival's cost; negative if the agent loses
    interval: Interval | None  # None if the two share too few seeds
    gap: float | None = None  # of the lower of the two costs, over the least possible

    @property
    def verdict(self) -> str:
        if self.interval is None:
            return f"{'ahead' if self.saving > 0 else 'behind'}, on one seed"
        low, high = self.interval
        return "win" if low > 0 else "loss" if high < 0 else "no clear difference"


def student(values: Sequence[float], comparisons: int = 1) -> Interval | None:
    """Student's interval of a mean, widened by Bonferroni's rule for that many `comparisons`."""
    if len(values) < 2:
        return None
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    half = float(stdtrit(len(values) - 1, 1 - RISK / (2 * comparisons)) * error)
    return float(np.mean(values)) - half, float(np.mean(values)) + half


def interquartile_mean(scores: Array) -> float:
    """The mean of the middle half of all scores. One that a quartile cuts counts in part."""
    return float(np.repeat(np.sort(scores, axis=None), 4)[scores.size : 3 * scores.size].mean())


def interquartile_interval(scores: Array) -> Interval | None:
    """Student's interval of that mean, from scores [preset, seed], by a jackknife over seeds."""
    if (seeds := scores.shape[1]) < 2:
        return None
    without = np.array([interquartile_mean(np.delete(scores, i, axis=1)) for i in range(seeds)])
    return student((interquartile_mean(scores) + (seeds - 1) * (without.mean() - without)).tolist())


def grouped(result: Comparison) -> list[list[Run]]:
    """The runs of each policy and settings: one for each seed."""
    groups: dict[str, dict[int, Run]] = defaultdict(dict)
    for row in result["rows"]:
        groups[json.dumps([row["policy"], row["settings"]])][row["seed"]] = row
    return [list(runs.values()) for runs in groups.values()]


def point(runs: list[Run]) -> Run:
    """Means over seeds, with Student's intervals. It is steady only if every seed is."""
    merged = next((run for run in runs if not run["steady"]), runs[0]) | {"seeds": len(runs)}
    merged["under_bound"] = any(run.get("under_bound") for run in runs)
    for key in (*FIGURES, *_AVERAGED) if len(runs) > 1 else ():
        values: list[Any] = [run.get(key) for run in runs]
        known = None not in values
        merged[key] = float(np.mean(values)) if known else None
        if key in FIGURES:
            interval = student(values) if known else None
            merged[f"{key}_ci"] = interval and (max(interval[0], 0.0), interval[1])
    return merged


def counts(run: Run) -> bool:
    """Whether a run's figures may be used."""
    return bool(run["steady"] and not run.get("under_bound"))


def best_point(result: Comparison, points: list[list[Run]], weight: float) -> list[Run] | None:
    """The runs of the point of least mean cost, among those whose every run counts."""
    usable = [runs for runs in points if all(map(counts, runs))]
    means = [np.mean(list(costs(result, runs, weight).values())) for runs in usable]
    return usable[int(np.argmin(means))] if usable else None


def costs(result: Comparison, runs: list[Run], weight: float) -> dict[int, float]:
    """Each run's cost in watts, by its seed."""
    scenario = Scenario.from_record(result["scenario"])
    return {run["seed"]: cost_w(run, scenario, weight, result["drop_price"]) for run in runs}


def least_cost_w(bound: dict[str, Any], weight: float) -> float | None:
    """The frontier bound at one of its weights, if the result has it."""
    lines = bound.get("frontier", ())
    near = [line for line in lines if np.isclose(line["backlog_weight"], weight, 0.01, 0)]
    return near[0]["min_cost_w"] if near else None


def duels(result: Comparison, comparisons: int | None = None) -> list[Duel]:
    """For each backlog weight, the best learned point against the best analytic one.

    A lower cost, power + weight·backlog + the price of drops, puts the agent under the tangent to
    the analytic frontier, and so under every mix of analytic points. Costs are compared seed by
    seed. The intervals of all the `comparisons` that are reported together, by default this
    result's own, hold at once with a chance of 95%.
    """
    points, weights, found = grouped(result), result["backlog_weights"], []
    sides = [[runs for runs in points if runs[0]["learned"] == side] for side in (True, False)]
    for weight in weights:
        agent, rival = (best_point(result, side, weight) for side in sides)
        if agent is None or rival is None:
            return []
        own, other = costs(result, agent, weight), costs(result, rival, weight)
        savings = [1 - own[seed] / other[seed] for seed in own if seed in other]
        interval = student(savings, comparisons or len(weights))
        least_w = least_cost_w(result.get("bound", {}), weight)
        best_w = min(float(np.mean(list(each.values()))) for each in (own, other))
        gap = best_w / least_w - 1 if least_w else None
        found.append(Duel(point(agent), point(rival), float(np.mean(savings)), interval, gap))
    return found
