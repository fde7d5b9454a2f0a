"""A comparison as one HTML page that needs no other file."""

import base64
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.figure import Figure

from wpcn_experiments.reports.display import describe_bound, describe_schedulers, display_rows
from wpcn_experiments.reports.frontier import plot_frontier
from wpcn_experiments.reports.style import figure_bytes
from wpcn_gym import Scenario
from wpcn_gym.rendering.network_map import network_figure
from wpcn_gym.scenario.toml_file import to_toml


def to_html(comparison: Mapping[str, Any]) -> str:
    """The plot, the table, the network, and all that it takes to repeat the runs."""
    scenario = Scenario(**comparison["scenario"])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("wpcn_experiments.reports").joinpath("page.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        comparison,
        bound_text=describe_bound(comparison["bound"]),
        scheduler_notes=describe_schedulers(comparison["rows"]),
        table=list(zip(comparison["rows"], display_rows(comparison), strict=True)),
        frontier=_embedded(plot_frontier(comparison)),
        network=_embedded(network_figure(scenario)),
        toml=to_toml(scenario),
    )


def _embedded(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(figure_bytes(figure, "png")).decode()
