"""The bound and EECW against values from a separate implementation, good to about 1%."""

import pytest

from wpcn_baselines import EECW, solve_bound, solve_capacity
from wpcn_experiments import evaluate
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import v_floor

long, slow = pytest.mark.long, pytest.mark.slow

PAPER_BOUND_W = 1.39
LEAST_POWER_W = [
    ({}, PAPER_BOUND_W),
    ({"rician_k_db": 10}, 1.03),
    ({"rician_k_db": 5}, 0.836),
    ({"rician_k_db": 0}, 0.707),
    ({"arrival_rate_bps": 500}, 0.686),
    ({"arrival_rate_bps": 1500}, 2.11),
    ({"arrival_rate_bps": 2000}, 2.84),
    ({"antennas": 40}, 0.833),
    ({"antennas": 40, "arrival_rate_bps": 1500}, 1.26),
    ({"arrival_rate_bps": 500, "distance_scale": 1.1}, 1.09),
    ({"arrival_rate_bps": 500, "distance_scale": 1.2}, 1.67),
    ({"arrival_rate_bps": 500, "blocklength": 200}, 0.826),
    ({"arrival_rate_bps": 500, "blocklength": 1000}, 0.740),
]
# V: power over the bound, and the backlog of a run that started empty.
EECW_POINTS = {1e10: (1.34, 3.3e7), 2e10: (1.11, 6.1e7), 5e10: (1.03, 1.4e8), 1e11: (1.02, 2.65e8)}


def on_each_case(under_fading):
    """All but the paper's own case are slow, or with other fading have the given mark."""

    def case(keys, power_w):
        mark = under_fading if "rician_k_db" in keys else slow
        return pytest.param(keys, power_w, id=str(keys or "paper"), marks=[mark] if keys else [])

    return pytest.mark.parametrize(("keys", "power_w"), [case(*each) for each in LEAST_POWER_W])


@on_each_case(long)
def test_the_bound_is_within_3_percent_of_the_reference(keys, power_w, record_property):
    bound = solve_bound(Scenario(**keys))
    record_property("bound_w", bound.min_power_w)
    assert bound.min_power_w == pytest.approx(power_w, rel=0.03)


@pytest.mark.long
@on_each_case(slow)
def test_eecw_at_a_large_v_is_within_5_percent_of_the_bound(keys, power_w, record_property):
    scenario = Scenario(**keys)
    result = evaluate(EECW(scenario, v=20 * v_floor(build_network(scenario))))
    ratio = result.power_w / solve_bound(scenario).min_power_w
    record_property("over_bound", ratio)
    assert result.verdict == "steady"
    assert 0.99 <= ratio <= 1.05


@pytest.mark.parametrize(
    ("ap_power_w", "capacity_bps"),
    [pytest.param(3, 2030, marks=long), (4, 2680), pytest.param(5, 3330, marks=long)],
)
def test_the_capacity_is_within_3_percent_of_the_reference(
    ap_power_w, capacity_bps, record_property
):
    scenario = Scenario(ap_power_w=ap_power_w)
    record_property("capacity_bps", solve_bound(scenario).capacity_bps)
    assert solve_bound(scenario).capacity_bps == pytest.approx(capacity_bps, rel=0.03)
    assert solve_capacity(scenario) == pytest.approx(capacity_bps, rel=0.03)


@slow
@pytest.mark.parametrize("ap_power_w", [3, 5])
def test_eecw_nears_the_bound_at_other_peak_powers(ap_power_w, record_property):
    scenario = Scenario(ap_power_w=ap_power_w)
    result = evaluate(EECW(scenario, v=20 * v_floor(build_network(scenario))))
    ratio = result.power_w / solve_bound(scenario).min_power_w
    record_property("over_bound", ratio)
    assert result.verdict == "steady"
    assert 0.99 <= ratio <= 1.05


@slow
@pytest.mark.parametrize("v", EECW_POINTS)
def test_eecws_steady_power_is_within_3_percent_of_the_reference(v, record_property):
    result = evaluate(EECW("paper", v=v))
    record_property("over_bound", result.power_w / PAPER_BOUND_W)
    record_property("backlog_bits", result.backlog_bits)
    assert result.verdict == "steady"
    assert result.power_w == pytest.approx(EECW_POINTS[v][0] * PAPER_BOUND_W, rel=0.03)


@slow
def test_eecws_steady_backlog_grows_with_v_as_theorem_2_says(record_property):
    """The theorem gives the part of the backlog that is proportional to V, from the bound's prices.

    The reference backlogs are of runs from empty that had overshot, so steady ones are lower.
    """
    measured, predicted = [], []
    for v in (2e10, 1e11):
        result = evaluate(policy := EECW("paper", v=v), slots=400_000, max_slots=2_000_000)
        assert result.verdict == "steady"
        assert result.backlog_bits < EECW_POINTS[v][1]
        measured.append(result.backlog_bits)
        predicted.append(policy.attraction_point["queues_bits"].sum())
    record_property("backlog_bits", measured)
    assert measured[1] - measured[0] == pytest.approx(predicted[1] - predicted[0], rel=0.05)
