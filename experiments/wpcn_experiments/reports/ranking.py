"""Which of a comparison's rows are best, and what no row can be better than."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Row = Mapping[str, Any]


def best_rows(rows: Iterable[Row]) -> list[Row]:
    """Each policy's best row, best first.

    Steady rows go by their gap, or without one by their power. Then come the rows that lie under a
    bound, and last those that are not steady, by how much they deliver.
    """
    best: dict[str, Row] = {}
    for row in sorted(rows, key=_rank):
        best.setdefault(row["policy"], row)
    return list(best.values())


def _rank(row: Row) -> tuple[float, ...]:
    gap, power_w = (math.inf if row.get(key) is None else row[key] for key in ("gap", "power_w"))
    if not row["steady"]:
        return 2, -min(row["delivered_fraction"] or 0, 1), power_w
    return bool(row.get("under_bound")), gap, power_w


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
