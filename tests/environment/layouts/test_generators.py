import itertools
import math

import numpy as np
import pytest

from wpcn_gym.layouts import from_positions, grid, line, random_geometric
from wpcn_gym.runtime.errors import InputError

ROW = [(0, 0), (4, 0), (8, 0), (12, 0), (16, 0)]


def reached_from_first(scenario):
    reached = {1}
    while more := {end for start, end in scenario.links if start in reached} - reached:
        reached |= more
    return len(reached)


def test_links_join_exactly_the_pairs_in_range():
    points = np.random.default_rng(0).uniform(0, 10, (30, 3))
    pairs = itertools.permutations(range(30), 2)
    near = {(a + 1, b + 1) for a, b in pairs if math.dist(points[a], points[b]) <= 6}
    assert set(from_positions(points, range_m=6).links) == near


def test_rounding_does_not_cut_a_link_of_exactly_the_range():
    assert len(from_positions([(0.1 * n, 0) for n in range(9)], range_m=0.1).links) == 16


def test_by_default_the_ends_send_to_the_middle():
    scenario = from_positions(ROW)
    assert scenario.access_points == ((8, 0),)
    assert scenario.streams == ((1, 3), (5, 3))
    assert (len(scenario.links), scenario.path_loss_exponent) == (8, 2.5)


def test_nodes_are_chosen_by_name_or_number_and_a_name_comes_first():
    names = ["door", "5", "hall", "desk", "roof"]
    scenario = from_positions(ROW, names=names, sink="door", sources=["5", "3", 4], antennas=2)
    assert (scenario.streams, scenario.antennas) == (((2, 1), (3, 1), (4, 1)), 2)


@pytest.mark.parametrize(
    ("positions", "options", "cause"),
    [
        (ROW, {"range_m": 3}, "no route .* 4 m is enough"),
        (ROW, {"range_m": math.nan}, "range_m"),
        (ROW, {"sink": 6}, "sink must be .* 1 to 5"),
        (ROW, {"sink": "dor", "names": ["door", *"bcde"]}, "did you mean 'door'"),
        (ROW, {"sink": 1, "sources": [1]}, "both a source and the sink"),
        (ROW, {"stream_count": 5}, "stream_count"),
        (ROW, {"names": ["a"]}, "1 names for 5"),
        ([(0, 0), (1,)], {}, "two or three numbers"),
        ([(0, 0), (1, math.nan)], {}, "node 2"),
        ([(1, 1), (1, 1)], {}, "same place"),
        ([(n, 0) for n in range(300)], {"range_m": 1000}, "40,000 links"),
    ],
)
def test_an_impossible_network_is_refused(positions, options, cause):
    with pytest.raises(InputError, match=cause):
        from_positions(positions, **options)


@pytest.mark.parametrize(("rows", "columns"), [(1, 2), (1, 5), (3, 3), (4, 5)])
def test_a_grid_links_its_four_neighbours_and_keeps_clear_of_the_e_ap(rows, columns):
    scenario = grid(rows, columns)
    assert len(scenario.links) == 2 * (rows * (columns - 1) + columns * (rows - 1))
    assert min(math.dist(node, scenario.access_points[0]) for node in scenario.nodes) >= 2


def test_jitter_stays_within_its_size():
    moves = np.abs(np.subtract(line(20, jitter_m=0.5).nodes, [(4 * n, 0) for n in range(20)]))
    assert 0.3 < moves.max() <= 0.5


@pytest.mark.parametrize(
    "make", [lambda seed: grid(3, 3, jitter_m=1, seed=seed), lambda s: random_geometric(9, seed=s)]
)
def test_the_seed_decides_the_network(make):
    assert make(1) == make(1) != make(2)


@pytest.mark.parametrize("nodes", [2, 3, 4, 7, 30])
def test_random_networks_are_connected_and_keep_clear_of_the_e_ap(nodes):
    for seed in range(10):
        scenario = random_geometric(nodes, seed=seed)
        assert reached_from_first(scenario) == len(scenario.nodes) == nodes
        assert min(math.hypot(*node) for node in scenario.nodes) > 2


def test_links_grow_about_linearly_at_fixed_density():
    small, large = random_geometric(100), random_geometric(1000)
    assert 9 < len(large.links) / len(small.links) < 13
    assert 1000 / np.ptp(large.nodes, axis=0).prod() == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: grid(10**6, 10**6), "2,000"),
        (lambda: line(1), "nodes"),
        (lambda: line(3, spacing_m=0), "spacing_m"),
        (lambda: random_geometric(10**9), "2,000"),
        (lambda: random_geometric(5, density_per_m2=0), "density_per_m2"),
        (lambda: random_geometric(5, seed=-1), "seed"),
    ],
)
def test_generators_refuse_sizes_out_of_bounds(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
