"""Timing workloads side by side, and reporting their ratios."""

import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

Workload = Callable[[], int]
"""Does a short burst of work, and returns how many slots or steps that was."""


class Row(NamedTuple):
    """A figure, the measurements behind it and its target, if it has one."""

    title: str
    measured: str
    value: float
    least: float | None = None
    most: float | None = None


def best_seconds(workloads: Iterable[Workload], repeats: int) -> list[float]:
    """Each workload's least time per slot. They take turns, so that all meet the same machine."""
    workloads = list(workloads)
    for workload in workloads:
        workload()
    best = [math.inf] * len(workloads)
    for _ in range(repeats):
        for i, workload in enumerate(workloads):
            start = time.perf_counter()
            slots = workload()
            best[i] = min(best[i], (time.perf_counter() - start) / slots)
    return best


def time_ratio(title: str, above_s: float, below_s: float, **target: float) -> Row:
    """The row for one time per slot over another."""
    measured = f"{above_s * 1e6:,.2f} µs / {below_s * 1e6:,.2f} µs"
    return Row(title, measured, above_s / below_s, **target)


def markdown(rows: Iterable[Row]) -> Iterable[str]:
    """The lines of a table, each as soon as its row is measured."""
    yield "| figure | measured | result | target | met |"
    yield "|---|---|--:|--:|---|"
    for row in rows:
        target = met = ""
        if row.least is not None:
            target, met = f"≥ {row.least:g}", "yes" if row.value >= row.least else "**no**"
        elif row.most is not None:
            target, met = f"≤ {row.most:g}", "yes" if row.value <= row.most else "**no**"
        yield f"| {row.title} | {row.measured} | {row.value:,.2f} | {target} | {met} |"
