"""The paper's lemmas and theorems against runs of EECW."""

from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest

from wpcn_baselines import EECW, Random, optimal_prices, solve_bound
from wpcn_baselines.theory.guarantees import backlog_bound_bits, drift_terms, power_bound_w
from wpcn_experiments import evaluate
from wpcn_gym import InputError, Scenario, load_scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import v_floor

# A source, a relay and a sink, which settle far sooner than the paper's network. Nothing flows
# through the fourth node, so the price of its queue is not unique.
SMALL = Scenario(
    nodes=[(-3, 2), (0, 2), (3, 2), (-3, -1)],
    links=[(1, 2), (2, 3), (4, 1)],
    streams=[(1, 3)],
    antennas=4,
    path_loss_exponent=3,
    rician_k_db=5,
    noise_dbm_per_hz=-120,
    arrival_rate_bps=4000,
)
SOURCE, SPUR = 0, 3


def small_eecw(floors):
    return EECW(SMALL, floors * v_floor(build_network(SMALL)))


def sampled_levels(run, samples, stride):
    queues, batteries = [], []
    for _ in range(samples):
        run.advance(stride)
        queues.append(run.queues_bits)
        batteries.append(run.batteries_j)
    return {"queues_bits": np.array(queues), "batteries_j": np.array(batteries)}


def slots_of(policy, start, count=1500):
    """Each slot's levels before and after, its `info` and its outcome, through the public API."""
    env = gym.make("WPCN-v0", scenario=policy.scenario, max_episode_steps=count).unwrapped
    observation, _ = env.reset(seed=0, options=start)
    for _ in range(count):
        before = env.queues_bits, env.batteries_j
        observation, *_, info = env.step(policy.predict(observation)[0])
        yield before, (env.queues_bits, env.batteries_j), info, env.last_outcome


@pytest.mark.parametrize("acting", ["eecw", "random"])
def test_lemma_1_holds_in_every_slot(acting):
    eecw = EECW("paper-low-loss", 3e11)
    policy = eecw if acting == "eecw" else Random(eecw.scenario)
    used = []
    for before, after, info, _ in slots_of(policy, eecw.attraction_point):
        terms = drift_terms(eecw.constants, eecw.v, before, after, info["energy_j"])
        used.append((terms.drift + terms.penalty - terms.f) / terms.b0)
    assert min(used) >= -1e-9  # what F leaves out of the drift is a sum of squares
    assert 1e-3 < max(used) <= 1


def test_f_is_the_papers_weighted_sum_of_the_slots_flows():
    policy = small_eecw(5)
    c, dummy = policy.constants.bits_per_j, policy.constants.dummy_bits
    sent_bits = spent_j = 0.0
    for before, after, info, outcome in slots_of(policy, policy.attraction_point):
        queues = before[0][:, 0] + dummy
        imbalance = queues - c * before[1]
        first, second, spur = outcome.sent_bits
        net_bits = np.array([info["arrived_bits"] + spur - first, first - second, 0, -spur])
        expected = (
            policy.v * info["energy_j"]
            + (queues + imbalance) @ net_bits
            - c * imbalance @ (outcome.stored_j - outcome.spent_j)
        )
        terms = drift_terms(policy.constants, policy.v, before, after, info["energy_j"])
        assert terms.f == pytest.approx(expected, rel=1e-6, abs=10)
        sent_bits, spent_j = sent_bits + first, spent_j + info["energy_j"]
    assert sent_bits > 0 and spent_j > 0


def test_b1_covers_what_the_charge_limits_turn_away():
    policy = EECW("paper-low-loss", 3e11)
    run, constants = policy.rollout(), policy.constants
    lost = []
    for _ in range(5000):
        before = run.queues_bits, run.batteries_j
        run.advance(1)
        imbalance = (before[0] + constants.dummy_bits).sum(axis=1) - constants.bits_per_j * before[
            1
        ]
        refused_j = run.loop.state.harvested_j - run.loop.outcome.stored_j
        lost.append(constants.bits_per_j * imbalance @ refused_j)
    assert 0 < max(lost) <= drift_terms(constants, policy.v, before, before, 0.0).b1


@pytest.mark.long
@pytest.mark.parametrize("floors", [5, 2000])
def test_theorem_1_bounds_power_and_backlog(floors):
    policy = small_eecw(floors)
    result = evaluate(policy, slots=400_000)
    assert result.steady
    assert solve_bound(SMALL).min_power_w <= result.power_w_ci[1] <= power_bound_w(SMALL, policy.v)
    assert result.backlog_bits_ci[1] <= backlog_bound_bits(SMALL, policy.v, slack_bps=3000)


