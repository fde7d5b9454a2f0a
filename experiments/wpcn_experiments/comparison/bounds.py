"""A scenario's bounds as one job, and where a row stands against them."""

from collections.abc import Mapping
from typing import Any

from wpcn_baselines import solve_bound, solve_frontier
from wpcn_baselines.bound.throughput import throughput_limits
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES, backlog_weight, cost_w, drop_price
from wpcn_experiments.jobs.job import Job
from wpcn_gym import Scenario

SLACK = 0.01  # a bound's sampling error, and what a steady run may still draw from its stores
_COSTED = "power_w", "settled_power_w", "backlog_bits", "dropped_fraction"

Row = Mapping[str, Any]


def bound_job(scenario: Scenario, label: str = "the bound", curves: bool = False) -> Job:
    """The job that solves a scenario's bounds; with `curves`, those of the throughput plot too."""
    drawn = {"curves": True} if curves and scenario.objective != "cost" else {}
    return Job(label, bound_summary, {"scenario": scenario.model_dump()} | drawn)


def bound_summary(scenario: dict[str, Any], curves: bool = False) -> dict[str, Any]:
    """The least power and the capacity; under `frontier`, the least cost at each curve's weight."""
    built = Scenario(**scenario)
    summary = solve_bound(built).summary()
    if built.objective != "cost":
        return summary | (throughput_limits(built) if curves else {})
    urgencies = CURVE_URGENCIES if summary["min_power_w"] else ()
    lines = [solve_frontier(built, backlog_weight(built, each)) for each in urgencies]
    frontier = [line.summary() for line in lines if line.min_cost_w]
    return summary | {"frontier": frontier, "drop_price": drop_price(built)}


def standing(row: Row, bound: Row, scenario: Scenario) -> dict[str, Any]:
    """A row's `power_over_bound`, its `gap`, and whether it is `under_bound`.

    Each weight, zero among them, gives a line that no policy can go under. The gap is the share by
    which the row's settled cost lies over the nearest line. Only a steady row has one, and only
    under the built-in objective. A row that lies under a line by more than chance allows is wrong,
    or the bound is. Under a throughput objective the gap is the share of the bound that is missed.
    """
    if (most_bps := bound.get("max_throughput_bps")) and row.get("throughput_bps") is not None:
        gap = 1 - row["throughput_bps"] / most_bps if row.get("steady") else None
        under = gap is not None and row["throughput_bps_ci"][0] > (1 + 2 * SLACK) * most_bps
        return {"power_over_bound": None, "gap": gap, "under_bound": under}
    least_w, power_w = bound.get("min_power_w"), row.get("power_w")
    over = power_w / least_w if least_w and power_w is not None else None
    if over is None or not row.get("steady") or not bound.get("frontier"):
        return {"power_over_bound": over, "gap": None, "under_bound": False}
    lines: list[Row] = [
        {"backlog_weight": 0.0, "min_cost_w": least_w, "error_w": 0.0},
        *bound["frontier"],
    ]
    highest = {key: (row.get(f"{key}_ci") or (0, row.get(key)))[1] for key in _COSTED}
    gaps, under = [], False
    for line in lines:
        prices = scenario, line["backlog_weight"], bound["drop_price"]
        gaps.append(cost_w(row, *prices) / line["min_cost_w"] - 1)
        under |= cost_w(highest, *prices) < (1 - SLACK) * line["min_cost_w"] - line["error_w"]
    gap = None if row.get("objective") else min(gaps)
    return {"power_over_bound": over, "gap": gap, "under_bound": under}
