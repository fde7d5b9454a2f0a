"""Names written beside their curves, each where it hides least, in place of a legend."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpcn_experiments.reports.tables import one_line

Points = NDArray[np.float64]

# Lengths are in typographic points.
_DISTANCES = np.array([7, 15, 26, 40, 60, 85])
_ANGLES = np.radians(np.arange(0, 360, 22.5))
_CLEARANCE = 4.0
_LONGEST_NAME = 26


class Label(NamedTuple):
    """A name, and the points (points, 2) in data coordinates that it may stand beside."""

    name: str
    colour: str
    anchors: Points


def shortened(name: str, length: int) -> str:
    """The end of a long name is kept, since that is where paths differ."""
    return one_line(name if len(name) <= length else f"…{name[1 - length :]}")


def place_labels(axes: Any, labels: Sequence[Label]) -> None:
    """Write each label inside `axes`, whose size and limits must be final.

    Of some places around each anchor, the cheapest is taken. Distance costs, as do covering a line
    and lying nearer to another label's points. A label far from its anchor gets a line to it.
    """
    from matplotlib.colors import to_rgb

    per_pt = axes.figure.dpi / 72
    frame = axes.bbox.get_points() / per_pt
    ink, taken = _ink(axes, frame, per_pt), np.empty((0, 2, 2))
    anchors = [axes.transData.transform(label.anchors) / per_pt for label in labels]
    for n in sorted(range(len(labels)), key=lambda n: len(anchors[n])):  # Least choice goes first.
        name, colour, at = labels[n]
        dark = 0.8 * np.array(to_rgb(colour))
        text = axes.text(*at[0], shortened(name, _LONGEST_NAME), size=9, color=dark, zorder=9)
        text.set(parse_math=False, ha="center", va="center", in_layout=False)
        starts, ends, boxes = _places(anchors[n], text.get_window_extent().size / per_pt)
        others = np.vstack([np.full((1, 2), -1e6), *anchors[:n], *anchors[n + 1 :]])
        distance = np.linalg.norm(ends - starts, axis=1)
        crowding = np.linalg.norm(starts[:, None] - others, axis=2).min(axis=1)
        cost = (
            distance
            + 5 * np.maximum(12 - crowding, 0)
            + 6 * np.maximum(12 - _gaps(boxes, others).min(axis=1), 0)
            + 12 * (_gaps(boxes, ink) < _CLEARANCE).sum(axis=1)
            + 2e3 * _overlaps(boxes, taken)
            + 1e4 * ((boxes[:, 0] < frame[0] + 2) | (boxes[:, 1] > frame[1] - 2)).any(axis=1)
        )
        best = int(cost.argmin())
        to_data = axes.transData.inverted().transform
        text.set_position(to_data(boxes[best].mean(axis=0) * per_pt))
        taken = np.concatenate([taken, boxes[best : best + 1]])
        if distance[best] > _DISTANCES[0] + 1:
            leader = np.array([starts[best], ends[best]])
            line = {"arrowstyle": "-", "color": dark, "lw": 0.6, "shrinkA": 0, "shrinkB": 3}
            axes.annotate("", *to_data(leader * per_pt), arrowprops=line)
            ink = np.vstack([ink, _along(leader)])


def _places(anchors: Points, size: Points) -> tuple[Points, Points, Points]:
    """For each place: its anchor, the nearest point of its box, and the box's two corners."""
    ways = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    ends = anchors[:, None, None] + _DISTANCES[:, None, None] * ways
    middles = (ends + np.clip(1.5 * ways, -1, 1) * size / 2).reshape(-1, 2)
    starts = np.broadcast_to(anchors[:, None, None], ends.shape).reshape(-1, 2)
    return starts, ends.reshape(-1, 2), np.stack([middles - size / 2, middles + size / 2], axis=1)


def _gaps(boxes: Points, points: Points) -> Points:
    """The distance (boxes, points) from each box to each point."""
    outside = np.maximum(boxes[:, :1] - points, points - boxes[:, 1:])
    return np.maximum(np.maximum(outside[..., 0], outside[..., 1]), 0)


def _overlaps(boxes: Points, taken: Points) -> NDArray[np.intp]:
    apart = (boxes[:, :1] > taken[:, 1] + 2) | (boxes[:, 1:] < taken[:, 0] - 2)
    return (~apart.any(axis=2)).sum(axis=1)


def _ink(axes: Any, frame: Points, per_pt: float) -> Points:
    """Points along all that is drawn inside the frame."""
    paths = [line.get_transform().transform(line.get_xydata()) / per_pt for line in axes.lines]
    bars = [bar for each in axes.collections for bar in getattr(each, "get_segments", list)()]
    paths += [axes.transData.transform(bar) / per_pt for bar in bars]
    points = np.vstack([np.empty((0, 2)), *map(_along, paths)])
    inside = points[((frame[0] <= points) & (points <= frame[1])).all(axis=1)]
    return _CLEARANCE * np.unique((inside / _CLEARANCE).round(), axis=0)


def _along(path: Points) -> Points:
    path = path[np.isfinite(path).all(axis=1)]
    steps = (
        np.linspace(start, end, int(min(np.linalg.norm(end - start) / _CLEARANCE, 2000)))
        for start, end in pairwise(path)
    )
    return np.vstack([path, *steps])
