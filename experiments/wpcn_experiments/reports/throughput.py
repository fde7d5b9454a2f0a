"""The plot for a throughput objective: its value against power, and two streams' rate region."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_experiments.reports.display import THROUGHPUT_WORDS, power_unit
from wpcn_experiments.reports.labels import Label, place_labels, shortened
from wpcn_experiments.reports.ranking import Row, counts
from wpcn_experiments.reports.style import fix_layout, new_figure, policy_styles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHADE: dict[str, Any] = {"facecolor": "#DDE1E5", "edgecolor": "#8A949E", "linewidth": 0.8}


def throughput_rows(comparison: Mapping[str, Any]) -> list[Row]:
    """The rows that were measured under a throughput objective."""
    return [row for row in comparison["rows"] if row.get("throughput_bps") is not None]


def plot_throughput(comparison: Mapping[str, Any]) -> "Figure":
    """Each row under the shade that no policy can reach. One that does not count is hollow."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    rows, bound = throughput_rows(comparison), comparison["bound"]
    region = bool(bound.get("rate_lines")) and all(
        len(row.get("stream_throughput_bps") or ()) == 2 for row in rows
    )
    figure, _ = new_figure(11 if region else 7.6, 4.8, ncols=1 + region)
    labels = [_against_power(figure.axes[0], rows, comparison)]
    if region:
        labels.append(_rate_region(figure.axes[1], rows, bound["rate_lines"]))
    hollow = Line2D([], [], label="does not count", marker="o", mfc="white", ls="", color="#555555")
    handles = [Patch(label="no policy can be here", **_SHADE)] + [hollow] * (
        not all(map(counts, rows))
    )
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    fix_layout(figure)
    for axes, own in zip(figure.axes, labels, strict=True):
        place_labels(axes, own)
    return figure


def _against_power(axes: Any, rows: list[Row], comparison: Mapping[str, Any]) -> list[Label]:
    scenario, (unit, unit_w) = comparison["scenario"], power_unit(comparison)
    budget_w, lines = scenario.get("power_budget_w"), comparison["bound"].get("power_lines") or []
    most_w = max(budget_w or 0.0, *(row["power_w"] for row in rows)) or unit_w
    power_w = np.linspace(0, 1.15 * most_w, 400)
    most_bps = np.min([a + b * power_w for a, b in lines or [(0.0, 0.0)]], axis=0)
    top = 1.15 * max(most_bps.max(), *(row["throughput_bps"] for row in rows)) or 1.0
    if lines:
        axes.fill_between(power_w / unit_w, most_bps, 2 * top, zorder=1, **_SHADE)
    if budget_w:
        axes.axvline(budget_w / unit_w, color="black", ls="--", lw=1)
        axes.text(budget_w / unit_w, 0.02 * top, " budget", size=9)
    words = THROUGHPUT_WORDS.get(scenario.get("objective"), "throughput")
    axes.set(xlim=(0, power_w[-1] / unit_w), ylim=(0, top), xlabel=f"Mean E-AP power ({unit})")
    axes.set_ylabel(f"{words.capitalize()} (bit/s)")
    axes.set_title(shortened(comparison["name"], 56), loc="left", parse_math=False)
    for row in rows:
        if interval := row.get("throughput_bps_ci"):
            axes.vlines(row["power_w"] / unit_w, *interval, color="#555555", linewidth=0.9)
    return _draw(axes, rows, lambda row: (row["power_w"] / unit_w, row["throughput_bps"]))


def _rate_region(axes: Any, rows: list[Row], lines: list[list[float]]) -> list[Label]:
    rates = np.array([row["stream_throughput_bps"] for row in rows])
    alone = [min(line[2] / line[s] for line in lines if line[s] > 0) for s in range(2)]
    right, top = 1.15 * np.maximum(np.maximum(alone, rates.max(axis=0)), 1e-9)
    first = np.linspace(0, alone[0], 400)
    second = np.min([(c - a * first) / b for a, b, c in lines if b > 0], axis=0).clip(0)
    edge = [*first, alone[0], 2 * right], [*second, 0.0, 0.0]
    axes.fill_between(*edge, 2 * top, zorder=1, **_SHADE)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="Stream 1 (bit/s)", ylabel="Stream 2 (bit/s)")
    axes.set_title("The rate region", loc="left")
    return _draw(axes, rows, lambda row: tuple(row["stream_throughput_bps"]))


def _draw(axes: Any, rows: list[Row], place: Callable[[Row], tuple[float, ...]]) -> list[Label]:
    labels = []
    for name, style in policy_styles(rows).items():
        own = [row for row in rows if row["policy"] == name]
        for row in own:
            hollow = {} if counts(row) else {"mfc": "white", "mec": style["color"], "mew": 1.1}
            axes.plot(*place(row), ls="", clip_on=False, **style | hollow)
        labels.append(Label(name, style["color"], np.array(list(map(place, own)))))
    return labels
