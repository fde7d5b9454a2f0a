"""Networks past the sizes at which schedules and the bound are exact."""

import pytest
from harness import shares_no_node

from wpcn_baselines import BASELINES, Baseline, make_baseline, solve_bound
from wpcn_experiments import evaluate
from wpcn_experiments.comparison.lineup import entries_for
from wpcn_gym import InputError, Scenario
from wpcn_gym.layouts import random_geometric

LARGE = random_geometric(80, seed=0, antennas=8, arrival_rate_bps=500)


@pytest.mark.long
@pytest.mark.parametrize("name", [n for n, kind in BASELINES.items() if issubclass(kind, Baseline)])
def test_every_baseline_schedules_greedily_and_conserves_bits(name):
    policy = make_baseline(name, LARGE)
    run = policy.rollout()
    queued = run.queues_bits.sum()
    *_, arrived, delivered, _ = run.advance(3000)
    assert policy.scheduler == "greedy"
    assert run.sent_bits.any()
    assert shares_no_node(LARGE, run.loop.control.link_power_w)
    assert queued + arrived == pytest.approx(delivered + run.queues_bits.sum(), rel=1e-9)


@pytest.mark.slow
def test_a_steady_policy_lies_just_above_the_relaxed_bound():
    result, bound = evaluate(make_baseline("priced", LARGE, margin=0.1)), solve_bound(LARGE)
    assert "relaxed" in bound.notes[0]
    assert result.verdict == "steady"
    assert 1 < result.power_w / bound.min_power_w < 1.2


def test_untuned_fixed_routes_get_a_range_of_energy_shares():
    entries = entries_for("harvest-then-transmit", LARGE, [], [])
    low, *_, high = (entry.settings["energy_share"] for entry in entries)
    assert 1.5 * low < high < 1


@pytest.mark.parametrize("name", BASELINES)
def test_a_network_that_no_env_could_hold_is_refused_before_any_run(name):
    """Its channels' past would take 1,004 × 2,000 × 16 × 256 × 8 bytes, or 61 GiB."""
    huge = Scenario(
        nodes=[(n % 50, n // 50 + 1) for n in range(2000)],
        access_points=[(3 * a, 0) for a in range(16)],
        antennas=256,
        csi_delay_slots=1000,
    )
    with pytest.raises(InputError, match=r"too large.*csi_delay_slots"):
        make_baseline(name, huge)
