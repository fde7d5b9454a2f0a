"""A comparison as one HTML page that needs no other file, and runs no script."""

import base64
import math
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from wpcn_experiments.reports.costs import cost_rows, plot_costs
from wpcn_experiments.reports.delays import delay_rows, plot_delays
from wpcn_experiments.reports.display import (
    describe_bound,
    describe_gap,
    describe_left_out,
    describe_schedulers,
    display_rows,
)
from wpcn_experiments.reports.frontier import Spot, frontier_with_spots
from wpcn_experiments.reports.ranking import counts
from wpcn_experiments.reports.style import figure_bytes
from wpcn_experiments.reports.throughput import plot_throughput, throughput_rows
from wpcn_gym import Scenario
from wpcn_gym.rendering.network_map import network_figure
from wpcn_gym.scenario.toml_file import to_toml

_SPOT_WIDTH = 0.012  # of the plot's width: the disc around a point that answers to the pointer
_MOST_IN_A_TIP = 8


class Plots(NamedTuple):
    """The frontier with the places of its points, and the other plots that the rows allow."""

    frontier: Figure
    spots: list[Spot]
    delays: Figure | None
    costs: Figure | None = None
    throughput: Figure | None = None


def draw_plots(comparison: Mapping[str, Any]) -> Plots:
    delays = plot_delays(comparison) if delay_rows(comparison) else None
    costs = plot_costs(comparison) if cost_rows(comparison) else None
    throughput = plot_throughput(comparison) if throughput_rows(comparison) else None
    return Plots(*frontier_with_spots(comparison), delays, costs, throughput)


def to_html(comparison: Mapping[str, Any], plots: Plots | None = None) -> str:
    """The plots, the table, the network, and all that it takes to repeat the runs."""
    scenario, rows = Scenario.from_record(comparison["scenario"]), comparison["rows"]
    table = list(zip(rows, display_rows(comparison), strict=True))
    frontier, spots, delays, costs, throughput = plots or draw_plots(comparison)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("wpcn_experiments.reports").joinpath("page.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        comparison,
        bound_text=describe_bound(comparison["bound"]),
        gap_notes=describe_gap(rows),
        scheduler_notes=describe_schedulers(rows) + describe_left_out(comparison),
        table=table,
        frontier=_embedded(frontier),
        frontier_width_in=frontier.get_figwidth(),
        spot_width=_SPOT_WIDTH,
        tips=_tips(frontier, spots, {id(row): cells for row, cells in table}),
        delays=delays and _embedded(delays),
        costs=costs and _embedded(costs),
        throughput=throughput and _embedded(throughput),
        counts=counts,
        network=_embedded(network_figure(scenario)),
        toml=to_toml(scenario),
    )


def _tips(
    figure: Figure, spots: list[Spot], cells: Mapping[int, dict[str, str]]
) -> list[tuple[Spot, list[dict[str, str]]]]:
    """Each spot with the text of its own row, then of the rows whose points its disc covers."""
    aspect, tips = figure.get_figheight() / figure.get_figwidth(), []
    for spot in spots:
        gaps = [math.hypot(each.left - spot.left, aspect * (each.top - spot.top)) for each in spots]
        near = sorted((gap, n) for n, gap in enumerate(gaps) if gap <= 0.6 * _SPOT_WIDTH)
        tips.append((spot, [cells[id(spots[n].row)] for _, n in near[:_MOST_IN_A_TIP]]))
    return tips


def _embedded(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(figure_bytes(figure, "png")).decode()
