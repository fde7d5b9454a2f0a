"""The frontier bound against exact dynamic programming, closed forms, and real policies."""

import itertools

import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import seeds

from wpcn_baselines import Predictive, make_baseline, solve_bound, solve_frontier
from wpcn_baselines.frontier.foresight import foresee
from wpcn_baselines.frontier.stopping import stop_optimally
from wpcn_gym import InputError, Scenario, load_scenario, register_fading

# A diamond with a shortcut, by transmitter.
TX, RX = np.array([0, 0, 0, 1, 1, 2]), np.array([1, 2, 3, 2, 3, 3])


def cost_of(slots, hops, hop, weight):
    return weight * slots + np.vdot(hops, hop)


@given(seeds, st.floats(1e-3, 3))
def test_optimal_stopping_is_value_iteration_over_every_joint_state(seed, weight):
    rng = np.random.default_rng(seed)
    hop, chance = -np.sort(-rng.exponential(size=(6, 3))), rng.dirichlet([4, 4, 4])
    states = np.array(list(itertools.product(range(3), repeat=6)))
    offers, chances, value = hop[np.arange(6), states], chance[states].prod(axis=1), np.zeros(4)
    for node in (2, 1, 0):
        best, value[node] = (offers + value[RX])[:, node == TX].min(axis=1), 1e9
        for _ in range(30):  # policy iteration
            leaving = best <= value[node]
            value[node] = (weight + chances[leaving] @ best[leaving]) / chances[leaving].sum()
    found = stop_optimally(TX, RX, 4, hop, chance, weight, 0, 3)
    assert cost_of(*found, hop, weight) == pytest.approx(value[0])


@given(seeds, st.integers(1, 150), st.floats(1e-3, 3))
def test_foresight_is_the_shortest_path_through_time(seed, slots, weight):
    rng = np.random.default_rng(seed)
    hop, path = rng.exponential(size=(6, 3)), rng.integers(3, size=(slots, 6), dtype=np.uint8)
    value, at_source = np.array([np.inf, np.inf, np.inf, 0]), []
    for strata in np.tile(path, (5, 1))[::-1]:
        best = value.copy()
        np.minimum.at(best, TX, hop[np.arange(6), strata] + value[RX])
        value = np.append(best[:3] + weight, 0)
        at_source.append(value[0])
    found = foresee(TX, RX, 4, hop, path, weight, 0, 3)
    assert cost_of(*found, hop, weight) == pytest.approx(np.mean(at_source[-slots:]))


@pytest.mark.long
@pytest.mark.parametrize("weight_share", [0.2, 0.5, 3])
def test_it_lies_just_under_the_exact_optimum_of_a_network_small_enough_to_enumerate(weight_share):
    """One link that is good or bad, one packet a slot, and a battery in whole units.

    The state is the queue, the battery and the fade. A slot may send any packets and charge any
    number of units. Relative value iteration gives the least mean cost.
    """
    good = 0.3
    register_fading("two-level")(
        lambda rng, slots, sight: np.where(rng.random((slots, 1)) < good, 3**0.5, 1.0)
    )
    scenario = Scenario(
        nodes=((1, 0), (1, 5)), links=((1, 2),), streams=((1, 2),), power_levels_w=(1e-3,),
        link_gains_db=(-100,), noise_dbm_per_hz=-150, rician_k_db=np.inf, data_fading="two-level",
        arrivals="constant", arrival_rate_bps=100,
    )  # fmt: skip
    # The rates are 200 and 100 kbit/s, so a packet of 10 bits takes one unit or two.
    unit_j = (
        1e-3 * 10 / 2e5 / (20 * oracle.Model(scenario.replace(rician_k_db=0)).energy_gain[0, 0])
    )
    weight, value = weight_share * unit_j / 10, np.zeros((25, 51))
    queue, held, sent = np.ogrid[:25, :51, :25]
    for _ in range(300):
        # Charge from any level to the best one above it.
        worth = value + unit_j * np.arange(51)
        charged = np.minimum.accumulate(worth[:, ::-1], axis=1)[:, ::-1] - unit_j * np.arange(51)
        best = 0.0
        for chance, units in ((good, 1), (1 - good, 2)):
            left, kept = queue - sent + 1, held - units * sent
            cost = (
                10 * weight * left
                + charged[left.clip(0, 24), kept.clip(0)]
                + 9 * unit_j * (left > 24)
            )
            best += chance * np.where((left > 0) & (kept >= 0), cost, np.inf).min(axis=2)
        least_w, value = (best - value)[1, 50] / 0.1, (best + value) / 2
    # A user's model is bounded with foresight, which is worth something while bits may wait.
    bound = solve_frontier(scenario, weight)
    assert bound.min_cost_w - 3 * bound.error_w <= least_w * (1 + 1e-4)
    assert least_w <= (1.002 if weight_share > 1 else 1.15) * bound.min_cost_w


def test_one_link_without_fading_has_its_closed_form():
    scenario = Scenario(
        nodes=((4, 0), (4, 5)), links=((1, 2),), streams=((1, 2),), rician_k_db=np.inf
    )
    expected_w = solve_bound(scenario).min_power_w + 1e-4 * 100 / 0.1  # Each bit waits one slot.
    assert solve_frontier(scenario, 1e-4).min_cost_w == pytest.approx(expected_w, rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "keys", "weight", "expected_w"),
    [
        ("paper", {}, 4.3936e-6, 1.575),
        ("paper", {}, 1.0984e-7, 1.452),
        ("deep-fading", {}, 3.687e-7, 0.817),
        ("deep-fading", {"fading_correlation": 0.99}, 2.458e-6, 1.152),
    ],
)
def test_it_agrees_with_a_separate_implementation(name, keys, weight, expected_w):
    bound = solve_frontier(load_scenario(name, **keys), weight)
    assert bound.min_cost_w == pytest.approx(expected_w, rel=0.01)
    assert 0 < bound.error_w < 0.005 * expected_w


@pytest.mark.long
@settings(max_examples=12)
@given(
    st.sampled_from(
        ["plain", "imperfect csi", "piecewise", "slow fading", "stale csi", "hardware"]
    ),
    st.sampled_from(["priced", "predictive"]),
    st.sampled_from([3e-3, 3e-2]),
    seeds,
)
def test_no_policy_goes_under_it(extension, name, urgency, seed):
    scenario = SMALL.replace(**EXTENSIONS[extension], arrival_rate_bps=500)
    kind = type(make_baseline(name, scenario))
    weight = Predictive.guess(scenario, 3e-2)["backlog_weight"]
    run = kind(scenario, **kind.guess(scenario, urgency) | {"battery_slots": 20}).rollout(seed)
    run.advance(5000)
    energy_j, backlog, arrived, delivered, _ = run.advance(30_000)
    assert delivered == pytest.approx(arrived, rel=0.02)
    assert (energy_j + weight * backlog) / 3000 >= 0.98 * solve_frontier(
        scenario, weight, samples=256
    ).min_cost_w


def test_an_overloaded_network_has_none_and_a_wrong_weight_is_refused():
    assert solve_frontier(SMALL.replace(arrival_rate_bps=1e6), 1e-6).min_cost_w is None
    with pytest.raises(InputError, match="backlog_weight"):
        solve_frontier(SMALL, -1)
