"""The figures and verdicts of `evaluate`, on runs whose answers are known."""

import json
from itertools import count, pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from harness import SMALL, make_env

from wpcn_baselines import (
    EECW,
    Backpressure,
    HarvestThenTransmit,
    Idle,
    Priced,
    Random,
    optimal_prices,
)
from wpcn_experiments import evaluate
from wpcn_experiments.evaluation.batches import Batch, corrected_power, mean_figures
from wpcn_experiments.evaluation.playing import run_seeds
from wpcn_experiments.evaluation.scoring import score
from wpcn_gym import InputError, Scenario, load_scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.sites import HELD_OUT_SITES, site_scenario

ONE_HOP = Scenario(nodes=((2, 0), (2, 3)), links=((1, 2),), streams=((1, 2),), arrivals="constant")


def always(scenario, **decision):
    action = make_env(scenario).actions.encode(**decision)
    return lambda observation: action


class Scripted:
    """A run on ONE_HOP whose figures follow a script, in place of any physics."""

    batteries_j = np.zeros((1, 2))

    def __init__(self, seed):
        self.slot, self.generator = 0, np.random.default_rng(seed)

    def power_w(self, slots):
        return np.ones(len(slots))

    def backlog_bits(self, slots):
        return np.full(np.shape(slots), 100.0)

    @property
    def queues_bits(self):
        return np.array([[[self.backlog_bits(self.slot)], [0]]])

    def advance(self, count):
        slots, before = self.slot + np.arange(count), self.queues_bits.sum()
        self.slot += count
        delivered = 100 * count + before - self.queues_bits.sum()
        energy_j, backlog = 0.1 * self.power_w(slots).sum(), self.backlog_bits(slots).sum()
        return np.array([[energy_j, backlog, 100 * count, delivered, 0]])


def scripted(run):
    return SimpleNamespace(
        scenario=ONE_HOP, predict=print, rollouts=lambda seeds, starts: run(seeds[0])
    )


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
    assert "filling" in result.verdict and "no sign of settling" in result.verdict
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["steady"] is False


def test_random_spends_a_quarter_of_the_peak_power_and_is_not_steady():
    result = evaluate(Random("paper"), slots=8000, runs=16)
    assert result.power_w == pytest.approx(4 * 0.5 * 0.5, rel=0.04)
    assert not result.steady


def test_living_off_batteries_is_not_steady_though_all_is_delivered():
    policy = always(ONE_HOP, link_power_w=1e-3)
    result = evaluate(policy, ONE_HOP, slots=400, start={"batteries_j": 1.0})
    assert result.delivered_fraction == pytest.approx(1)
    assert result.verdict.startswith("not steady: it lives off its batteries; it may need")


def test_eecw_from_empty_is_still_filling_though_its_power_looks_low():
    result = evaluate(EECW("paper", 1e11, warm_start=False), slots=10_000)
    assert result.power_w < 1
    assert "filling" in result.verdict


def test_a_learner_on_a_plateau_is_not_steady():
    """Its power and backlog are level while it learns, and at slot 5,000 its power halves."""

    class Learner(Scripted):
        learned = property(lambda run: float(min(run.slot, 5000)))

        def power_w(self, slots):
            return np.where(slots < 5000, 2.0, 1.0)

    plateau = evaluate(scripted(Learner), slots=2000, warmup=500)
    assert plateau.power_w == pytest.approx(2) and "still learning" in plateau.verdict
    settled = evaluate(scripted(Learner), slots=2000)
    assert settled.steady and settled.power_w == pytest.approx(1)


def test_a_run_that_cannot_settle_within_its_budget_is_given_up():
    """It drains 10 of its 10⁹ bits a slot, so it needs 10⁸ slots, and has 10⁶."""

    class Draining(Scripted):
        def backlog_bits(self, slots):
            return 1e9 - 10.0 * slots

    result = evaluate(scripted(Draining), slots=2000, max_warmup=10**6)
    assert result.slots_needed == pytest.approx(1e8, rel=0.1)
    assert result.warmup_slots < 2000


