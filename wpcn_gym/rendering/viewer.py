"""The moving part of a picture: queues, batteries, active links and the beam pattern."""

import math
from functools import cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.font_manager import findfont
from matplotlib.ticker import EngFormatter
from PIL import Image, ImageDraw, ImageFont

from wpcn_gym.network.aims import relays
from wpcn_gym.network.build import build_network
from wpcn_gym.network.gains import steering
from wpcn_gym.physics.types import ENERGY, Array, Control, Outcome
from wpcn_gym.rendering.network_map import (
    AMBIENT,
    BATTERY,
    BEAM,
    INK,
    MAP_BOX,
    MOST_EMPTY_BARS,
    STREAM_COLOURS,
    TROUBLE,
    NetworkMap,
    xy,
)
from wpcn_gym.rendering.window import Window
from wpcn_gym.scenario.keys import Scenario


class Viewer:
    """Draws slots. The map is drawn once, and each frame adds only what moves.

    A full bar or ring stands for the highest level of the episode so far, rounded up, or for the
    capacity of a finite battery. The frame states both scales.
    """

    def __init__(self, scenario: Scenario, render_mode: str, fps: float) -> None:
        self._scenario, self._map = scenario, NetworkMap(scenario)
        self._window = Window(fps) if render_mode == "human" else None
        self._full_bits = self._full_j = 0.0
        net = build_network(scenario)
        self._queued = relays(net) if scenario.saturated else 1.0  # A source's stock is no backlog.
        self._most_ambient_j = net.charger.ambient_peak_w.max(initial=0.0) * net.slot_s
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
        self,
        slot: int,
        queues_bits: Array,
        batteries_j: Array,
        control: Control,
        outcome: Outcome,
        blocked: Array | None = None,
    ) -> Array | None:
        """The frame [height, width, 3] of a slot; in `human` mode, show it instead.

        `blocked` is the state's: the energy channels, then the links.
        """
        if self._window is not None and not self._window.is_open:
            return None
        if slot == 0:
            self._full_bits = self._full_j = 0.0
        queues_bits = queues_bits * self._queued
        self._show_beams(control, outcome)
        self._show_ambient(outcome)
        self._show_links(control, outcome)
        self._show_queues(queues_bits)
        self._show_batteries(batteries_j)
        self._show_troubles(blocked, outcome)
        self._show_collisions(outcome)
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
        self._blocked = LineCollection([], colors=TROUBLE, linewidths=1.6, linestyles="dotted")
        self._crosses = LineCollection([], colors=TROUBLE, linewidths=0.2 * radius_pt)
        self._rays = LineCollection([], colors=AMBIENT, linewidths=0.14 * radius_pt)
        self._bursts = PolyCollection([], facecolors=TROUBLE, edgecolors="white", linewidths=0.6)
        shapes = [
            self._beams,
            self._rays,
            self._blocked,
            self._halos,
            self._arrows,
            self._rings,
            self._bars,
            self._crosses,
            self._bursts,
        ]
        for shape in shapes:
            axes.add_collection(shape, autolim=False)
        self._moving = [*shapes, self._map.masts]
        for artist in self._moving:
            artist.set_animated(True)

    def _add_legend(self) -> None:
        ring = {"marker": "o", "linestyle": "", "fillstyle": "none", "ms": 9, "mew": 2.5}
        troubles: dict[str, dict[str, Any]] = {}
        if self._scenario.blockage_db:
            troubles["blocked"] = {"ls": "dotted", "lw": 1.6, "c": TROUBLE}
        if self._scenario.sleep_w:
            troubles["down"] = {"marker": "x", "ls": "", "ms": 8, "mew": 2, "c": TROUBLE}
        if self._scenario.medium_access == "contention":
            troubles["collision"] = {"marker": (8, 1, 0), "ls": "", "ms": 11, "c": TROUBLE}
        beam = {
            "beam": {"linewidth": 7, "color": (BEAM, 0.35)},
            "charging": ring | {"color": (BEAM, 0.5)},
        }
        ambient = {"ambient power": {"marker": (8, 2, 0), "ls": "", "ms": 11, "c": AMBIENT}}
        self._map.add_legend(
            {
                "queue": {"marker": "|", "ls": "", "ms": 11, "mew": 5, "c": STREAM_COLOURS[0]},
                "battery": ring | {"color": BATTERY},
                "sending": {"marker": ">", "lw": 2.5, "c": STREAM_COLOURS[0]},
            }
            | (beam if self._scenario.ap_power_w else {})
            | (ambient if self._most_ambient_j else {})
            | troubles
        )

    def _show_beams(self, control: Control, outcome: Outcome) -> None:
        """The field amplitude in each direction. A linear array's is mirrored about its axis."""
        strength = np.sqrt(control.ap_power_w / (self._scenario.ap_power_w or 1.0))
        lobes = strength[:, None] * np.abs(control.beam @ self._steering.T) * self._compass
        beaming = control.ap_power_w * control.energy_share[0] > 0
        self._beams.set_verts(list(xy((self._map.access_points[:, None] + lobes)[beaming])))
        beamed_j = np.maximum(outcome.stored_j - outcome.ambient_j, 0.0) * beaming.any()
        charged = self._map.nodes[beamed_j > 0.02 * beamed_j.max(), None]
        self._halos.set_segments(list(xy(charged + 1.75 * self._map.radius_m * _ring())))

    def _show_ambient(self, outcome: Outcome) -> None:
        """Rays round each node that got ambient power, as long as that was strong."""
        lit = outcome.ambient_j > 0
        strength = np.minimum(outcome.ambient_j[lit] / (self._most_ambient_j or 1.0), 1.0)
        ends = 2.1 + np.outer(0.2 + 0.8 * strength, [0, 1])
        rays = ends[:, None] * np.exp(2j * np.pi * np.arange(12) / 12)[:, None]
        rays = self._map.nodes[lit, None, None] + self._map.radius_m * rays
        self._rays.set_segments(list(xy(rays.reshape(-1, 2))))

    def _show_collisions(self, outcome: Outcome) -> None:
        """A burst on each link whose packet collided, just short of its receiver."""
        start, end = self._map.links[outcome.collided > 0].T[..., None]
        back = np.minimum(3.6 * self._map.radius_m, 0.4 * np.abs(end - start))
        burst = np.tile([1.1, 0.5], 8) * np.exp(2j * np.pi * np.arange(16) / 16)
        centres = end - back * np.exp(1j * np.angle(end - start))
        self._bursts.set_verts(list(xy(centres + self._map.radius_m * burst)))

    def _show_links(self, control: Control, outcome: Outcome) -> None:
        """An arrow in its stream's colour on each link that carried bits, or collided."""
        active, radius = (outcome.sent_bits > 0) | (outcome.collided > 0), self._map.radius_m
        start, end = self._map.links[active].T[..., None]
        length = np.abs(end - start)
        gap, head = np.minimum(1.5 * radius, 0.2 * length), np.minimum(1.2 * radius, 0.5 * length)
        width = max(0.15 * radius, 0.8 * self._map.metres_per_pt)
        neck = length - gap - head
        side = np.hstack([gap + 1j * width, neck + 1j * width, neck + 3.2j * width, length - gap])
        outline = np.hstack([side, side[:, ::-1].conj()])
        self._arrows.set_verts(list(xy(start + outline * np.exp(1j * np.angle(end - start)))))
        self._arrows.set_facecolor(self._map.colours[control.link_stream[active]].tolist())

    def _show_troubles(self, blocked: Array | None, outcome: Outcome) -> None:
        """A dotted line along each blocked channel, and a cross on each node that is down."""
        picture = self._map
        if blocked is not None:
            beams = np.stack(np.broadcast_arrays(picture.access_points[:, None], picture.nodes), -1)
            paths = np.vstack([beams.reshape(-1, 2), picture.links])
            self._blocked.set_segments(list(xy(paths[blocked[: len(paths)]])))
        strokes = 1.1 * picture.radius_m * np.array([[-1 - 1j, 1 + 1j], [-1 + 1j, 1 - 1j]])
        down = picture.nodes[np.flatnonzero(outcome.down), None, None]
        self._crosses.set_segments(list(xy((down + strokes).reshape(-1, 2))))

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
        return list(xy(self._map.nodes[node, None] + self._map.radius_m * corners))

    def _show_batteries(self, batteries_j: Array) -> None:
        """An arc around each node."""
        self._full_j = self._scenario.battery_j or max(self._full_j, _round_up(batteries_j.max()))
        held = batteries_j > 0
        arcs = _ring(batteries_j[held, None] / (self._full_j or 1.0))
        arcs = self._map.nodes[held, None] + 1.32 * self._map.radius_m * arcs
        self._rings.set_segments(list(xy(arcs)))

    def _write_heading(
        self, image: Image.Image, slot: int, energy_j: float, backlog_bits: float
    ) -> None:
        """With Pillow, since Matplotlib takes longer over this text than over all the rest."""
        power = _quantity(energy_j / self._scenario.slot_s, "W")
        backlog = _quantity(backlog_bits, "bit")
        bar, ring = _quantity(self._full_bits, "bit"), _quantity(self._full_j, "J")
        title = f"Slot {slot:,}     backlog {backlog}     E-AP power {power}"
        pen, left = ImageDraw.Draw(image), round(MAP_BOX[0] * image.width)
        pen.text((left, 10), title, INK, _font(17))
        pen.text((left, 36), f"A full bar is {bar} and a full ring is {ring}.", INK, _font(12))


@cache
def _font(size_px: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(str(findfont("DejaVu Sans")), size_px)


def _ring(fraction: Any = 1.0) -> Array:
    """Points on a part of the unit circle, clockwise from the top."""
    return 1j * np.exp(-2j * np.pi * fraction * np.linspace(0, 1, 41))


def _round_up(level: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    if level < 1e-30:
        return 0.0
    decade = 10.0 ** math.floor(math.log10(level))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= level)


def _quantity(value: float, unit: str) -> str:
    return EngFormatter(unit, usetex=False, useMathText=False)(float(f"{value:.3g}"))
