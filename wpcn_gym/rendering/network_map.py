"""The still part of a picture: nodes, links, streams and access points."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from wpcn_gym.network.gains import positions_m
from wpcn_gym.physics.types import Array
from wpcn_gym.scenario.keys import Scenario

INK, FAINT, BEAM, BATTERY = "#22303C", "#D3D9DF", "#E69F00", "#009E73"
TROUBLE, AMBIENT = "#B2182B", "#C9A800"
STREAM_COLOURS = ("#0072B2", "#CC79A7", "#D55E00", "#56B4E9", "#332288", "#882255")
MOST_LABELS, MOST_EMPTY_BARS = 60, 30  # nodes; on larger networks they would be clutter

SIZE_IN, DPI = (7.2, 6.4), 100  # video codecs want sides that are multiples of 16 pixels
MAP_BOX = (0.085, 0.135, 0.895, 0.775)
_MAST: dict[str, Any] = {
    "marker": "^",
    "markersize": 13,
    "linestyle": "",
    "markerfacecolor": BEAM,
    "markeredgecolor": INK,
}


class NetworkMap:
    """What never changes, seen from above. Points on the map are complex numbers, in metres."""

    def __init__(self, scenario: Scenario) -> None:
        self.nodes, self.access_points = (p[:, 0] + 1j * p[:, 1] for p in positions_m(scenario))
        self.links = self.nodes[np.array(scenario.links) - 1]
        self.colours = to_rgba_array(np.resize(STREAM_COLOURS, len(scenario.streams)).tolist())
        self.figure = Figure(figsize=SIZE_IN, dpi=DPI, facecolor="white")
        self.axes: Any = self.figure.add_axes(MAP_BOX)
        self.metres_per_pt = self._frame()
        points = xy(self.nodes)
        spacing_m = np.median(KDTree(points).query(points, k=2)[0][:, 1])
        self.radius_pt = float(np.clip(0.24 * spacing_m / self.metres_per_pt, 2.8, 11))
        self.radius_m = self.radius_pt * self.metres_per_pt
        width = 1.0 if len(self.links) < 400 else 0.3
        self.axes.add_collection(
            LineCollection(list(xy(self.links)), colors=FAINT, linewidths=width, zorder=1)
        )
        self._draw_nodes(scenario)
        self._powered = scenario.ap_power_w > 0
        (self.masts,) = self.axes.plot(*xy(self.access_points).T, **_MAST, visible=self._powered)

    def add_legend(self, entries: dict[str, dict[str, Any]]) -> None:
        """A row under the map, from each entry's `Line2D` style. The fixed marks come first."""
        colour = {"linestyle": "", "markersize": 8, "markeredgecolor": STREAM_COLOURS[0]}
        fixed = {
            "E-AP": _MAST | {"markersize": 9},
            "source": colour | {"marker": "o", "markerfacecolor": "white", "markeredgewidth": 2},
            "sink": colour | {"marker": "o", "markerfacecolor": STREAM_COLOURS[0]},
        }
        if not self._powered:
            del fixed["E-AP"]
        handles = [Line2D([], [], label=key, **style) for key, style in (fixed | entries).items()]
        spacing = {"columnspacing": 1.1, "handlelength": 1.4, "handletextpad": 0.5}
        self.figure.legend(
            handles=handles,
            loc="lower center",
            ncols=8 if len(handles) <= 8 else 5,
            frameon=False,
            fontsize=9,
            **spacing,
        )

    def _frame(self) -> float:
        """Fit everything in at one scale for x and y, and return that scale."""
        points = xy(np.append(self.nodes, self.access_points))
        low, high = points.min(axis=0), points.max(axis=0)
        box_pt = 72 * np.multiply(SIZE_IN, MAP_BOX[2:])
        scale = float(np.max(np.maximum(high - low, 1.0) / (box_pt - 72)))
        x, y = (low + high)[:, None] / 2 + np.outer(box_pt, [-scale / 2, scale / 2])
        self.axes.set(xlim=x, ylim=y, xlabel="x (m)", ylabel="y (m)")
        self.axes.tick_params(labelsize=8, color=FAINT)
        self.axes.spines[:].set_color(FAINT)
        return scale

    def _draw_nodes(self, scenario: Scenario) -> None:
        count = len(self.nodes)
        faces, edges = to_rgba_array(["white"] * count), to_rgba_array([INK] * count)
        widths = np.full(count, 0.07 * self.radius_pt)
        sources, sinks = (np.array(scenario.streams) - 1).T
        edges[sources], widths[sources] = self.colours, 0.25 * self.radius_pt
        faces[sinks] = self.colours
        self.axes.scatter(
            *xy(self.nodes).T, (2 * self.radius_pt) ** 2, faces, edgecolors=edges, lw=widths
        )
        inside = max(map(len, scenario.labels)) <= 2 and self.radius_pt >= 5
        for n in range(count) if count <= MOST_LABELS else {*sources, *sinks}:
            label = " ".join(scenario.labels[n].split())
            self.axes.annotate(
                label if len(label) <= 12 else f"…{label[-11:]}",
                (self.nodes[n].real, self.nodes[n].imag),
                (0, -0.5 if inside else -1.5 * self.radius_pt - 5),
                textcoords="offset points",
                ha="center",
                va="center",
                color="white" if inside and n in sinks else INK,
                fontsize=min(1.15 * self.radius_pt, 10) if inside else 7,
                parse_math=False,
            )


def network_figure(scenario: Scenario) -> Figure:
    """A still picture of the nodes, links, streams and access points."""
    picture = NetworkMap(scenario)
    picture.add_legend({"link": {"color": FAINT}})
    return picture.figure


def xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)
