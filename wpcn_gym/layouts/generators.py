"""Seeded networks: grids, lines and random geometric graphs. `keys` go to `from_positions`."""

import math
from typing import Any

import numpy as np

from wpcn_gym.layouts.topology import Points, distances_m, from_positions, joining_ranges_m
from wpcn_gym.runtime.errors import check_count, check_number
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.scenario.limits import MAX_NODES

# In mean spacings, 1/√density. N discs of radius under 0.62 cannot cover a square of area N, so
# there is always room for one more node.
_SEPARATION = 0.6
_RANGE = 1.6


def grid(
    rows: int,
    columns: int,
    spacing_m: float = 4.0,
    *,
    jitter_m: float = 0.0,
    seed: int = 0,
    **keys: Any,
) -> Scenario:
    """Nodes row by row, each moved by up to `jitter_m` in x and y; the E-AP in the middle cell."""
    count = check_count("rows", rows) * check_count("columns", columns)
    check_count("the number of nodes", count, 2, MAX_NODES)
    check_number("spacing_m", spacing_m, 0.01, 1000)
    check_number("jitter_m", jitter_m, 0, 1000)
    y, x = np.divmod(np.arange(count), columns)
    jitter = _generator(seed).uniform(-jitter_m, jitter_m, (count, 2))
    points = (np.column_stack([x, y]) * spacing_m + jitter).round(3)
    middle_cell = [((side - 1) // 2 + 0.5) * spacing_m for side in (columns, rows)]
    keys.setdefault("access_points", [middle_cell])
    return from_positions(points, **keys)


def line(
    nodes: int, spacing_m: float = 4.0, *, jitter_m: float = 0.0, seed: int = 0, **keys: Any
) -> Scenario:
    """Nodes along x, with the E-AP half a spacing to the side of their middle."""
    count = check_count("nodes", nodes, 2, MAX_NODES)
    return grid(1, count, spacing_m, jitter_m=jitter_m, seed=seed, **keys)


def random_geometric(
    nodes: int, *, density_per_m2: float = 0.05, seed: int = 0, **keys: Any
) -> Scenario:
    """Nodes scattered over a square around the E-AP, none close to it or to each other.

    The range depends on the density alone, so a node has about seven neighbours at any size.
    Nodes that it leaves cut off are drawn again.
    """
    count = check_count("nodes", nodes, 2, MAX_NODES)
    spacing_m = check_number("density_per_m2", density_per_m2, 1e-6, 100) ** -0.5
    generator = _generator(seed)
    points: Points = np.empty((0, 2))
    while len(points) < count:
        points = _scatter(points, count, spacing_m, generator)
        points = points[joining_ranges_m(points) <= _RANGE * spacing_m]
    keys.setdefault("access_points", [(0.0, 0.0)])
    keys.setdefault("range_m", _RANGE * spacing_m)
    return from_positions(points, **keys)


def _scatter(kept: Points, count: int, spacing_m: float, generator: np.random.Generator) -> Points:
    """Add uniform points to `kept` up to `count`, away from each other and from the origin."""
    half_side_m = math.sqrt(count) * spacing_m / 2
    taken = np.vstack([np.zeros(2), kept])
    while len(taken) <= count:
        point = generator.uniform(-half_side_m, half_side_m, 2).round(3)
        if distances_m(taken, point).min() >= _SEPARATION * spacing_m:
            taken = np.vstack([taken, point])
    return taken[1:]


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(check_count("seed", seed, 0))
