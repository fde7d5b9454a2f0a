"""A comparison's figures as people read them: the one source of every table's text."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from wpcn_experiments.reports.tables import one_line

MISSING = "–"


def display_rows(comparison: Mapping[str, Any]) -> list[dict[str, str]]:
    """Each row as text, under its column's heading. Power comes with its 95% interval."""
    unit, unit_w = power_unit(comparison)
    return [
        {
            "policy": one_line(row["policy"]),
            "settings": describe_settings(row["settings"]),
            f"power ({unit})": _with_interval(row["power_w"], row["power_w_ci"], unit_w),
            "over bound": _formatted(row["power_over_bound"], "{:,.3f}"),
            "backlog (bits)": _significant(row["backlog_bits"]),
            "delay (s)": _significant(row["delay_s"]),
            "delivered": _formatted(row["delivered_fraction"], "{:.1%}"),
            "dropped": _formatted(row["dropped_fraction"], "{:.2%}"),
            "steady": "yes" if row["steady"] else "no",
        }
        for row in comparison["rows"]
    ]


def power_unit(comparison: Mapping[str, Any]) -> tuple[str, float]:
    """The unit that suits the bound, or else the highest power, and its size in watts."""
    powers_w = (row["power_w"] or 0.0 for row in comparison["rows"])
    typical_w = comparison["bound"]["min_power_w"] or max(powers_w, default=1.0)
    units = ("W", 1.0), ("mW", 1e-3), ("µW", 1e-6)
    return next((unit for unit in units if typical_w >= unit[1]), units[-1])


def describe_bound(bound: Mapping[str, Any]) -> str:
    """The least power and the capacity, in two sentences."""
    capacity = f"The capacity is {_significant(bound['capacity_bps'])} bit/s per stream."
    if bound["min_power_w"] is None:
        return f"No policy can carry these arrival rates. {capacity}"
    unit, unit_w = power_unit({"bound": bound, "rows": []})
    least = f"{bound['min_power_w'] / unit_w:.4g} {unit}"
    return f"No stable policy can use less than {least}. {capacity}"


def describe_schedulers(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """A sentence for each scheduler among the rows that may miss the best schedule."""
    inexact = sorted({row["scheduler"] for row in rows} - {None, "exact"})
    return [f"Links were chosen by the {name} scheduler, which is not exact." for name in inexact]


def describe_settings(settings: Mapping[str, Any]) -> str:
    """`key=value` for each setting, with numbers cut to three figures."""
    texts = {
        key: f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else value
        for key, value in settings.items()
    }
    return one_line(" ".join(f"{key}={text}" for key, text in texts.items()))


def _formatted(value: float | None, pattern: str) -> str:
    return MISSING if value is None else pattern.format(value)


def _decimals(value: float, figures: int) -> int:
    """How many decimal places show `figures` significant figures, within reason."""
    return min(max(figures - 1 - math.floor(math.log10(value)), 0), 6) if value > 0 else 0


def _significant(value: float | None) -> str:
    if value is None:
        return MISSING
    return f"{value:.2e}" if value >= 1e10 else f"{value:,.{_decimals(value, 3)}f}"


def _with_interval(value: float | None, interval: Any, unit: float) -> str:
    if value is None:
        return MISSING
    pattern = f"{{:,.{_decimals(value / unit, 4)}f}}"
    mean = pattern.format(value / unit)
    if interval is None or interval[1] is None:
        return mean
    return f"{mean} ± {pattern.format((interval[1] - value) / unit)}"
