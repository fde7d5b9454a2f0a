"""The bound against a closed form, and against what must hold between scenarios."""

import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL

from wpcn_baselines import optimal_prices, solve_bound
from wpcn_gym import InputError, Scenario
from wpcn_gym.layouts import grid


def least_power_w(**keys):
    return solve_bound(SMALL.replace(**keys), exact=False).min_power_w


@pytest.mark.parametrize("exact", [False, True])
def test_one_link_without_fading_has_its_closed_form(exact):
    pair = {"nodes": ((4, 0), (4, 5)), "links": ((1, 2),), "streams": ((1, 2),)}
    scenario = Scenario(**pair, power_levels_w=(1e-3,), rician_k_db=60, harvest_efficiency=0.5)
    model = oracle.Model(scenario)
    rate_bps = model.rate_bps(1e-3 * model.link_gain[0] / model.noise_w)
    joule = 1 / (0.5 * 20 * model.energy_gain[0, 0])
    bit = joule * 1e-3 / rate_bps

    bound = solve_bound(scenario, exact=exact)
    assert bound.min_power_w == pytest.approx(1000 * bit, rel=5e-3)
    assert bound.capacity_bps == pytest.approx(1 / (1 / rate_bps + bit / 4), rel=5e-3)
    assert bound.prices.joule[0] == pytest.approx(joule, rel=5e-3)
    assert bound.prices.lowest_bit[0, 0] == pytest.approx(bit, rel=5e-3)


def test_the_exact_bound_is_bracketed_and_the_relaxation_lies_just_under_it():
    exact, relaxed = solve_bound(SMALL), solve_bound(SMALL, exact=False)
    assert exact.min_power_w <= exact.attainable_power_w <= 1.002 * exact.min_power_w
    assert 0.97 * exact.min_power_w <= relaxed.min_power_w <= 1.002 * exact.min_power_w
    assert relaxed.attainable_power_w is None


def test_the_optimal_flows_carry_each_stream_from_source_to_sink():
    model, net_bps = oracle.Model(SMALL), np.zeros((4, 2))
    np.add.at(net_bps, model.tx, optimal_prices(SMALL).flows_bps)
    np.subtract.at(net_bps, model.rx, optimal_prices(SMALL).flows_bps)
    assert net_bps == pytest.approx(1000 * np.array([[1, 0], [0, 1], [0, -1], [-1, 0]]), abs=1)


def test_there_is_a_bound_just_under_the_capacity_and_none_just_over():
    capacity_bps = solve_bound(SMALL, exact=False).capacity_bps
    assert 3 < least_power_w(arrival_rate_bps=0.98 * capacity_bps) < 4
    assert least_power_w(arrival_rate_bps=1.02 * capacity_bps) is None


@pytest.mark.parametrize("second", [(-4, -2), (0, 0), (500, 500)])
def test_a_second_access_point_never_raises_the_bound(second):
    solver_gap = 1.001
    assert least_power_w(access_points=[(0, 0), second]) <= solver_gap * least_power_w()


@pytest.mark.parametrize(
    ("limit", "short"),
    [
        ({"blocklength": 10**15}, {"blocklength": 200}),
        ({"energy_pilot_j": 1e9}, {"energy_pilot_j": 1e-7}),
        ({"data_pilot_j": 1e9}, {"data_pilot_j": 1e-7}),
    ],
    ids=str,
)
def test_short_codes_and_pilots_cost_power_and_huge_ones_cost_none(limit, short):
    assert least_power_w(**limit) == pytest.approx(least_power_w(), rel=2e-3)
    assert least_power_w(**short) > 1.02 * least_power_w()


@pytest.mark.parametrize(
    ("extension", "word"),
    [("sinr", "Interference"), ("logistic", "harvester"), ("finite storage", "does not apply")],
)
def test_the_bound_says_what_it_leaves_out(extension, word):
    bound = solve_bound(SMALL.replace(**EXTENSIONS[extension]), exact=False, samples=128)
    assert word in " ".join(bound.notes)


def test_the_exact_bound_refuses_a_large_network():
    with pytest.raises(InputError, match="at most 32 links"):
        solve_bound(grid(5, 5, arrival_rate_bps=100), exact=True)


def test_a_source_that_can_harvest_nothing_leaves_no_capacity():
    bound = solve_bound(Scenario(harvester="piecewise"), samples=64, exact=False)
    assert (bound.min_power_w, bound.capacity_bps, bound.load) == (None, 0.0, None)
    assert bound.capacity_prices.joule.shape == (9,)
