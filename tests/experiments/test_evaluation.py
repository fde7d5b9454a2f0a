"""The figures and verdicts of `evaluate`, on runs whose answers are known."""

import json

import numpy as np
import pytest
from harness import SMALL, make_env

from wpcn_baselines import (
    EECW,
    Backpressure,
    HarvestThenTransmit,
    Idle,
    OnlinePlaceholder,
    Random,
)
from wpcn_experiments import evaluate
from wpcn_gym import InputError, Scenario

ONE_HOP = Scenario(nodes=((2, 0), (2, 3)), links=((1, 2),), streams=((1, 2),), arrivals="constant")


def always(scenario, **decision):
    action = make_env(scenario).actions.encode(**decision)
    return lambda observation: action


def test_a_plain_function_gets_the_figures_of_its_closed_form():
    """Each slot's 100 bits wait one slot, and the E-AP is on at 4 W for a quarter of the time."""
    result = evaluate(always(ONE_HOP, energy_share=0.25, link_power_w=1e-3), ONE_HOP, slots=400)
    expected = {"power_w": 1, "backlog_bits": 100, "delay_s": 0.1, "delivered_fraction": 1}
    for key, value in (expected | {"dropped_fraction": 0}).items():
        assert [result[key], *result[f"{key}_ci"]] == pytest.approx([value] * 3)
    assert (result.steady, result.verdict, result.slots) == (True, "steady", 400)


def test_idle_costs_nothing_and_is_not_steady():
    result = evaluate(Idle("paper"), slots=200)
    assert (result.power_w, result.delivered_fraction, result.delay_s) == (0, 0, None)
    assert not result.steady
    assert "filling" in result.verdict
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["steady"] is False


def test_random_spends_a_quarter_of_the_peak_power_and_is_not_steady():
    result = evaluate(Random("paper"), slots=8000, runs=16)
    assert result.power_w == pytest.approx(4 * 0.5 * 0.5, rel=0.04)
    assert not result.steady


def test_living_off_batteries_is_not_steady_though_all_is_delivered():
    policy = always(ONE_HOP, link_power_w=1e-3)
    result = evaluate(policy, ONE_HOP, slots=400, start={"batteries_j": 1.0})
    assert result.delivered_fraction == pytest.approx(1)
    assert result.verdict == "not steady: it lives off its batteries"


def test_eecw_from_empty_is_still_filling_though_its_power_looks_low():
    result = evaluate(EECW("paper", 1e11, warm_start=False), slots=10_000)
    assert result.power_w < 1
    assert "filling" in result.verdict


def test_a_learner_on_a_plateau_is_not_steady():
    policy, lengths = OnlinePlaceholder("paper", 354), {"slots": 100_000, "seed": 1000}
    plateau = evaluate(policy, warmup=150_000, **lengths)
    settled = evaluate(policy, max_warmup=1_200_000, **lengths)
    assert "still learning" in plateau.verdict
    assert settled.steady
    assert (plateau.power_w, settled.power_w) == pytest.approx((1.80, 1.505), rel=0.02)


def test_draining_a_starting_backlog_is_not_steady():
    result = evaluate(HarvestThenTransmit(SMALL, 0.8), slots=2000, start={"queues_bits": 1e8})
    assert result.delivered_fraction > 1
    assert "draining" in result.verdict


def test_dropping_bits_is_not_steady():
    scenario = ONE_HOP.replace(buffer_bits=90)
    result = evaluate(always(scenario, energy_share=0.25, link_power_w=1e-3), scenario, slots=400)
    assert (result.delivered_fraction, result.dropped_fraction) == pytest.approx((0.9, 0.1))
    assert result.verdict == "not steady: it delivers under 99%"


def test_the_warm_up_lengthens_past_a_transient_unless_it_is_fixed_or_capped():
    policy = HarvestThenTransmit(ONE_HOP, 0.5)
    run, slots_to_drain = policy.rollout(start={"queues_bits": 2e7}), 0
    while run.queues_bits.sum() > 1000:
        run.advance(10)
        slots_to_drain += 10
    keys = {"slots": slots_to_drain, "start": {"queues_bits": 2e7}}

    free = evaluate(policy, **keys)
    assert free.steady
    assert 0.9 * slots_to_drain <= free.warmup_slots <= 1.5 * slots_to_drain
    for result in (evaluate(policy, **keys, warmup=50), evaluate(policy, **keys, max_warmup=50)):
        assert not result.steady
        assert result.warmup_slots <= 50


@pytest.mark.parametrize("runs", [1, 10])
def test_the_interval_covers_the_true_mean_about_95_times_in_100(runs):
    """Each slot's arrivals leave in the next, so the mean backlog is their mean, 100 bits."""
    policy = HarvestThenTransmit(ONE_HOP.replace(arrivals="uniform"), 0.5)
    results = [evaluate(policy, slots=400, warmup=20, runs=runs, seed=s) for s in range(100)]
    low, high = np.transpose([result.backlog_bits_ci for result in results])
    assert 88 <= ((low < 100) & (high > 100)).sum() <= 99


def test_a_policy_meets_the_same_arrivals_compiled_or_stepped():
    policy = HarvestThenTransmit(ONE_HOP.replace(arrivals="uniform"), 0.5)
    keys = {"slots": 400, "warmup": 20, "seed": 4}
    stepped = evaluate(lambda observation: policy.predict(observation)[0], policy.scenario, **keys)
    assert stepped.backlog_bits == pytest.approx(evaluate(policy, **keys).backlog_bits)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: evaluate(Backpressure("paper"), "deep-fading"), "another scenario.*rician_k_db"),
        (lambda: evaluate(always(ONE_HOP)), "names no scenario"),
        (lambda: evaluate(always(ONE_HOP), "paper"), "action of shape"),
        (lambda: evaluate(42, "paper"), "predict"),
        (lambda: evaluate(Idle("paper"), slots=0), "slots"),
        (lambda: evaluate(Idle("paper"), warmup=-1), "warmup"),
    ],
)
def test_a_wrong_policy_scenario_or_length_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
