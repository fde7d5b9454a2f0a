"""Pictures of a network: its queues, batteries, active links and beam pattern."""

import math
import sys
from functools import cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial import KDTree

from wpcn_gym.network import positions_m, steering
from wpcn_gym.physics.types import ENERGY, Array, Control, Outcome
from wpcn_gym.scenario import Scenario

INK, FAINT, BEAM, BATTERY = "#22303C", "#D3D9DF", "#E69F00", "#009E73"
STREAM_COLOURS = ("#0072B2", "#CC79A7", "#D55E00", "#56B4E9", "#332288", "#882255")
MOST_LABELS, MOST_EMPTY_BARS = 60, 30  # nodes; on larger networks they would be clutter

_SIZE_IN, _DPI = (7.2, 6.4), 100  # video codecs want sides that are multiples of 16 pixels
_MAP_BOX = (0.085, 0.135, 0.895, 0.775)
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
        self.figure = Figure(figsize=_SIZE_IN, dpi=_DPI, facecolor="white")
        self.axes: Any = self.figure.add_axes(_MAP_BOX)
        self.metres_per_pt = self._frame()
        points = _xy(self.nodes)
        spacing_m = np.median(KDTree(points).query(points, k=2)[0][:, 1])
        self.radius_pt = float(np.clip(0.24 * spacing_m / self.metres_per_pt, 2.8, 11))
        self.radius_m = self.radius_pt * self.metres_per_pt
        width = 1.0 if len(self.links) < 400 else 0.3
        self.axes.add_collection(
            LineCollection(list(_xy(self.links)), colors=FAINT, linewidths=width, zorder=1)
        )
        self._draw_nodes(scenario)
        (self.masts,) = self.axes.plot(*_xy(self.access_points).T, **_MAST)

    def add_legend(self, entries: dict[str, dict[str, Any]]) -> None:
        """A row under the map, from each entry's `Line2D` style. The fixed marks come first."""
        colour = {"linestyle": "", "markersize": 8, "markeredgecolor": STREAM_COLOURS[0]}
        fixed = {
            "E-AP": _MAST | {"markersize": 9},
            "source": colour | {"marker": "o", "markerfacecolor": "white", "markeredgewidth": 2},
            "sink": colour | {"marker": "o", "markerfacecolor": STREAM_COLOURS[0]},
        }
        handles = [Line2D([], [], label=key, **style) for key, style in (fixed | entries).items()]
        spacing = {"columnspacing": 1.1, "handlelength": 1.4, "handletextpad": 0.5}
        self.figure.legend(
            handles=handles, loc="lower center", ncols=8, frameon=False, fontsize=9, **spacing
        )

    def _frame(self) -> float:
        """Fit everything in at one scale for x and y, and return that scale."""
        points = _xy(np.append(self.nodes, self.access_points))
        low, high = points.min(axis=0), points.max(axis=0)
        box_pt = 72 * np.multiply(_SIZE_IN, _MAP_BOX[2:])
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
            *_xy(self.nodes).T, (2 * self.radius_pt) ** 2, faces, edgecolors=edges, lw=widths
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


