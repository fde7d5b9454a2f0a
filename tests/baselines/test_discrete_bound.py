"""The bounds for the discrete actions, against closed forms and against a count of every case."""

import itertools

import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL
from hypothesis import given
from hypothesis import strategies as st

from wpcn_baselines import solve_bound, solve_frontier
from wpcn_baselines.bound.one_job import winning_chances
from wpcn_gym import InputError, Scenario

# Both links could be on air at once. Each sink is behind its source, and so offers no other beam.
APART = Scenario(
    nodes=((5, 0), (1, 6), (9, 0), (1.5, 9)),
    links=((1, 3), (2, 4)),
    streams=((1, 3), (2, 4)),
    rician_k_db=np.inf,
    antennas=3,
    power_levels_w=(1e-4, 1e-3),
    arrival_rate_bps=500,
)


def test_two_links_without_fading_have_their_closed_form():
    model = oracle.Model(APART)
    rate_bps = np.array([model.rate_bps(1e-4 * gain / model.noise_w) for gain in model.link_gain])
    sight = model.steering[0, :2]
    harvest = model.energy_gain[0, :2, None] * abs(sight @ sight.conj().T) ** 2 / 3  # [at, aimed]
    beams_w = np.linalg.solve(harvest, 1e-4 * 500 / rate_bps)
    assert (beams_w > 0).all()
    load = beams_w.sum() / 4 + (500 / rate_bps).sum()  # one job at a time

    bound = solve_bound(APART, interface="discrete")
    assert bound.min_power_w == pytest.approx(beams_w.sum(), rel=1e-3)
    assert bound.attainable_power_w == pytest.approx(beams_w.sum(), rel=1e-3)
    assert bound.capacity_bps == pytest.approx(500 / load, rel=1e-3)
    assert solve_bound(APART).min_power_w < 0.98 * bound.min_power_w
    # Without fading no bit gains by waiting, so each is held for one slot.
    cost_w = solve_frontier(APART, 1e-4, interface="discrete").min_cost_w
    assert cost_w == pytest.approx(beams_w.sum() + 1e-4 * 1000, rel=3e-3)


@given(st.lists(st.lists(st.integers(-2, 3), min_size=1, max_size=3), min_size=1, max_size=4))
def test_winning_chances_are_those_of_a_count_of_every_case(offers):
    chances = [np.arange(1, len(each) + 1) / sum(range(len(each) + 1)) for each in offers]
    counted = [np.zeros(len(each)) for each in offers]
    for case in itertools.product(*map(range, map(len, offers))):
        best, bidder = max((offers[b][i], b) for b, i in enumerate(case))
        counted[bidder][case[bidder]] += (best > 0) * np.prod(
            [chances[b][i] for b, i in enumerate(case)]
        )
    found = winning_chances([np.array(each, float) for each in offers], chances)
    assert np.concatenate(found) == pytest.approx(np.concatenate(counted))


@pytest.mark.long
@pytest.mark.parametrize("name", ["imperfect csi", "two access points", "blockage", "piecewise"])
def test_fewer_actions_never_lower_the_bound(name):
    scenario = SMALL.replace(**EXTENSIONS[name])
    free, discrete = (solve_bound(scenario, interface=i, samples=64) for i in ("plain", "discrete"))
    assert 0.997 * free.min_power_w <= discrete.min_power_w < 2 * free.min_power_w


def test_late_channels_get_the_bound_for_any_action_and_say_so():
    scenario = SMALL.replace(**EXTENSIONS["stale csi"])
    free, discrete = (solve_bound(scenario, interface=i, samples=64) for i in ("plain", "discrete"))
    assert discrete.min_power_w == free.min_power_w
    assert "for any action" in discrete.notes[-1]


def test_an_unknown_interface_is_refused():
    with pytest.raises(InputError, match="did you mean 'discrete'"):
        solve_bound(APART, interface="discreet")
