"""Ambient power in both bounds and under the baselines."""

import numpy as np
import pytest
from harness import SMALL
from scipy.optimize import brentq
from shared_slot import BANDWIDTH_HZ, scenario_for

from wpcn_baselines import BASELINES, Priced, make_baseline, solve_bound, solve_frontier
from wpcn_experiments import evaluate

# One link with one level of 10 mW, at an SNR of 10; its sender's own beam gives it 10 mW.
LINK = scenario_for([10], arrivals="constant", arrival_rate_bps=5e4, power_levels_w=[0.01])
RATE_BPS = BANDWIDTH_HZ * np.log2(11)
SPENT_W = 0.01 * 5e4 / RATE_BPS


@pytest.mark.long
@pytest.mark.parametrize("share", [0.25, 0.9, 2.0])
def test_ambient_power_saves_the_beam_that_it_replaces(share):
    scenario = LINK.replace(ambient_w=share * SPENT_W)
    least_w = max(1 - share, 0) * SPENT_W / 0.01
    assert solve_bound(scenario, samples=16).min_power_w == pytest.approx(least_w, rel=2e-3)
    # Each bit is queued for at least the end of one slot.
    cost_w = solve_frontier(scenario, 1e-7, samples=16).min_cost_w
    assert cost_w == pytest.approx(least_w + 1e-7 * 5e4, rel=5e-3)
    found = evaluate(Priced(scenario), slots=40_000)
    assert found.steady and found.power_w == pytest.approx(least_w, abs=2e-3)


def test_without_an_access_point_the_capacity_is_what_ambient_power_pays_for():
    bound = solve_bound(LINK.replace(ap_power_w=0, ambient_w=(SPENT_W / 2, 0)), samples=16)
    assert bound.min_power_w is None
    assert bound.capacity_bps == pytest.approx(2.5e4, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("law", [{}, {"ambient": "on-off", "ambient_on_slots": 10}], ids=str)
@pytest.mark.parametrize("name", ["priced", "eecw", "harvest-then-transmit"])
def test_a_harvesting_link_reaches_shannons_rate_at_its_mean_power(name, law):
    scenario = scenario_for([10], ap_power_w=0, ambient_w=0.02, **law)
    best_bps = BANDWIDTH_HZ * np.log2(1 + 20)
    assert solve_bound(scenario, samples=16).max_throughput_bps == pytest.approx(best_bps, rel=2e-3)
    found = evaluate(make_baseline(name, scenario), slots=40_000)
    assert found.steady, found.verdict
    assert (found.power_w, found.throughput_bps) == (0, pytest.approx(best_bps, rel=0.03))


def test_the_beam_and_ambient_power_add_up_in_the_throughput_bound():
    # With a share x on air, the power is (0.01·(1 - x) + 0.004) / x, or an SNR of 14/x - 10.
    def slope(x):
        return np.log(14 / x - 9) - 14 / (14 - 9 * x)

    x = brentq(slope, 0.1, 1)
    found = solve_bound(scenario_for([10], ambient_w=0.004), samples=16).max_throughput_bps
    assert found == pytest.approx(BANDWIDTH_HZ * x * np.log2(14 / x - 9), rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("power_w", [4, 0])
@pytest.mark.parametrize(
    "name", ["eecw", "placeholder", "priced", "predictive", "backpressure", "harvest-then-transmit"]
)
def test_every_controller_carries_the_traffic_on_ample_ambient_power(name, power_w):
    scenario = SMALL.replace(ap_power_w=power_w, ambient_w=2e-5, ambient="on-off")
    policy = make_baseline(name, scenario, **BASELINES[name].curve(scenario, [0.003])[-1])
    run = policy.rollout()
    run.advance(60_000)
    _, _, arrived, delivered, _ = run.advance(20_000)
    assert delivered == pytest.approx(arrived, rel=0.03)
