"""Scenarios from node positions: read from a file, or generated."""

from wpcn_gym.layouts.generators import grid, line, random_geometric
from wpcn_gym.layouts.reader import Layout, read_layout
from wpcn_gym.layouts.topology import from_positions

__all__ = ["Layout", "from_positions", "grid", "line", "random_geometric", "read_layout"]