class Viewer:
    """Draws slots. The map is drawn once, and each frame adds only what moves.

    A full bar or ring stands for the highest level of the episode so far, rounded up, or for the
    capacity of a finite battery. The frame states both scales.
    """

    def __init__(self, scenario: Scenario, render_mode: str, fps: float) -> None:
        self._scenario, self._map = scenario, NetworkMap(scenario)
        self._window = _Window(fps) if render_mode == "human" else None
        self._full_bits = self._full_j = 0.0
        angles = np.linspace(0, 2 * np.pi, max(721, 16 * scenario.antennas))
        reach_m = np.abs(self._map.nodes - self._map.access_points[:, None]).min(axis=0).max()
        self._compass = 0.9 * reach_m * np.exp(1j * angles)
        self._steering = steering(np.cos(angles), scenario.antennas) / math.sqrt(scenario.antennas)
        self._add_moving_parts()
        self._add_legend()
        if (count := len(scenario.nodes)) <= MOST_EMPTY_BARS:
            empty = self._bar_corners(np.arange(count), np.tile([0, 1], (count, 1)))
            self._map.axes.add_collection(PolyCollection(empty, facecolors="#EDF0F3", zorder=0))
        self._canvas = FigureCanvasAgg(self._map.figure)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._map.figure.bbox)

    def draw(
        self, slot: int, queues_bits: Array, batteries_j: Array, control: Control, outcome: Outcome
    ) -> Array | None:
        """The frame [height, width, 3] of a slot; in `human` mode, show it instead."""
        if self._window is not None and not self._window.is_open:
            return None
        if slot == 0:
            self._full_bits = self._full_j = 0.0
        self._show_beams(control, outcome)
        self._show_links(control, outcome)
        self._show_queues(queues_bits)
        self._show_batteries(batteries_j)
        self._canvas.restore_region(self._background)
        for artist in self._moving:
            self._map.figure.draw_artist(artist)
        image = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        self._write_heading(image, slot, outcome.totals[ENERGY], queues_bits.sum())
        frame = np.array(image)
        if self._window is None:
            return frame
        self._window.show(frame)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()

    def _add_moving_parts(self) -> None:
        axes, radius_pt = self._map.axes, self._map.radius_pt
        self._beams = PolyCollection([], facecolors=(BEAM, 0.25), edgecolors=BEAM, linewidths=0.8)
        self._halos = LineCollection([], colors=(BEAM, 0.5), linewidths=0.5 * radius_pt)
        self._arrows = PolyCollection([], edgecolors="none")
        self._rings = LineCollection([], colors=BATTERY, linewidths=0.33 * radius_pt)
        self._bars = PolyCollection([], edgecolors="none")
        shapes = [self._beams, self._halos, self._arrows, self._rings, self._bars]
        for shape in shapes:
            axes.add_collection(shape, autolim=False)
        self._moving = [*shapes, self._map.masts]
        for artist in self._moving:
            artist.set_animated(True)

    def _add_legend(self) -> None:
        ring = {"marker": "o", "linestyle": "", "fillstyle": "none", "ms": 9, "mew": 2.5}
        self._map.add_legend(
            {
                "queue": {"marker": "|", "ls": "", "ms": 11, "mew": 5, "c": STREAM_COLOURS[0]},
                "battery": ring | {"color": BATTERY},
                "sending": {"marker": ">", "lw": 2.5, "c": STREAM_COLOURS[0]},
                "beam": {"linewidth": 7, "color": (BEAM, 0.35)},
                "charging": ring | {"color": (BEAM, 0.5)},
            }
        )

    def _show_beams(self, control: Control, outcome: Outcome) -> None:
        """The field amplitude in each direction. A linear array's is mirrored about its axis."""
        strength = np.sqrt(control.ap_power_w / self._scenario.ap_power_w)
        lobes = strength[:, None] * np.abs(control.beam @ self._steering.T) * self._compass
        beaming = control.ap_power_w * control.energy_share[0] > 0
        self._beams.set_verts(list(_xy((self._map.access_points[:, None] + lobes)[beaming])))
        charged = self._map.nodes[outcome.stored_j > 0.02 * outcome.stored_j.max(), None]
        self._halos.set_segments(list(_xy(charged + 1.75 * self._map.radius_m * _ring())))

    def _show_links(self, control: Control, outcome: Outcome) -> None:
        """An arrow in its stream's colour on each link that carried bits."""
        active, radius = outcome.sent_bits > 0, self._map.radius_m
        start, end = self._map.links[active].T[..., None]
        length = np.abs(end - start)
        gap, head = np.minimum(1.5 * radius, 0.2 * length), np.minimum(1.2 * radius, 0.5 * length)
        width = max(0.15 * radius, 0.8 * self._map.metres_per_pt)
        neck = length - gap - head
        side = np.hstack([gap + 1j * width, neck + 1j * width, neck + 3.2j * width, length - gap])
        outline = np.hstack([side, side[:, ::-1].conj()])
        self._arrows.set_verts(list(_xy(start + outline * np.exp(1j * np.angle(end - start)))))
        self._arrows.set_facecolor(self._map.colours[control.link_stream[active]].tolist())

    def _show_queues(self, queues_bits: Array) -> None:
        """A bar beside each node, stacked by stream."""
        tops = queues_bits.cumsum(axis=1)
        self._full_bits = max(self._full_bits, _round_up(tops.max()))
        node, stream = np.nonzero(queues_bits)
        spans = np.stack([tops - queues_bits, tops], axis=-1)[node, stream]
        self._bars.set_verts(self._bar_corners(node, spans / (self._full_bits or 1.0)))
        self._bars.set_facecolor(self._map.colours[stream].tolist())

    def _bar_corners(self, node: Array, spans: Array) -> list[Array]:
        """Rectangles beside some nodes [K], between two fractions [K, 2] of a full bar."""
        corners = np.array([2.1, 2.9, 2.9, 2.1]) + 1j * (4 * spans[:, [0, 0, 1, 1]] - 1.5)
        return list(_xy(self._map.nodes[node, None] + self._map.radius_m * corners))

    def _show_batteries(self, batteries_j: Array) -> None:
        """An arc around each node."""
        self._full_j = self._scenario.battery_j or max(self._full_j, _round_up(batteries_j.max()))
        held = batteries_j > 0
        arcs = _ring(batteries_j[held, None] / (self._full_j or 1.0))
        arcs = self._map.nodes[held, None] + 1.32 * self._map.radius_m * arcs
        self._rings.set_segments(list(_xy(arcs)))

    def _write_heading(
        self, image: Image.Image, slot: int, energy_j: float, backlog_bits: float
    ) -> None:
        """With Pillow, since Matplotlib takes longer over this text than over all the rest."""
        power = _quantity(energy_j / self._scenario.slot_s, "W")
        backlog = _quantity(backlog_bits, "bit")
        bar, ring = _quantity(self._full_bits, "bit"), _quantity(self._full_j, "J")
        title = f"Slot {slot:,}     backlog {backlog}     E-AP power {power}"
        pen, left = ImageDraw.Draw(image), round(_MAP_BOX[0] * image.width)
        pen.text((left, 10), title, INK, _font(17))
        pen.text((left, 36), f"A full bar is {bar} and a full ring is {ring}.", INK, _font(12))


