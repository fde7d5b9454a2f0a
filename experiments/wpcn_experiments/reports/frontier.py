"""The frontier plot: mean E-AP power against mean backlog, with the bound as a line."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_experiments.reports.display import power_unit
from wpcn_experiments.reports.style import MARKERS, PALETTE, new_figure
from wpcn_experiments.reports.tables import one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = Mapping[str, Any]

LINEAR_UP_TO = 2.5  # times the bound; past that, the power axis is compressed towards its top
_KNEE = 0.15  # the excess over the bound at which a compressed axis turns logarithmic
_RATIOS = np.array([1, 1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e5])
_AGENT_COLOURS = [PALETTE[i] for i in (4, 1, 5, 3, 2, 9, 8, 7, 0, 10, 11)] + ["#F0E442"]


def plot_frontier(comparison: Mapping[str, Any]) -> "Figure":
    """A curve for each baseline and stars for each agent, with 95% intervals.

    A row that is not steady is hollow and joins no curve. If it lies outside the range of the
    others, it is a triangle at the edge.
    """
    figure, axes = new_figure(8.6, 4.8)
    rows = [row for row in comparison["rows"] if None not in (row["power_w"], row["backlog_bits"])]
    bound_w, (unit, unit_w) = comparison["bound"]["min_power_w"], power_unit(comparison)
    axes.set(xscale="log", xlim=_backlog_range(rows), xlabel="Mean backlog (bits)")
    axes.set(ylim=_power_range(rows, bound_w), ylabel=f"Mean E-AP power ({unit})")
    axes.set_title(_shortened(comparison["name"], 60), loc="left", parse_math=False)
    if bound_w:
        _add_ratio_axis(axes, bound_w)
    axes.yaxis.set_major_formatter(lambda power_w, _: f"{power_w / unit_w:,g}")

    legend = []
    for learned in (False, True):
        names = dict.fromkeys(row["policy"] for row in rows if row["learned"] == learned)
        for index, name in enumerate(names):
            own = [row for row in rows if row["policy"] == name]
            legend.append((name, _draw_policy(axes, own, _style(index, learned))))
    if not all(row["steady"] for row in rows):
        hollow = {"marker": "o", "linestyle": "", "color": "#555555", "mfc": "white"}
        legend.append(("not steady", axes.plot([], [], **hollow)[0]))
    if bound_w:
        legend.append(("bound", axes.axhline(bound_w, color="black", ls="--", lw=1, zorder=1)))
    _add_legend(figure, legend)
    return figure


def _backlog_range(rows: Sequence[Row]) -> tuple[float, float]:
    backlogs = [row["backlog_bits"] for row in rows if row["backlog_bits"] > 0] or [1e3]
    spare = max((10 * min(backlogs) / max(backlogs)) ** 0.5, 1.6)  # at least a decade in all
    return min(backlogs) / spare, max(backlogs) * spare


def _power_range(rows: Sequence[Row], bound_w: float | None) -> tuple[float, float]:
    """The bound and the steady rows, and such other rows as lie near them."""
    trusted = [row for row in rows if row["steady"]] or rows
    powers = [row["power_w"] for row in trusted] + ([bound_w] if bound_w else [])
    if bound_w and not any(row["steady"] for row in rows):
        powers = [max(power, bound_w) for power in powers]
    low, high = min(powers, default=0.0), max(powers, default=0.0) or 1.0
    near = high + (high - low)
    high = max([high, *(row["power_w"] for row in rows if row["power_w"] <= near)])
    if bound_w and high > LINEAR_UP_TO * bound_w:
        return min(low, bound_w) - 0.04 * bound_w, 1.25 * high
    spare = 0.07 * max(high - low, 0.1 * high)
    return max(low - spare, 0.0), high + spare


def _add_ratio_axis(axes: Any, bound_w: float) -> None:
    """Power over bound, on the right. One wasteful policy must not flatten all the others."""
    from matplotlib.ticker import MaxNLocator

    low, high = axes.get_ylim()
    right, label = axes.twinx(), "Power over bound"
    ratios = np.array(MaxNLocator(7, steps=[1, 2, 5]).tick_values(low / bound_w, high / bound_w))
    if high > 1.25 * LINEAR_UP_TO * bound_w:
        ratios, label, knee_w = _RATIOS, f"{label} (compressed upwards)", _KNEE * bound_w
        squeeze = (
            lambda power_w: np.arcsinh((power_w - bound_w) / knee_w),
            lambda height: bound_w + knee_w * np.sinh(height),
        )
        for side in (axes, right):
            side.set_yscale("function", functions=squeeze)
        axes.set(yticks=[float(f"{ratio * bound_w:.2g}") for ratio in ratios], ylim=(low, high))
    right.set_yticks(ratios * bound_w, [f"{ratio:g}" for ratio in ratios], fontsize=9)
    right.set(ylim=(low, high), ylabel=label)


def _style(index: int, learned: bool) -> dict[str, Any]:
    if learned:
        colour = _AGENT_COLOURS[index % len(_AGENT_COLOURS)]
        return {"color": colour, "marker": "*", "ms": 15, "mec": "black", "mew": 0.7, "zorder": 3}
    marker = MARKERS[index % len(MARKERS)]
    # On top, since a star would hide the baseline that it is closest to.
    return {"color": PALETTE[index % len(PALETTE)], "marker": marker, "ms": 5, "zorder": 5}


def _draw_policy(axes: Any, rows: Sequence[Row], style: dict[str, Any]) -> Any:
    """Draw one policy's rows, and return the line that stands for it in the legend."""
    steady = sorted((row for row in rows if row["steady"]), key=lambda row: row["backlog_bits"])
    points = np.reshape([_place(axes, row) for row in steady], (-1, 2))
    (curve,) = axes.plot(*points.T, linewidth=1.4 if len(steady) > 1 else 0, **style)
    hollow = style | {"mfc": "white", "mec": style["color"], "mew": 1.1, "clip_on": False}
    for row in rows:
        x, y = _place(axes, row)
        if y == row["power_w"]:
            for key, draw, at in (("power_w", axes.vlines, x), ("backlog_bits", axes.hlines, y)):
                if (interval := row[f"{key}_ci"]) and None not in interval:
                    draw(at, *interval, color=style["color"], linewidth=0.9, alpha=0.7)
        if not row["steady"]:
            edge = {"marker": "^" if row["power_w"] > y else "v", "ms": 7}
            (point,) = axes.plot(x, y, ls="", **hollow | (edge if y != row["power_w"] else {}))
    return curve if steady else point


def _place(axes: Any, row: Row) -> tuple[float, float]:
    """Where a row is drawn: at its figures, or at the nearest edge."""
    return (
        float(np.clip(row["backlog_bits"], *axes.get_xlim())),
        float(np.clip(row["power_w"], *axes.get_ylim())),
    )


def _add_legend(figure: "Figure", entries: Sequence[tuple[str, Any]]) -> None:
    legend = figure.legend(
        [handle for _, handle in entries],
        ["?"] * len(entries),  # Matplotlib would hide a name that starts with an underscore.
        loc="outside right center",
        frameon=False,
        fontsize=9 if len(entries) <= 20 else 7,
        ncols=1 + len(entries) // 28,
        labelspacing=0.6,
        borderpad=1.0,
    )
    for text, (name, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=_shortened(name, 26), parse_math=False)


def _shortened(name: str, length: int) -> str:
    """The end of a long name is kept, since that is where paths differ."""
    return one_line(name if len(name) <= length else f"…{name[1 - length :]}")
