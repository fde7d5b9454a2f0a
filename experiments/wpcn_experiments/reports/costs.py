"""The plot for a user's objective: each row's cost against the power that it takes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_experiments.reports.display import cost_heading, is_rated, power_unit
from wpcn_experiments.reports.labels import Label, place_labels, shortened
from wpcn_experiments.reports.ranking import Row, counts
from wpcn_experiments.reports.style import fix_layout, new_figure, policy_styles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FARTHEST = 30  # times the least cost; a row beyond that would flatten the others


def cost_rows(comparison: Mapping[str, Any]) -> list[Row]:
    """The rows that were measured under a user's objective."""
    return [
        row
        for row in comparison["rows"]
        if row.get("objective") and row.get("cost") is not None and not is_rated([row])
    ]


def plot_costs(comparison: Mapping[str, Any]) -> "Figure":
    """A named curve for each policy, with 95% intervals. A row that does not count is hollow.

    One that lies outside the range of the others is a triangle at the edge.
    """
    from matplotlib.ticker import LogLocator, NullFormatter

    figure, axes = new_figure(7.6, 4.8)
    rows, (unit, unit_w), labels = cost_rows(comparison), power_unit(comparison), []
    low, high = _cost_range([row["cost"] for row in list(filter(counts, rows)) or rows])
    if low > 0 and high > 4 * low:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(lambda cost, _: f"{cost:,g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    for name, style in policy_styles(rows).items():
        own = sorted((row for row in rows if row["policy"] == name), key=lambda r: r["power_w"])
        points = np.array(
            [(row["power_w"] / unit_w, np.clip(row["cost"], low, high)) for row in own]
        )
        inside = [low < row["cost"] < high for row in own]
        joined = [counts(row) and within for row, within in zip(own, inside, strict=True)]
        axes.plot(*points[joined].T, linewidth=1.4, **style)
        for row, (x, y), within, drawn in zip(own, points, inside, joined, strict=True):
            mark = {"mec": style["color"], "mew": 1.1, "clip_on": False}
            mark |= {} if counts(row) else {"mfc": "white"}
            mark |= {} if within else {"marker": "^" if y == high else "v", "ms": 7}
            if not drawn:
                axes.plot(x, y, ls="", **style | mark)
            if within and row.get("cost_ci"):
                axes.vlines(x, *row["cost_ci"], color=style["color"], linewidth=0.9, alpha=0.7)
        labels.append(Label(name, style["color"], points[joined] if any(joined) else points))
    axes.margins(x=0.12)
    axes.set(xlim=axes.get_xlim(), ylim=(low, high), xlabel=f"Mean E-AP power ({unit})")
    axes.set_ylabel(shortened(cost_heading(rows), 50), parse_math=False)
    title = f"{shortened(comparison['name'], 30)}: lower is better; hollow does not count"
    axes.set_title(title, loc="left", parse_math=False)
    fix_layout(figure)
    place_labels(axes, labels)
    return figure


def _cost_range(costs: list[float]) -> tuple[float, float]:
    low = min(costs)
    high = max(cost for cost in costs if low <= 0 or cost <= _FARTHEST * low)
    if 0 < 3 * low < high:
        return low / 1.3, 1.5 * high
    spare = 0.15 * max(high - low, 0.1 * abs(high)) or 1.0
    return low - spare, high + spare
