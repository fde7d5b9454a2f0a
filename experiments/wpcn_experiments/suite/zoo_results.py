"""The zoo's table and its figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_experiments.reports.display import MISSING
from wpcn_experiments.reports.learning import add_key, draw_curves
from wpcn_experiments.reports.style import new_figure, save_figure
from wpcn_experiments.reports.tables import to_csv
from wpcn_experiments.suite.zoo import FORMAT, LEARNERS, SHIPPED
from wpcn_gym.runtime.files import read_json, write_atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Zoo = dict[str, Any]


def shipped_zoo() -> Zoo:
    """The runs whose figures are in the manual."""
    return read_json(SHIPPED, *FORMAT)


def zoo_table(zoo: Zoo) -> list[dict[str, str]]:
    """A row for each preset and policy. Its figures are means over the steady seeds."""
    rows = []
    for rung in zoo["presets"]:
        least = rung["lines"].get("bound", {}).get("cost")
        for algorithm, runs in _by_algorithm(rung).items():
            steady = [run for run in runs if run["steady"]]
            gaps = [run["cost"] / least - 1 for run in steady] if least else []
            delivered = [run["delivered_fraction"] or 0.0 for run in steady or runs]
            rows.append(
                {
                    "preset": rung["name"],
                    "policy": algorithm,
                    "kind": runs[0]["kind"],
                    "steady": f"{len(steady)}/{len(runs)}",
                    "gap": _gap(gaps),
                    "power (W)": _mean(steady, "power_w", "{:.3f}"),
                    "backlog (bits)": _mean(steady, "backlog_bits", "{:,.0f}"),
                    "delivered": f"{np.mean(delivered):.1%}",
                }
            )
    return rows


def plot_zoo(zoo: Zoo, presets: Sequence[str] = ()) -> "Figure":
    """A panel of learning curves for each preset, or for those named."""
    rungs = [rung for rung in zoo["presets"] if not presets or rung["name"] in presets]
    columns = min(len(rungs), 4)
    rows = -(-len(rungs) // columns)
    figure, _ = new_figure(max(3.4 * columns, 9), 0.7 + 3 * rows, ncols=columns, nrows=rows)
    for axes, rung in zip(figure.axes, rungs, strict=False):
        runs = _by_algorithm(rung)
        curves = {
            name: [run["curve"] for run in own] for name, own in runs.items() if name in LEARNERS
        }
        draw_curves(axes, curves, rung["lines"], "cost", "Cost (W)", LEARNERS)
        axes.set_title(f"{rung['name']}, urgency {rung['urgency']:g}", loc="left", size=10)
    for axes in figure.axes[len(rungs) :]:
        axes.remove()
    add_key(figure)
    return figure


def write_zoo_reports(zoo: Zoo, folder: Path) -> None:
    """Write zoo.csv, learning.png and learning.pdf."""
    write_atomic(folder / "zoo.csv", to_csv(zoo_table(zoo)))
    save_figure(plot_zoo(zoo), folder / "learning")


def _by_algorithm(rung: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    names = dict.fromkeys(run["algorithm"] for run in rung["runs"])
    return {name: [run for run in rung["runs"] if run["algorithm"] == name] for name in names}


def _mean(runs: list[dict[str, Any]], key: str, pattern: str) -> str:
    return pattern.format(np.mean([run[key] for run in runs])) if runs else MISSING


def _gap(gaps: list[float]) -> str:
    if not gaps or np.mean(gaps) >= 10:
        return f"{np.mean(gaps):,.0%}" if gaps else MISSING
    return f"{np.mean(gaps):.1%}" + f" ({min(gaps):.1%} to {max(gaps):.1%})" * (len(gaps) > 1)
