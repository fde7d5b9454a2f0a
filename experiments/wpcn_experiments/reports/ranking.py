"""Which of a comparison's rows are best, and what no row can be better than."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Row = Mapping[str, Any]


def counts(row: Row) -> bool:
    """Whether a row's figures may be used. One that is not steady, or is suspect, never wins."""
    return bool(row["steady"] and not row.get("under_bound"))


def best_rows(rows: Iterable[Row]) -> list[Row]:
    """Each policy's best row, best first.

    Steady rows go by the cost of a user's objective, or else by their gap, or else by their power.
    Then come the rows that lie under a bound, and last those that are not steady, by how much they
    deliver.
    """
    best: dict[str, Row] = {}
    for row in sorted(rows, key=_rank):
        best.setdefault(row["policy"], row)
    return list(best.values())


def _rank(row: Row) -> tuple[float, ...]:
    keys = "cost" if row.get("objective") else "gap", "power_w"
    cost, power_w = (math.inf if row.get(key) is None else row[key] for key in keys)
    if not row["steady"]:
        return 2, -min(row["delivered_fraction"] or 0, 1), power_w
    return bool(row.get("under_bound")), cost, power_w


def frontier_lines(bound: Mapping[str, Any]) -> list[tuple[float, float]]:
    """Each (backlog weight, least cost) of the frontier bound. Older results have none."""
    lines = ((line["backlog_weight"], line["min_cost_w"]) for line in bound.get("frontier") or ())
    return [(weight, cost_w) for weight, cost_w in lines if cost_w is not None]


def least_power_w(
    comparison: Mapping[str, Any], backlog_bits: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The envelope of the lines power + weight · backlog / slot = least cost, at these backlogs."""
    bound, slot_s = comparison["bound"], comparison["scenario"]["slot_s"]
    lines = [(0.0, bound["min_power_w"] or 0.0), *frontier_lines(bound)]
    return np.max([cost_w - weight * backlog_bits / slot_s for weight, cost_w in lines], axis=0)