class _Window:
    """A window on the screen. With no display it warns once, and stays closed."""

    def __init__(self, fps: float) -> None:
        from matplotlib import pyplot

        self._pyplot, self._pause_s = pyplot, 1 / fps
        self._figure = pyplot.figure(figsize=_SIZE_IN, dpi=_DPI)
        self.is_open = True
        if self._figure.canvas.required_interactive_framework is None:
            self.close()
            print(
                "render_mode='human' needs a display and a toolkit such as Tk, so nothing will be "
                "shown; use render_mode='rgb_array' for frames and videos",
                file=sys.stderr,
            )
            return
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.ones((*(_DPI * np.flip(_SIZE_IN)).astype(int), 3)))
        self._figure.canvas.mpl_connect("close_event", lambda _: setattr(self, "is_open", False))
        self._figure.show()

    def show(self, frame: Array) -> None:
        self._image.set_data(frame)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(self._pause_s)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._pyplot.close(self._figure)


@cache
def _font(size_px: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(str(findfont("DejaVu Sans")), size_px)


def _ring(fraction: Any = 1.0) -> Array:
    """Points on a part of the unit circle, clockwise from the top."""
    return 1j * np.exp(-2j * np.pi * fraction * np.linspace(0, 1, 41))


def _xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def _round_up(level: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    if level < 1e-30:
        return 0.0
    decade = 10.0 ** math.floor(math.log10(level))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= level)


def _quantity(value: float, unit: str) -> str:
    return EngFormatter(unit, usetex=False, useMathText=False)(float(f"{value:.3g}"))
