"""The frontier plot: mean E-AP power against mean backlog, over what no policy can reach."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wpcn_experiments.reports.display import kind_of, power_unit
from wpcn_experiments.reports.labels import Label, place_labels, shortened
from wpcn_experiments.reports.ranges import LINEAR_UP_TO, Window, corner_window, whole_window
from wpcn_experiments.reports.ranking import Row, counts, frontier_lines, least_power_w
from wpcn_experiments.reports.style import (
    KIND_MARKS,
    fix_layout,
    log_x_axis,
    new_figure,
    policy_styles,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KNEE = 0.15  # the excess over the bound at which a compressed axis turns logarithmic
_RATIOS = np.array([1, 1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e5])
_GREY = "#555555"
_SHADE: dict[str, Any] = {"facecolor": "#DDE1E5", "edgecolor": "#8A949E", "linewidth": 0.8}
_BOUND: dict[str, Any] = {"color": "black", "ls": "--", "lw": 1}


class Spot(NamedTuple):
    """Where a row is drawn, as shares of the figure's width and height from its top left."""

    row: Row
    left: float
    top: float


def plot_frontier(comparison: Mapping[str, Any]) -> "Figure":
    """A named curve for each policy, with 95% intervals, and the best corner enlarged beside it.

    A row that does not count is hollow and joins no curve. If it lies outside the range of the
    others, it is a triangle at the edge.
    """
    return frontier_with_spots(comparison)[0]


def frontier_with_spots(comparison: Mapping[str, Any]) -> tuple["Figure", list[Spot]]:
    """The frontier plot, and where each of its points is."""
    rows = [row for row in comparison["rows"] if None not in (row["power_w"], row["backlog_bits"])]
    whole, corner = whole_window(rows, comparison), corner_window(rows, comparison)
    windows = [whole, corner] if corner else [whole]
    figure, _ = new_figure(11 if corner else 7.6, 5.2, ncols=len(windows))
    panels, styles = figure.axes, policy_styles(comparison["rows"])
    panels[0].set_title(shortened(comparison["name"], 56), loc="left", parse_math=False)
    for axes, window in zip(panels, windows, strict=True):
        _draw_frame(axes, window, comparison)
        for name, style in styles.items():
            _draw_policy(axes, _of(name, rows), style, edges=window is whole)
    if corner:
        _mark_corner(*panels, corner=corner)
    _add_key(figure, rows, comparison["bound"])
    fix_layout(figure)

    enlarged = [row for row in rows if corner and corner.holds(row)]
    spots = []
    for axes, shown in zip(panels, (rows, enlarged), strict=False):
        named = shown if shown is enlarged else [row for row in rows if row not in enlarged]
        _name_policies(axes, named, styles)
        shares = (axes.transData - figure.transFigure).transform(_points(axes, shown))
        spots += [Spot(row, x, 1 - y) for row, (x, y) in zip(shown, shares.tolist(), strict=True)]
    return figure, spots


def _of(policy: str, rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["policy"] == policy]


def _name_policies(axes: Any, rows: Sequence[Row], styles: Mapping[str, dict[str, Any]]) -> None:
    """Each beside one of its steady rows, if it has any here."""
    labels = []
    for name, style in styles.items():
        if own := _of(name, rows):
            steady = [row for row in own if counts(row)]
            labels.append(Label(name, style["color"], _points(axes, steady or own)))
    place_labels(axes, labels)


def _draw_frame(axes: Any, window: Window, comparison: Mapping[str, Any]) -> None:
    bound_w, (unit, unit_w) = comparison["bound"]["min_power_w"], power_unit(comparison)
    log_x_axis(axes, window.backlog_bits, "Mean backlog (bits)")
    axes.set(ylim=window.power_w, ylabel=f"Mean E-AP power ({unit})")
    if bound_w:
        _add_ratio_axis(axes, bound_w)
        axes.axhline(bound_w, zorder=1.5, **_BOUND)
    axes.yaxis.set_major_formatter(lambda power_w, _: f"{power_w / unit_w:,g}")
    if frontier_lines(comparison["bound"]):
        backlog_bits = np.geomspace(*window.backlog_bits, 400)
        least_w = least_power_w(comparison, backlog_bits)
        axes.fill_between(backlog_bits, 0, least_w, zorder=1, **_SHADE)


