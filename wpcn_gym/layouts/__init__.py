"""Scenarios from node positions or measured links: read from a file, or generated."""

from wpcn_gym.layouts.generators import grid, line, random_geometric
from wpcn_gym.layouts.k7 import Connectivity, read_k7
from wpcn_gym.layouts.powering import power_routes
from wpcn_gym.layouts.reader import Layout, read_layout
from wpcn_gym.layouts.site import Site, from_connectivity
from wpcn_gym.layouts.topology import from_positions

__all__ = [
    "Connectivity",
    "Layout",
    "Site",
    "from_connectivity",
    "from_positions",
    "grid",
    "line",
    "power_routes",
    "random_geometric",
    "read_k7",
    "read_layout",
]
