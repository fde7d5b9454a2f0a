"""From a suite result's runs to its points, and to whether an agent beats the baselines."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wpcn_experiments.comparison.results import Comparison

FIGURES = ("power_w", "backlog_bits", "delay_s", "delivered_fraction", "dropped_fraction")

Run = dict[str, Any]


class Duel(NamedTuple):
    """The best agent against the best analytic point, at one backlog weight."""

    agent: Run
    rival: Run
    saving: float  # of the rival's cost; negative if the agent loses
    interval: tuple[float, float] | None  # None if the two share too few seeds

    @property
    def verdict(self) -> str:
        if self.interval is None:
            return f"{'ahead' if self.saving > 0 else 'behind'}, on one seed"
        low, high = self.interval
        return "win" if low > 0 else "loss" if high < 0 else "no clear difference"


def bootstrap(values: Sequence[float]) -> tuple[float, float]:
    """The 95% percentile bootstrap interval of a mean."""
    means = np.random.default_rng(0).choice(values, (10_000, len(values))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def grouped(result: Comparison) -> list[list[Run]]:
    """The runs of each policy and settings: one for each seed."""
    groups: dict[str, dict[int, Run]] = defaultdict(dict)
    for row in result["rows"]:
        groups[json.dumps([row["policy"], row["settings"]])][row["seed"]] = row
    return [list(runs.values()) for runs in groups.values()]


def point(runs: list[Run]) -> Run:
    """Means over seeds, with bootstrap intervals. It is steady only if every seed is."""
    merged = runs[0] | {"seeds": len(runs), "steady": all(run["steady"] for run in runs)}
    for key in (*FIGURES, "power_over_bound") if len(runs) > 1 else ():
        values = [run[key] for run in runs]
        known = None not in values
        merged[key] = float(np.mean(values)) if known else None
        if key in FIGURES:
            merged[f"{key}_ci"] = bootstrap(values) if known else None
    return merged


def duels(result: Comparison) -> list[Duel]:
    """For each backlog weight, the best learned point against the best analytic one.

    A lower cost, power + weight·backlog + the price of drops, puts the agent under the tangent to
    the analytic frontier, and so under every mix of analytic points. Costs are compared seed by
    seed. So few seeds flatter the bootstrap, so its interval is widened to Student's.
    """
    steady = [runs for runs in grouped(result) if all(run["steady"] for run in runs)]
    sides = [[runs for runs in steady if runs[0]["learned"] == side] for side in (True, False)]
    found = []
    for weight in result["backlog_weights"] if all(sides) else []:
        costs = [
            min(
                ((_costs(result, runs, weight), runs) for runs in side),
                key=lambda pair: float(np.mean(list(pair[0].values()))),
            )
            for side in sides
        ]
        (own, agent), (other, rival) = costs
        savings = [1 - own[seed] / other[seed] for seed in own if seed in other]
        found.append(Duel(point(agent), point(rival), float(np.mean(savings)), _interval(savings)))
    return found


def _costs(result: Comparison, runs: list[Run], weight: float) -> dict[int, float]:
    scenario = result["scenario"]
    total_bps = np.sum(np.broadcast_to(scenario["arrival_rate_bps"], len(scenario["streams"])))
    return {
        run["seed"]: run["power_w"]
        + weight * run["backlog_bits"] / scenario["slot_s"]
        + result["drop_price"] * run["dropped_fraction"] * total_bps
        for run in runs
    }


def _interval(values: list[float]) -> tuple[float, float] | None:
    if len(values) < 2:
        return None
    mean, (low, high) = float(np.mean(values)), bootstrap(values)
    half = float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values)))
    return min(low, mean - half), max(high, mean + half)
