"""The distribution of the bits' delay, for each policy's best steady row."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_experiments.reports.labels import Label, place_labels, shortened
from wpcn_experiments.reports.ranking import Row, best_rows, counts
from wpcn_experiments.reports.style import fix_layout, log_x_axis, new_figure, policy_styles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHARES = (0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def delay_rows(comparison: Mapping[str, Any]) -> list[Row]:
    """The rows that the plot shows. In a run that is not steady, the delay has no distribution."""
    best = best_rows(comparison["rows"])
    return [row for row in best if counts(row) and row.get("delay_quantiles_s")]


def plot_delays(comparison: Mapping[str, Any]) -> "Figure":
    """The share of bits delivered within each delay, on a scale that spreads out both tails."""
    figure, axes = new_figure(7.6, 4.6)
    styles, labels = policy_styles(comparison["rows"]), []
    for row in delay_rows(comparison):
        name, points = row["policy"], np.array(row["delay_quantiles_s"])[:, ::-1]
        axes.plot(*points.T, linewidth=1.4, **styles[name] | {"ms": 0.7 * styles[name]["ms"]})
        labels.append(Label(name, styles[name]["color"], points))
    delays_s = [delay for label in labels for delay in label.anchors[:, 0]] or [1.0]
    log_x_axis(axes, (min(delays_s) / 2, 3 * max(delays_s)), "Delay (s)")
    axes.set(yscale="logit", ylim=(0.005, 0.9997))
    axes.set_yticks(_SHARES, [f"{100 * share:g}%" for share in _SHARES])
    axes.set_yticks([], minor=True)
    axes.set_ylabel("Bits delivered within that delay")
    title = f"{shortened(comparison['name'], 44)}: each policy's best row"
    axes.set_title(title, loc="left", parse_math=False)
    fix_layout(figure)
    place_labels(axes, labels)
    return figure
