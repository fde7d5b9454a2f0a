"""The look that all figures share, and how they are saved."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wpcn_gym.runtime.files import write_atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe colours without their yellow, then some of Paul Tol's.
PALETTE = [
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
    "#000000", "#882255", "#999933", "#332288", "#888888", "#44AA99",
]  # fmt: skip
MARKERS = ["o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "h", "d"]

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
