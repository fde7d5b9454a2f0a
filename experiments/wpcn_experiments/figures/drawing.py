"""What the figures' drawings share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from wpcn_experiments.figures.claims import Row
from wpcn_experiments.reports.style import MARKERS, PALETTE

POWER_LABEL = "Mean E-AP power (W)"
GUIDE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}


def draw_series(
    axes: Axes,
    x: Sequence[float],
    rows: Sequence[Row],
    key: str,
    index: int,
    label: str,
    scale: float | Sequence[float] = 1.0,
) -> None:
    """The rows' `key` times `scale`, with intervals. Points that are not steady are hollow."""
    mean, low, high = (
        np.multiply([row[key + end] for row in rows], scale) for end in ("", "_low", "_high")
    )
    colour, marker = PALETTE[index], MARKERS[index]
    axes.errorbar(x, mean, np.abs([mean - low, high - mean]), color=colour, capsize=2, linewidth=1)
    axes.plot([], [], color=colour, marker=marker, markersize=5, label=label)
    faces = [colour if row["steady"] else "white" for row in rows]
    axes.scatter(x, mean, 25, faces, marker=marker, edgecolors=colour, zorder=3)


def add_legend(
    axes: Axes, rows: Sequence[Row], dashes: str | None = None, hollow: str = "not steady"
) -> None:
    """The series' legend, which also explains dashed lines and any hollow points."""
    handles, _ = axes.get_legend_handles_labels()
    if dashes:
        handles.append(Line2D([], [], color="grey", label=dashes, **GUIDE))
    if not all(row["steady"] for row in rows):
        handles.append(Line2D([], [], color="grey", marker="o", mfc="white", ls="", label=hollow))
    axes.figure.legend(handles=handles, loc="outside upper center", ncols=3, fontsize="small")
