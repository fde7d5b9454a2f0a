"""The throughput bound and its baselines, against values from outside the project."""

import numpy as np
import pytest
from harness import SMALL, make_env
from hypothesis import given, settings
from hypothesis import strategies as st
from shared_slot import BANDWIDTH_HZ, best_by_search, best_sum_rate, scenario_for

from wpcn_baselines import EECW, HarvestThenTransmit, Priced, make_baseline, solve_bound
from wpcn_baselines.bound.throughput import throughput_limits
from wpcn_experiments import evaluate
from wpcn_gym import InputError, load_scenario

TWO = 22, 10
CASES = {
    "one user": ((10,), {}, lambda: best_sum_rate([10])),
    "sum": (TWO, {}, lambda: best_sum_rate(TWO)),
    "max-min": (TWO, {"objective": "max-min"}, lambda: best_by_search(TWO, min)),
    "weighted max-min": (
        TWO,
        {"objective": "max-min", "stream_weights": (2, 1)},
        lambda: best_by_search(TWO, lambda rates: min(rates / [2, 1])),
    ),
    "proportional": (
        TWO,
        {"objective": "proportional-fair", "stream_weights": (1, 3)},
        lambda: best_by_search(TWO, lambda rates: rates[0] ** 0.25 * rates[1] ** 0.75),
    ),
    "budget": (
        TWO,
        {"stream_weights": (1, 2), "power_budget_w": 0.1},
        lambda: best_by_search(TWO, lambda rates: rates @ [1, 2], most_charge=0.1),
    ),
    "admission": (
        TWO,
        {"arrivals": "uniform", "objective": "throughput", "arrival_rate_bps": (2e5, 1e6)},
        lambda: best_by_search(TWO, lambda rates: min(rates[0], 2) + rates[1]),
    ),
}


def test_the_two_references_agree_with_each_other_and_with_known_values():
    assert best_sum_rate([10]) == pytest.approx(1.76490, abs=1e-5)
    assert best_sum_rate(TWO) == pytest.approx(4.37822, abs=1e-5)
    assert best_by_search(TWO, sum) == pytest.approx(4.37822, abs=1e-5)
    assert best_by_search(TWO, min) == pytest.approx(1.45605, abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_the_bound_and_the_baselines_meet_ju_and_zhangs_optimum(case):
    snrs_db, keys, optimum = CASES[case]
    scenario, best_bps = scenario_for(snrs_db, **keys), BANDWIDTH_HZ * optimum()
    assert solve_bound(scenario).max_throughput_bps == pytest.approx(best_bps, rel=2e-3)
    for kind in HarvestThenTransmit, Priced, EECW:
        found = evaluate(kind(scenario), slots=20_000)
        assert found.steady, (kind, found.verdict)
        assert found.throughput_bps == pytest.approx(best_bps, rel=1e-2), kind
        assert found.power_w <= 1.005 * keys.get("power_budget_w", 1.0)


@settings(max_examples=5)
@given(st.lists(st.floats(8, 22), min_size=1, max_size=4))
def test_the_bound_meets_the_closed_form_for_any_users(snrs_db):
    found = solve_bound(scenario_for(snrs_db), samples=16).max_throughput_bps
    assert found == pytest.approx(BANDWIDTH_HZ * best_sum_rate(snrs_db), rel=2e-3)


def test_max_min_within_the_least_power_gives_back_the_arrival_rate():
    least_w = solve_bound(SMALL, samples=256).min_power_w
    fair = SMALL.replace(arrivals="saturated", objective="max-min", power_budget_w=least_w)
    assert solve_bound(fair, samples=256).max_throughput_bps == pytest.approx(1000, rel=3e-3)


def test_traffic_that_can_be_carried_is_all_admitted():
    scenario = SMALL.replace(objective="throughput", stream_weights=(1, 3))
    assert solve_bound(scenario, samples=64).max_throughput_bps == pytest.approx(4000, rel=1e-3)
    found = evaluate(Priced(scenario), slots=20_000, max_slots=200_000)
    assert found.steady and found.throughput_bps == pytest.approx(4000, rel=0.02)


@pytest.mark.long
def test_the_plots_lines_touch_the_true_region_and_power_curve():
    limits = throughput_limits(scenario_for(TWO))
    assert len(limits["rate_lines"]) > 4
    for a, b, most_bps in limits["rate_lines"][2:5]:
        true = best_by_search(TWO, lambda rates, weights=(a, b): rates @ weights)
        assert most_bps == pytest.approx(BANDWIDTH_HZ * true, rel=4e-3)
    for power_w in 0.125, 0.5:
        drawn = min(a + b * power_w for a, b in limits["power_lines"])
        assert drawn == pytest.approx(BANDWIDTH_HZ * best_by_search(TWO, sum, power_w), rel=4e-3)


@pytest.mark.parametrize("kind", [Priced, EECW])
def test_flow_control_acts_through_the_observation_as_in_a_rollout(kind):
    scenario = scenario_for(TWO, objective="max-min", power_budget_w=0.2)
    policy, env, delivered = kind(scenario), make_env(scenario), 0.0
    observation, _ = env.reset(seed=1, options=policy.start())
    for _ in range(1500):
        observation, *_, info = env.step(policy.predict(observation)[0])
        delivered += info["delivered_bits"]
    assert delivered == pytest.approx(policy.rollout(1).advance(1500)[3], rel=0.01)


@pytest.mark.parametrize("name", ["predictive", "backpressure", "placeholder"])
def test_a_baseline_with_no_flow_control_says_so(name):
    with pytest.raises(InputError, match="no meaning under the objective max-min"):
        make_baseline(name, SMALL.replace(objective="max-min"))


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["throughput", "max-min", "proportional-fair"])
def test_a_baseline_is_within_three_percent_of_the_bound_on_the_papers_network(objective):
    scenario = load_scenario("paper", arrivals="saturated", objective=objective)
    found = evaluate(Priced(scenario), slots=200_000)
    assert found.steady
    assert 0.97 < found.throughput_bps / solve_bound(scenario).max_throughput_bps < 1.005
    assert np.all(np.array(found.stream_throughput_bps) > 0)
