"""Scenarios from node positions: read from a file, or generated."""

from wpcn_gym.layouts.generators import grid, line, random_geometric
from wpcn_gym.layouts.topology import from_positions

__all__ = ["from_positions", "grid", "line", "random_geometric"]
