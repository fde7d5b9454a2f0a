"""A comparison's figures as people read them: the one source of every table's text."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from wpcn_baselines.policies.protocol import KINDS
from wpcn_experiments.reports.tables import one_line

MISSING = "–"
_OPTIONAL = ("gap", "95% within (s)", "late")
THROUGHPUT_WORDS = {
    "throughput": "sum throughput",
    "max-min": "max-min throughput",
    "proportional-fair": "geometric mean throughput",
}


def display_rows(comparison: Mapping[str, Any]) -> list[dict[str, str]]:
    """Each row as text, under its column's heading. Power comes with its 95% interval.

    A column that older results lack, or that is measured on request, stands only if it is filled.
    """
    (unit, unit_w), cost = power_unit(comparison), cost_heading(comparison["rows"])
    key = "throughput_bps" if is_rated(comparison["rows"]) else "cost"
    shown = [
        {
            "policy": one_line(row["policy"]),
            "kind": kind_of(row),
            "settings": describe_settings(row["settings"]),
            **({cost: _with_interval(row.get(key), row.get(f"{key}_ci"), 1.0)} if cost else {}),
            f"power ({unit})": _with_interval(row["power_w"], row["power_w_ci"], unit_w),
            "over bound": _formatted(row["power_over_bound"], "{:,.3f}"),
            "gap": _percent(row.get("gap")),
            "backlog (bits)": _significant(row["backlog_bits"]),
            "delay (s)": _significant(row["delay_s"]),
            "95% within (s)": _significant(row.get("delay_p95_s")),
            "late": _formatted(row.get("late_fraction"), "{:.2%}"),
            "delivered": _formatted(row["delivered_fraction"], "{:.1%}"),
            "dropped": _formatted(row["dropped_fraction"], "{:.2%}"),
            "steady": "no" if not row["steady"] else "suspect" if row.get("under_bound") else "yes",
        }
        for row in comparison["rows"]
    ]
    empty = {key for key in _OPTIONAL if all(row[key] == MISSING for row in shown)}
    empty |= {"over bound"} if is_rated(comparison["rows"]) else set()
    return [{key: text for key, text in row.items() if key not in empty} for row in shown]


def kind_of(row: Mapping[str, Any]) -> str:
    """Controller, tuned controller or learned. The releases' rows say it only by what they need."""
    steers = str(row.get("needs")).startswith("channel and arrival statistics")
    return row.get("kind") or KINDS[bool(row.get("learned")) * (1 + (not steers))]


def describe_kinds(rows: Iterable[Mapping[str, Any]]) -> list[dict[str, str]]:
    """What each policy is, and what it must be told. Those that are alike share a row."""
    alike: dict[tuple[str, str], dict[str, None]] = {}
    for row in rows:
        alike.setdefault((kind_of(row), row.get("needs") or MISSING), {})[row["policy"]] = None
    return [
        {"policy": one_line(", ".join(names)), "kind": kind, "must be told": one_line(needs)}
        for (kind, needs), names in alike.items()
    ]


def is_rated(rows: Iterable[Mapping[str, Any]]) -> bool:
    """Whether the rows are under a throughput objective."""
    return any(row.get("throughput_bps") is not None for row in rows)


def cost_heading(rows: Iterable[Mapping[str, Any]]) -> str:
    """What to call the objective's column; "" if the rows are under the built-in cost."""
    for row in rows:
        if is_rated([row]):
            return "throughput (bit/s)"
        if row.get("objective"):
            unit = f" ({row['cost_unit']})" if row.get("cost_unit") else ""
            return one_line(f"{row['objective']} cost{unit}")
    return ""


def power_unit(comparison: Mapping[str, Any]) -> tuple[str, float]:
    """The unit that suits the bound, or else the highest power, and its size in watts."""
    powers_w = (row["power_w"] or 0.0 for row in comparison["rows"])
    typical_w = comparison["bound"]["min_power_w"] or max(powers_w, default=1.0)
    units = ("W", 1.0), ("mW", 1e-3), ("µW", 1e-6)
    return next((unit for unit in units if typical_w >= unit[1]), units[-1])


def describe_bound(bound: Mapping[str, Any]) -> str:
    """The least power and the capacity, in two sentences."""
    capacity = f"The capacity is {_significant(bound['capacity_bps'])} bit/s per stream."
    if (most_bps := bound.get("max_throughput_bps")) is not None:
        words = THROUGHPUT_WORDS.get(bound.get("objective", ""), "throughput")
        return (
            f"No policy has a {words} over {_with_interval(most_bps, None, 1.0)} bit/s. {capacity}"
        )
    if bound["min_power_w"] == 0:
        return f"These arrival rates may need no power from an E-AP. {capacity}"
    if bound["min_power_w"] is None:
        return f"No policy can carry these arrival rates. {capacity}"
    unit, unit_w = power_unit({"bound": bound, "rows": []})
    least = f"{bound['min_power_w'] / unit_w:.4g} {unit}"
    return f"No stable policy can use less than {least}. {capacity}"


def describe_gap(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """What the gap and a suspect row are, if the rows hold any; or why there is no gap."""
    sentences = {
        "objective": f"Lower {cost_heading(rows)} is better. There is no bound on it, so no gap.",
        "gap": "The gap is how far a row's cost, power plus weighted backlog, is above the least "
        "possible.",
        "under_bound": "A suspect row looks steady but lies under a bound, so it must not be used.",
    }
    if is_rated(rows):
        sentences["objective"] = (
            f"The objective is {one_line(rows[0].get('objective'))}: more is better."
        )
        sentences["gap"] = "The gap is the share of the bound that a row misses."
        sentences["under_bound"] = sentences["under_bound"].replace("under a", "over the")
    held = {key for row in rows for key in sentences if row.get(key)}
    return [sentence for key, sentence in sentences.items() if key in held]


def describe_left_out(comparison: Mapping[str, Any]) -> list[str]:
    """A sentence on the baselines that have no meaning under the objective, if there are any."""
    names = one_line(", ".join(comparison.get("left_out", ())))
    return [f"Left out, since they have no meaning under this objective: {names}."] * bool(names)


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


def _percent(share: float | None) -> str:
    return _formatted(share, "{:.1%}" if abs(share or 0) < 10 else "{:,.0%}")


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
    size = abs(value) / unit
    pattern = "{:.3e}" if unit == 1 and 0 < size < 1e-4 else f"{{:,.{_decimals(size, 4)}f}}"
    mean = pattern.format(value / unit)
    if interval is None or interval[1] is None:
        return mean
    return f"{mean} ± {pattern.format((interval[1] - value) / unit)}"