def _add_ratio_axis(axes: Any, bound_w: float) -> None:
    """Power over bound, on the right. One wasteful policy must not flatten all the others."""
    from matplotlib.ticker import MaxNLocator

    low, high = axes.get_ylim()
    right, label = axes.twinx(), "Power over bound"
    ratios = np.array(MaxNLocator(7, steps=[1, 2, 5]).tick_values(low / bound_w, high / bound_w))
    if high > 1.25 * LINEAR_UP_TO * max(bound_w, low):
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


def _draw_policy(axes: Any, rows: Sequence[Row], style: dict[str, Any], edges: bool) -> None:
    """Draw one policy's rows. Only with `edges` is a row that lies outside moved to the edge."""
    steady = sorted((row for row in rows if counts(row)), key=lambda row: row["backlog_bits"])
    figures = np.reshape([(row["backlog_bits"], row["power_w"]) for row in steady], (-1, 2))
    axes.plot(*(_points(axes, steady) if edges else figures).T, linewidth=1.4, **style)
    hollow = style | {"mfc": "white", "mec": style["color"], "mew": 1.1, "clip_on": False}
    for row, (x, y) in zip(rows, _points(axes, rows), strict=True):
        if not edges and (x, y) != (row["backlog_bits"], row["power_w"]):
            continue
        if y == row["power_w"]:
            for key, draw, at in (("power_w", axes.vlines, x), ("backlog_bits", axes.hlines, y)):
                if (interval := row[f"{key}_ci"]) and None not in interval:
                    draw(at, *interval, color=style["color"], linewidth=0.9, alpha=0.7)
        if not counts(row):
            edge = {"marker": "^" if row["power_w"] > y else "v", "ms": 7}
            axes.plot(x, y, ls="", **hollow | (edge if y != row["power_w"] else {}))


def _points(axes: Any, rows: Sequence[Row]) -> Any:
    """Where the rows are drawn: at their figures, or at the nearest edge."""
    figures = np.reshape([(row["backlog_bits"], row["power_w"]) for row in rows], (-1, 2))
    return np.clip(figures, *np.transpose([axes.get_xlim(), axes.get_ylim()]))


def _mark_corner(whole: Any, enlarged: Any, *, corner: Window) -> None:
    (left, right), (low, high) = corner
    outline = [left, right, right, left, left], [low, low, high, high, low]
    whole.plot(*outline, color=_GREY, linewidth=0.9, linestyle=":", zorder=2)
    enlarged.set_title("The dotted box, enlarged", loc="left", color=_GREY)


def _add_key(figure: "Figure", rows: Sequence[Row], bound: Mapping[str, Any]) -> None:
    """What the marks mean. The policies are named beside their curves."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    mark: dict[str, Any] = {"xdata": [], "ydata": [], "linestyle": "", "color": _GREY}
    suspect = any(row.get("under_bound") for row in rows)
    entries = [
        (frontier_lines(bound), Patch(label="no policy can be here", **_SHADE)),
        (bound["min_power_w"], Line2D([], [], label="least power at any backlog", **_BOUND)),
        *(
            (kind in map(kind_of, rows), Line2D(label=kind, **marks, **mark))
            for kind, marks in KIND_MARKS.items()
        ),
        (
            not all(counts(row) for row in rows),
            Line2D(label="not steady" + " or suspect" * suspect, marker="o", mfc="white", **mark),
        ),
    ]
    if handles := [handle for needed, handle in entries if needed]:
        figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
