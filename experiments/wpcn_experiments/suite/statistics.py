"""From a preset's rows to its points, and to whether a challenger beats the baselines."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wpcn_experiments.comparison.bounds import SLACK
from wpcn_experiments.comparison.results import Comparison
from wpcn_experiments.evaluation.batches import Interval
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES, cost_w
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
RISK = 0.05  # that an interval misses its true value
VERDICT_RISK = 0.01  # the same for a saving's: a table has many, and each is judged alone
BASELINE, CHALLENGER, EXTRA = "baseline", "challenger", "extra"  # An extra row is never ranked.
OPPONENTS = "predictive", "priced"

Run = dict[str, Any]


class Duel(NamedTuple):
    """A challenger's point against a baseline's, at one backlog weight."""

    agent: Run
    rival: Run
    saving: float  # of the rival's cost; negative if the agent loses
    interval: Interval | None  # None if the two share too few seeds
    gap: float | None = None  # of the lower of the two costs, over the least possible

    @property
    def verdict(self) -> str:
        """A side wins only if all its runs count."""
        if not counts(self.agent):
            return "under a bound" if self.agent["steady"] else "not steady"
        if self.interval is None:
            return f"{'ahead' if self.saving > 0 else 'behind'}, on one seed"
        if self.interval[1] < 0:
            return "loss" if counts(self.rival) else "behind runs that do not count"
        return "win" if self.interval[0] > 0 else "no clear difference"

    def saved(self, places: int) -> str:
        """The saving and its interval, in percent."""
        texts = [f"{each:+.{places}%}" for each in (self.saving, *(self.interval or ()))]
        return "{} ({} to {})".format(*texts) if self.interval else texts[0]


def student(values: Sequence[float], comparisons: int = 1, risk: float = RISK) -> Interval | None:
    """Student's interval of a mean, widened by Bonferroni's rule for that many `comparisons`."""
    if len(values) < 2:
        return None
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    half = float(stdtrit(len(values) - 1, 1 - risk / (2 * comparisons)) * error)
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
    """Each point's runs, one for each seed. A point is of one urgency, or of fixed settings."""
    groups: dict[str, dict[int, Run]] = defaultdict(dict)
    for row in result["rows"]:
        if row.get("role", EXTRA) != EXTRA:
            row = row | {"settings": {"urgency": row["urgency"]}}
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


def role(run: Run) -> str:
    """Its side. Protocol 1's rows do not say, and there it follows from what they are."""
    if "role" in run:
        return run["role"]
    if run["policy"].startswith("specialist without "):
        return EXTRA
    return CHALLENGER if run.get("learned", run["policy"] not in OPPONENTS) else BASELINE


def chosen(points: list[list[Run]]) -> list[Run]:
    """The point that cost least on the validation seed.

    Protocol 1 had none, and took the cheapest on the evaluation seeds that was mostly steady.
    """

    def rank(runs: list[Run]) -> tuple[bool, float]:
        if "role" in runs[0]:
            return (cost := runs[0].get("validation_cost_w")) is None, cost or 0.0
        return 2 * sum(map(counts, runs)) <= len(runs), sum(r["cost_w"] for r in runs) / len(runs)

    return min(points, key=rank)


def judge(
    own: list[Run], other: list[Run], least_w: float | None, comparisons: int | None = None
) -> Duel:
    """Costs compared seed by seed. With `comparisons`, that many intervals hold at once at 95%."""
    paired = {run["seed"]: run["cost_w"] for run in other}
    savings = [1 - run["cost_w"] / paired[run["seed"]] for run in own if run["seed"] in paired]
    interval = student(savings, comparisons) if comparisons else student(savings, 1, VERDICT_RISK)
    sides, means = [point(own), point(other)], []
    for side, runs in zip(sides, (own, other), strict=True):
        costs_w = [run["cost_w"] for run in runs]
        means.append(float(np.mean(costs_w)))
        if least_w and (ends := student(costs_w)):  # Several runs can show what no one does.
            side["under_bound"] |= ends[1] < (1 - SLACK) * least_w
    gap = min(means) / least_w - 1 if least_w else None
    return Duel(sides[0], sides[1], float(np.mean(savings)), interval, gap)


def least_cost_w(bound: dict[str, Any], weight: float) -> float | None:
    """The frontier bound at one of its weights, if the result has it."""
    lines = bound.get("frontier", ())
    near = [line for line in lines if np.isclose(line["backlog_weight"], weight, 0.01, 0)]
    return near[0]["min_cost_w"] if near else None


def duels(result: Comparison, comparisons: int | None = None) -> list[Duel]:
    """For each backlog weight, the chosen challenger against the chosen baseline."""
    found = []
    for urgency, weight in zip(CURVE_URGENCIES, result["backlog_weights"], strict=False):
        if "protocol" in result:
            points = [runs for runs in grouped(result) if runs[0]["urgency"] == urgency]
        else:  # Protocol 1 stored no costs, and let any steady point stand at any weight.
            prices = Scenario.from_record(result["scenario"]), weight, result["drop_price"]
            steady = [runs for runs in grouped(result) if all(map(counts, runs))]
            points = [[r | {"cost_w": cost_w(r, *prices)} for r in runs] for runs in steady]
        own, other = ([p for p in points if role(p[0]) == side] for side in (CHALLENGER, BASELINE))
        if not (own and other):
            return []
        least_w = least_cost_w(result.get("bound", {}), weight)
        found.append(judge(chosen(own), chosen(other), least_w, comparisons))
    return found