def test_the_power_bound_closes_on_the_optimum_as_one_over_v():
    optimum_w = solve_bound(SMALL).attainable_power_w
    gaps = [power_bound_w(SMALL, v) - optimum_w for v in (1e13, 1e14)]
    assert gaps[0] == pytest.approx(10 * gaps[1])
    assert power_bound_w(SMALL, small_eecw(2000).v) < SMALL.ap_power_w  # so it says something


def test_the_backlog_bound_charges_for_slack_at_every_queue():
    v, slack_bps = 1e20, 1000
    everywhere = SMALL.replace(
        streams=[(1, 3), (2, 3), (4, 3)], arrival_rate_bps=[5000, 1000, 1000]
    )
    extra_w = solve_bound(everywhere).min_power_w - solve_bound(SMALL).min_power_w
    expected = v * extra_w / slack_bps
    assert backlog_bound_bits(SMALL, v, slack_bps) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "slack_bps", "message"),
    [
        ({"arrival_rate_bps": 1e7}, 1, "arrival_rate_bps: past the capacity"),
        ({}, 1e7, "slack_bps: past the capacity"),
        ({}, 0, "slack_bps"),
        ({"interference": "sinr"}, 1, "Interference is left out"),
        ({"links": [(1, 2), (2, 3), (1, 4)]}, 1, "no route leads from node 4"),
    ],
)
def test_theorem_1_is_refused_where_it_does_not_hold(keys, slack_bps, message):
    with pytest.raises(InputError, match=message):
        backlog_bound_bits(SMALL.replace(**keys), 1e12, slack_bps, samples=64)


@pytest.mark.parametrize("start", ["empty", "above"])
def test_levels_settle_at_theorem_2s_point_from_afar(start):
    policy = small_eecw(30)
    run = policy.rollout(0, {} if start == "empty" else small_eecw(45).attraction_point)
    run.advance(300_000)
    for key, levels in sampled_levels(run, 100, 1000).items():
        point = policy.attraction_point[key]
        assert np.abs(levels.mean(axis=0) - point).max() < 0.05 * point.max()


def test_deviations_from_the_point_fall_off_exponentially():
    policy = small_eecw(5)
    run = policy.rollout()
    run.advance(50_000)
    for key, levels in sampled_levels(run, 30_000, 20).items():
        deviation = (
            np.abs(levels - policy.attraction_point[key]).reshape(len(levels), -1).max(axis=1)
        )
        # An exponential tail takes equal steps for each tenfold fall in probability, and a lighter
        # one shorter steps. A power law's steps grow.
        first, second = np.diff(np.quantile(deviation, [0.9, 0.99, 0.999]))
        assert 0 < second <= first


@pytest.mark.parametrize("share", [0.0, 0.5, 1.3])
def test_a_queue_with_no_unique_price_rests_anywhere_in_its_range(share):
    policy, prices = small_eecw(30), optimal_prices(SMALL)
    assert prices.lowest_bit[SOURCE] == prices.highest_bit[SOURCE]
    assert prices.lowest_bit[SPUR] < 0.1 * prices.highest_bit[SPUR]
    highest_bits = policy.v * prices.highest_bit[SPUR, 0]
    start = {key: levels.copy() for key, levels in policy.attraction_point.items()}
    start["queues_bits"][SPUR] += share * highest_bits
    start["batteries_j"][SPUR] += share * highest_bits / policy.constants.bits_per_j
    run = policy.rollout(0, start)
    run.advance(200_000)
    queues = sampled_levels(run, 100, 1000)["queues_bits"].mean(axis=0)[:, 0]
    assert queues[SPUR] / highest_bits == pytest.approx(min(share, 1), abs=0.1)
    assert queues[SOURCE] == pytest.approx(start["queues_bits"][SOURCE, 0], rel=0.05)


@pytest.mark.long
def test_drops_fall_with_buffers_and_batteries_to_under_a_thousandth():
    def measured(buffer_kb, battery_mj):
        sizes = {"buffer_bits": 8e3 * buffer_kb, "battery_j": battery_mj / 1e3}
        scenario = load_scenario("paper-low-loss", outage="drop", **sizes)
        return evaluate(EECW(scenario, 3e11, warm_start=False), slots=100_000, warmup=130_000)

    largest = measured(500, 1.2)
    assert largest.steady
    assert largest.dropped_fraction_ci[1] < 1e-3
    small_buffers = [measured(buffer_kb, 1.2) for buffer_kb in (12, 25)]
    small_batteries = [measured(500, battery_mj) for battery_mj in (0.1, 0.15)]
    for results in (small_buffers, small_batteries):
        for smaller, larger in pairwise([*results, largest]):
            assert smaller.dropped_fraction_ci[0] > larger.dropped_fraction_ci[1]
