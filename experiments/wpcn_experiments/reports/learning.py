"""Learning curves: a validation figure against steps, beside the baselines and the bound."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from wpcn_experiments.reports.labels import shortened
from wpcn_experiments.reports.style import PALETTE, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

History = Sequence[Mapping[str, float]]  # each validation's figures, with its "step"
Lines = Mapping[str, Mapping[str, float]]

_LINES: dict[str, dict[str, Any]] = {
    "bound": {"color": "black", "ls": "--", "label": "bound"},
    "predictive": {"color": "#555555", "ls": "-.", "label": "predictive (controller)"},
    "eecw": {"color": "#882255", "ls": ":", "label": "EECW (controller)"},
}
_HEADROOM = 2.5  # times the distance from the lowest line to the worst curve's best point


def plot_learning(
    curves: Mapping[str, Sequence[History]], lines: Lines, title: str = "", unit: str = "W"
) -> "Figure":
    """Cost and power against steps. `curves` holds, for each label, a history for each seed."""
    figure, (left, right) = new_figure(9.6, 4.0, ncols=2)
    draw_curves(left, curves, lines, "cost", f"Cost ({unit})" if unit else "Cost")
    draw_curves(right, curves, lines, "power_w", "Mean E-AP power (W)")
    left.set_title(shortened(title, 56), loc="left", parse_math=False)
    add_key(figure)
    return figure


def draw_curves(
    axes: Any,
    curves: Mapping[str, Sequence[History]],
    lines: Lines,
    key: str,
    label: str,
    order: Sequence[str] = (),
) -> None:
    """Each label's mean over its seeds, in a band of Student's 95% interval of that mean.

    The axis suits the curves' best points, so early ones may lie above it. A line that does is
    named at the top. A baseline that has not settled has no power to draw.
    `order` fixes the labels' colours.
    """
    carrying = {n for n, line in lines.items() if abs(line.get("delivered_fraction", 1) - 1) < 0.02}
    levels = {n: line[key] for n, line in lines.items() if key == "cost" or n in carrying}
    best = []
    for name, histories in curves.items():
        count = min(map(len, histories))
        steps = [point["step"] for point in histories[0][:count]]
        values = np.array([[point[key] for point in each[:count]] for each in histories], float)
        mean, colour = values.mean(axis=0), PALETTE[[*order, *curves].index(name) % 6]
        axes.plot(steps, mean, color=colour, marker="*", ms=7, label=shortened(name, 26))
        if (seeds := len(values)) > 1:
            half = stdtrit(seeds - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(seeds)
            axes.fill_between(steps, mean - half, mean + half, color=colour, alpha=0.18, lw=0)
        best += [mean.min() if key == "cost" else mean[-1]] if count else []
    best = [each for each in best if each <= np.median(best) + abs(np.median(best))]
    low, high = min([*best, *levels.values()], default=0.0), max(best, default=1.0)
    span = max(high - low, 0.04 * abs(low)) or 1.0
    axes.set(ylim=(low - 0.15 * span, low + _HEADROOM * span), xlabel="Steps", ylabel=label)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(lambda steps, _: f"{steps / 1e6:g}M" if steps else "0")
    above = []
    for name, level in levels.items():
        axes.axhline(level, lw=1.2, **_LINES[name])
        above += [f"↑ {_LINES[name]['label'].split()[0]}: {float(f'{level:.2g}'):,g}"] * bool(
            level > axes.get_ylim()[1]
        )
    axes.text(0.98, 0.97, "\n".join(above), transform=axes.transAxes, ha="right", va="top", size=9)


def add_key(figure: "Figure") -> None:
    """One key for all panels."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    handles = {label: handle for each in pairs for handle, label in each}
    key = figure.legend(handles.values(), handles, loc="outside lower center", ncols=4)
    key.set_frame_on(False)
    for text in key.get_texts():
        text.set_parse_math(False)