def test_a_verdict_that_may_be_chance_lengthens_the_measurement():
    """A queue swings over 16,000 bits: under 1% of the arrivals only in 16,000 slots or more."""

    class Swinging(Scripted):
        def backlog_bits(self, slots):
            return 1e6 + 8000 * np.sin(np.pi * slots / 200 + np.pi / 2) * (-1) ** (slots // 4000)

    keys = {"slots": 4000, "warmup": 0}
    assert not evaluate(scripted(Swinging), **keys).steady
    longer = evaluate(scripted(Swinging), max_slots=40_000, **keys)
    assert longer.steady and 4000 < longer.slots <= 24_000


def test_a_slow_drain_is_given_the_slots_that_it_needs():
    """It has 7 J left after 3,000 slots, and draws 1 mJ in each."""

    class Draining(Scripted):
        batteries_j = property(lambda run: np.array([[10 - 1e-3 * run.slot, 0]]))

    result = evaluate(scripted(Draining), slots=2000, warmup=1000)
    assert "batteries" in result.verdict
    assert 7000 <= result.slots_needed <= 7000 + 2000


def test_a_precision_is_met_and_four_times_the_slots_halve_it():
    """Each slot's power has a spread of 10%, so ±h takes about (2.09 · 0.1 / h)² slots."""

    class Noisy(Scripted):
        def power_w(self, slots):
            return self.generator.normal(1, 0.1, len(slots))

    for precision in (0.002, 0.001):
        keys = {"slots": 8000, "max_slots": 200_000, "warmup": 0, "precision": precision}
        results = [evaluate(scripted(Noisy), seed=seed, **keys) for seed in range(5)]
        assert all(r.power_w_ci[1] <= (1 + precision) * r.power_w for r in results)
        slots = np.median([result.slots for result in results])
        assert 0.5 < slots / (0.209 / precision) ** 2 < 2


def test_the_corrected_power_sheds_the_luck_of_the_arrivals_and_keeps_its_coverage():
    """Each bit costs 1 mJ, and 100 arrive in 0.1 s on average: the true power is 1 W."""
    net, rng = build_network(ONE_HOP), np.random.default_rng(0)
    prices, covered, widths = optimal_prices(ONE_HOP), 0, []
    for _ in range(400):
        arrived, stored_j = rng.normal(1e4, 300, 20), rng.normal(0, 0.2, 21)
        energy_j = 1e-3 * arrived + np.diff(stored_j) + rng.normal(0, 0.03, 20)
        levels = [np.array([[joules / prices.joule[0], 0]]) for joules in stored_j]
        batches = [
            Batch(np.array([[joules, 0, bits, bits, 0]]), (np.zeros((1, 2, 1)),) * 2, ends)
            for joules, bits, ends in zip(energy_j, arrived, pairwise(levels), strict=True)
        ]
        _, (low, high) = corrected_power(batches, 100, net, prices)
        covered, widths = covered + (low < 1 < high), [*widths, high - low]
    assert 368 <= covered <= 392
    assert np.mean(widths) / 2 == pytest.approx(2.11 * 0.003 / np.sqrt(20), rel=0.15)


def test_a_battery_that_only_grows_is_paid_for_in_the_corrected_power():
    """It spends 1 W on average, and a tenth of whatever it spends piles up in a battery."""

    class Hoarding(Scripted):
        def power_w(self, slots):
            power_w = self.generator.normal(1, 0.1, len(slots))
            self.batteries_j = self.batteries_j + np.array([[1e-5 * power_w.sum(), 0]])
            return power_w

    result = evaluate(scripted(Hoarding), slots=4000, precision=0.01)
    assert result.steady and result.power_w == pytest.approx(1, abs=0.01)


def test_batteries_so_full_that_rounding_hides_their_drain_are_no_free_lunch():
    policy = Priced("paper", 1e5, margin=0.2, battery_slots=1e21)
    result = evaluate(policy, slots=10_000, warmup=1000)
    assert result.delivered_fraction == pytest.approx(1, abs=0.01)
    assert "lives off its batteries" in result.verdict
    assert score(policy, "paper", 0.0, 10_000, seed=0)["cost_w"] > 1.39 * 0.97


def test_queues_so_long_that_rounding_hides_their_change_are_not_steady():
    result = evaluate(HarvestThenTransmit(ONE_HOP, 0.5), slots=400, start={"queues_bits": 1e25})
    assert "rounding" in result.verdict


@pytest.mark.parametrize("runs", [1, 3])
def test_delays_and_each_nodes_energy_are_those_of_the_measured_slots(runs):
    """Sent in every fourth slot, a quarter of the bits wait 1, 2, 3 and 4 slots each.

    Nothing is sent in the warm-up's first 30 slots, and those long waits must not count.
    """
    send, hold = (always(ONE_HOP, energy_share=0.25, link_power_w=w)(0) for w in (1e-3, 0))
    slots = count()

    def policy(seen):
        slot = next(slots)
        return np.broadcast_to(
            send if slot % 4 == 0 and slot > 30 else hold, (*seen.shape[:-1], len(send))
        )

    result = evaluate(policy, ONE_HOP, slots=400 * runs, warmup=80, runs=runs, deadline_s=0.3)
    assert (result.delay_s, result.late_fraction) == pytest.approx((0.25, 0.25), abs=0.005)
    assert (result.delay_p50_s, result.delay_p99_s) == pytest.approx((0.2, 0.4))
    assert [result.fairness, *result.stream_throughput_bps] == pytest.approx([1, 1000])
    assert result.node_spent_w[0] > result.node_spent_w[1] == 0


def test_new_networks_are_the_held_out_sites_from_empty_with_no_warm_up():
    """Nothing is sent, so after t slots a site holds t slots of its own constant arrivals."""
    scenario = load_scenario("unknown-site", arrivals="constant", antennas=2)
    rates = [sum(site_scenario(scenario, site).rates_bps) for site in HELD_OUT_SITES]
    batched = Idle(scenario)
    batched.batched = True
    for policy, seed in ((Idle(scenario), 0), (batched, 1)):
        result = evaluate(policy, slots=8 * 40, seed=seed)
        assert result.backlog_bits == pytest.approx(np.mean(rates) * 0.1 * 41 / 2)
        assert (result.runs, result.slots, result.warmup_slots) == (8, 320, 0)
        assert "8 of its 8 runs" in result.verdict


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


@pytest.mark.slow
@pytest.mark.parametrize("runs", [1, 10])
def test_the_interval_covers_the_true_mean_about_95_times_in_100(runs):
    """Each slot's arrivals leave in the next, so the mean backlog is their mean, 100 bits."""
    policy = HarvestThenTransmit(ONE_HOP.replace(arrivals="uniform"), 0.5)
    intervals = []
    for seed in range(100):
        running = policy.rollouts(run_seeds(seed, runs))
        _, *totals = (running.advance(20 // runs) for _ in range(21))
        intervals.append(mean_figures(np.array(totals), 20 // runs, 0.1)["backlog_bits_ci"])
    low, high = np.transpose(intervals)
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
        (lambda: evaluate(Idle("paper"), precision=5), "precision"),
        (lambda: evaluate(Idle("paper"), slots=400, max_slots=100), "max_slots"),
        (lambda: evaluate(Idle("paper"), deadline_s=-1), "deadline_s"),
    ],
)
def test_a_wrong_policy_scenario_or_length_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
