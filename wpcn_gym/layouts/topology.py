"""From node positions to a scenario: links by radio range, an E-AP, a sink and its sources."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wpcn_gym.runtime.errors import InputError, check_count, check_number, unknown
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.scenario.limits import MAX_ACCESS_POINTS, MAX_LINKS, MAX_NODES, MAX_STREAMS

INDOOR_PATH_LOSS_EXPONENT = 2.5
MAX_COORDINATE_M = 1e7
_RANGE_MARGIN = 1.25
_CLUSTER_ROUNDS = 20
_SLACK = 1 + 1e-9  # Rounding must not decide whether nodes exactly one range apart are linked.

Points = NDArray[np.float64]
Node = int | str


def from_positions(
    positions: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    range_m: float | None = None,
    links: Sequence[Sequence[Node]] | None = None,
    access_points: ArrayLike | None = None,
    access_point_count: int = 1,
    sink: Node | None = None,
    sources: Sequence[Node] | None = None,
    stream_count: int = 2,
    **scenario_keys: Any,
) -> Scenario:
    """A scenario on `positions`, of shape (nodes, 2 or 3) in metres.

    Without `links`, nodes within `range_m` are linked both ways; the default is about a quarter
    more than the least range that connects them all. One E-AP stands in the middle of their
    bounding box; several each stand in the middle of a cluster. The sink is the node nearest to
    that middle, of those that the most nodes can reach. Without `sources`, `stream_count` nodes
    are picked, each as far as can be from the sink and from those before it. A node is given by
    its number from 1 or by its name. `scenario_keys` set any other key, or replace a derived one.
    """
    points = _as_points(positions)
    labels = [] if names is None else [str(name) for name in names]
    if names is not None and len(labels) != len(points):
        raise InputError(f"names: {len(labels)} names for {len(points)} nodes")
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    reaches = _reaches(links, labels, len(points))
    if sink is None:
        callers = reaches.sum(axis=0)
        end = int(np.where(callers == callers.max(), distances_m(points, middle), np.inf).argmin())
    else:
        end = _index_of("sink", sink, labels, len(points))
    if sources is None:
        starts = _far_nodes(points, end, stream_count, reaches[:, end])
    else:
        listed = [sources] if isinstance(sources, str | int) else sources
        starts = [_index_of("source", node, labels, len(points)) for node in listed]
    if end in starts:
        raise InputError(f"node {end + 1} is both a source and the sink; choose another sink")
    if access_points is None:
        count = check_count("access_point_count", access_point_count, 1, MAX_ACCESS_POINTS)
        access_points = _cluster_middles(points, min(count, len(points))).round(6)
    derived = {
        "nodes": points,
        "node_names": labels or None,
        "access_points": access_points,
        "links": _links(points, range_m, labels) if links is None else links,
        "streams": [(start + 1, end + 1) for start in starts],
        "path_loss_exponent": INDOOR_PATH_LOSS_EXPONENT,
    }
    return Scenario(**(derived | scenario_keys))


def distances_m(points: Points, origin: Points) -> Points:
    """The distance of each of `points` from `origin`."""
    offsets = points - origin
    return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def joining_ranges_m(points: Points) -> Points:
    """For each node, the least radio range that gives it a route to the first (Prim's method)."""
    joining = np.zeros(len(points))
    gaps = np.full(len(points), np.inf)
    outside = np.ones(len(points), dtype=bool)
    node, widest = 0, 0.0
    for _ in range(len(points) - 1):
        outside[node] = False
        gaps = np.where(outside, np.minimum(gaps, distances_m(points, points[node])), np.inf)
        node = int(gaps.argmin())
        joining[node] = widest = max(widest, gaps[node])
    return joining


def _as_points(positions: ArrayLike) -> Points:
    expected = "positions must be rows of two or three numbers"
    try:
        points = np.asarray(positions, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(expected) from None
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"{expected}; got the shape {points.shape}")
    check_count("the number of nodes", len(points), 2, MAX_NODES)
    if wrong := np.flatnonzero(~(np.abs(points) <= MAX_COORDINATE_M).all(axis=1)).tolist():
        raise InputError(
            f"positions must be finite and within {MAX_COORDINATE_M:g} m of the origin; "
            f"node {wrong[0] + 1} is at {points[wrong[0]].tolist()}"
        )
    if (points == points[0]).all():
        raise InputError("positions: every node is at the same place")
    return points


def _index_of(role: str, node: Node, names: list[str], count: int) -> int:
    """The index of a node. Text is a name, or a number unless the names are numbers."""
    if isinstance(node, str):
        if node in names:
            return names.index(node)
        if not node.isdecimal() or 2 * sum(map(str.isdecimal, names)) > len(names):
            if not names:
                raise InputError(f"{role}: the nodes have no names; give a number, not {node!r}")
            raise unknown(role, node, names)
        node = int(node)
    return check_count(role, node, 1, count) - 1


def _reaches(links: Any, names: list[str], count: int) -> NDArray[np.bool_]:
    """Whether a route leads from one node to another (nodes, nodes). Derived links join all."""
    if links is None:
        return np.ones((count, count), dtype=bool)
    from scipy.sparse.csgraph import shortest_path

    linked = np.zeros((count, count))
    try:
        for start, end in links:
            linked[tuple(_index_of("links", node, names, count) for node in (start, end))] = 1
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("links must be pairs of nodes") from None
    return np.isfinite(shortest_path(linked, "D", unweighted=True))


def _far_nodes(points: Points, sink: int, count: int, routed: NDArray[np.bool_]) -> list[int]:
    """Sources among the `routed` nodes. Two nodes have room for one stream only."""
    if not (others := int(routed.sum()) - 1):
        raise InputError(f"no link leads to node {sink + 1}; choose another sink")
    check_count("stream_count", count, 1, min(MAX_STREAMS, max(others, 2)))
    return _spread(points, sink, min(count, others), routed)[1:]


def _spread(points: Points, first: int, more: int, allowed: NDArray[np.bool_]) -> list[int]:
    """Farthest-point sampling: `first`, then `more`, each furthest from those before it."""
    chosen = [first]
    clearance = np.where(allowed, np.inf, -1)
    for _ in range(more):
        clearance = np.minimum(clearance, distances_m(points, points[chosen[-1]]).round(9))
        clearance[chosen[-1]] = -1
        chosen.append(int(clearance.argmax()))
    return chosen


def _cluster_middles(points: Points, count: int) -> Points:
    """The middles of the bounding boxes of `count` clusters, by Lloyd's method."""
    middles = points[_spread(points, 0, count - 1, np.ones(len(points), dtype=bool))]
    for _ in range(_CLUSTER_ROUNDS):
        nearest = np.argmin([distances_m(points, middle) for middle in middles], axis=0)
        for cluster in np.unique(nearest):
            own = points[nearest == cluster]
            middles[cluster] = (own.min(axis=0) + own.max(axis=0)) / 2
    return middles


def _links(points: Points, range_m: float | None, names: list[str]) -> list[tuple[int, int]]:
    joining = joining_ranges_m(points)
    least = float(joining.max())
    advice = f"{_round(least / _SLACK, 3, math.ceil):g} m is enough to connect all nodes"
    if range_m is None:
        range_m = _round(least * _RANGE_MARGIN * _SLACK, 2, math.floor)
    reach = check_number("range_m", range_m) * _SLACK
    if reach < least:
        labels = names or range(1, len(points) + 1)
        raise InputError(
            f"a range of {range_m:g} m leaves no route between nodes {labels[0]} and "
            f"{labels[int(joining.argmax())]}; {advice}"
        )
    links: list[tuple[int, int]] = []
    for start, point in enumerate(points, 1):
        ends = np.flatnonzero(distances_m(points, point) <= reach) + 1
        if len(links) + len(ends) - 1 > MAX_LINKS:
            raise InputError(
                f"a range of {range_m:g} m gives more than the limit of {MAX_LINKS:,} links; "
                f"shorten it or remove outlying nodes ({advice})"
            )
        links += [(start, end) for end in ends.tolist() if end != start]
    return links


def _round(value: float, digits: int, direction: Callable[[float], int]) -> float:
    """`value` to some significant digits, up or down."""
    exponent = math.floor(math.log10(max(value, 1e-12))) - digits + 1
    return float(f"{direction(value / 10.0**exponent)}e{exponent}")
