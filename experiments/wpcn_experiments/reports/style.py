"""The look that all figures share, and how they are saved."""

import colorsys
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wpcn_experiments.reports.display import kind_of
from wpcn_gym.runtime.files import write_atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe colours without their yellow, then some of Paul Tol's.
PALETTE = [
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
    "#000000", "#882255", "#999933", "#332288", "#888888", "#44AA99",
]  # fmt: skip
MARKERS = ["o", "s", "^", "D", "v", "X", "<", ">", "p", "h", "d"]
_TRAINED = {"mec": "white", "mew": 0.4, "zorder": 3}
KIND_MARKS: dict[str, dict[str, Any]] = {
    "learned": {"marker": "*", "ms": 11, **_TRAINED},
    "tuned controller": {"marker": "P", "ms": 9, **_TRAINED},
}

# With a violet in place of the second green, and the greys last.
_POLICY_COLOURS = [*PALETTE[:6], *PALETTE[7:10], "#9B30FF", PALETTE[6], PALETTE[10]]
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def new_figure(
    width_in: float = 6.4, height_in: float = 4.2, **subplots_kwargs: Any
) -> tuple["Figure", Any]:
    """A figure and its axes, as `Figure.subplots` gives them. No display or pyplot is involved."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    axes = figure.subplots(**subplots_kwargs)
    for each in figure.axes:
        each.set_prop_cycle(color=PALETTE)
        each.grid(color="#E6E6E6", linewidth=0.6)
        each.set_axisbelow(True)
        each.tick_params(labelsize=9)
    return figure, axes


def log_x_axis(axes: Any, limits: tuple[float, float], label: str) -> None:
    """A logarithmic x axis. A short one is marked at 1, 2 and 5 of each decade, in plain digits."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xscale="log", xlim=limits, xlabel=label)
    axes.xaxis.set_minor_formatter(NullFormatter())
    if limits[1] < 200 * limits[0]:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")


def fix_layout(figure: "Figure") -> None:
    """Lay the figure out once and for all, so that places in it can be measured."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")


def policy_styles(rows: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """How each policy's line looks. No two share a colour, and its kind gives its marks."""
    settled, styles = {row["policy"] for row in rows if row["steady"]}, {}
    policies = {row["policy"]: kind_of(row) for row in rows}.items()
    for n, (name, kind) in enumerate(sorted(policies, key=lambda pair: pair[0] not in settled)):
        # A baseline goes on top, since a star would hide the one that it is closest to.
        plain = {"marker": MARKERS[n % len(MARKERS)], "ms": 5, "zorder": 5}
        styles[name] = {"color": _colour(n)} | KIND_MARKS.get(kind, plain)
    return styles


def _colour(index: int) -> str:
    """After the palette come hues a golden angle apart, at three depths."""
    if index < len(_POLICY_COLOURS):
        return _POLICY_COLOURS[index]
    rgb = colorsys.hls_to_rgb(0.381966 * index % 1, (0.3, 0.42, 0.54)[index % 3], 0.75)
    return "#" + "".join(f"{round(255 * part):02X}" for part in rgb)


def figure_bytes(figure: "Figure", extension: str) -> bytes:
    """A figure as the contents of a file, with no timestamp."""
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "wpcn"}):  # journals refuse Type 3 fonts
        figure.savefig(buffer, format=extension, dpi=160, metadata=_UNDATED.get(extension))
    return buffer.getvalue()


def save_figure(figure: "Figure", stem: Path, formats: Sequence[str] = ("png", "pdf")) -> None:
    """Write `stem.png` and the like, each whole or not at all."""
    for extension in formats:
        write_atomic(f"{stem}.{extension}", figure_bytes(figure, extension))
