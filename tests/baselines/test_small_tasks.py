"""`solve_exact` against brute force and the other bounds, and the policies that stand beside it."""

import itertools
import json
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from typer.testing import CliRunner

from wpcn_baselines import (
    DiscreteEECW,
    Greedy,
    TabularQ,
    Thresholds,
    solve_bound,
    solve_exact,
    solve_frontier,
    tune_rule,
)
from wpcn_baselines.exact.open_env import OpenEnv
from wpcn_baselines.exact.task import task_of
from wpcn_experiments import evaluate
from wpcn_experiments.cli import app
from wpcn_gym import InputError, load_scenario

# In `link` and `pair` a packet is 1,000 bits, sending one takes 50 µJ, and a charge is 4 W.
HOLDING, DROPPING = 2e-5, 1e-3
CLEAR = {"blockage_db": 0, "blockage_fraction": 0.1, "blockage_slots": 200}
SMOOTH = {"burst_slots": 20}


@pytest.fixture(scope="module")
def link():
    return solve_exact("link")


@pytest.fixture(scope="module")
def pair():
    return solve_exact("pair")


def by_hand(sources, room, units):
    """The unblocked task in whole packets: each job's transition matrix and mean cost in watts."""
    states = list(itertools.product(np.ndindex(room + 1, units + 1), repeat=sources))
    moves = np.zeros((2 + sources, len(states), len(states)))
    costs_w = np.zeros(moves.shape[:2])
    for job, (i, state) in itertools.product(range(len(moves)), enumerate(states)):
        for came in np.ndindex((2,) * sources):
            chance, cost_w, after = math.prod((0.75, 0.25)[c] for c in came), 4.0 * (job == 1), []
            for s, (queue, battery) in enumerate(state):
                sent = min(queue, battery, 2) * (job == 2 + s)
                queue += came[s] - sent
                cost_w += 1e4 * (HOLDING * min(queue, room) + DROPPING * (queue > room))
                after.append((min(queue, room), min(battery - sent + 3 * (job == 1), units)))
            moves[job, i, states.index(tuple(after))] += chance
            costs_w[job, i] += chance * cost_w
    return moves, costs_w


def assert_brackets(solution, least_w):
    assert least_w * 0.999 <= solution.min_cost_w <= least_w * (1 + 1e-9)
    assert solution.reached.cost_w == pytest.approx(least_w, rel=1e-3)
    assert abs(solution.reached.plain_cost_w - least_w) < 4 * solution.reached.plain_error_w


def test_the_optimum_is_the_best_of_all_729_policies():
    moves, costs_w = by_hand(1, 2, 1)
    states, every = np.arange(6), np.array(list(np.ndindex((3,) * 6)))
    long_run = np.linalg.matrix_power((moves[every, states] + np.eye(6)) / 2, 2**14)[:, 0]
    least_w = (long_run * costs_w[every, states]).sum(axis=1).min()
    scenario = load_scenario("link", buffer_bits=2000, battery_j=5e-5, **CLEAR)
    assert_brackets(solve_exact(scenario, HOLDING, DROPPING), least_w)


def test_two_sources_have_the_optimum_of_the_linear_programme():
    moves, costs_w = by_hand(2, 2, 4)
    balance = np.hstack([np.eye(len(each)) - each.T for each in moves])
    rows = np.vstack([balance, np.ones(costs_w.size)])
    least_w = optimize.linprog(costs_w.ravel(), A_eq=rows, b_eq=np.eye(len(rows))[-1]).fun
    scenario = load_scenario("pair", buffer_bits=2000, battery_j=2e-4, **CLEAR)
    assert_brackets(solve_exact(scenario, HOLDING, DROPPING), least_w)


@pytest.mark.long
def test_large_storage_brings_it_down_to_the_other_bounds(link):
    roomy = load_scenario("link", buffer_bits=24_000, battery_j=1.2e-3)
    weight = link.objective.backlog_weight
    found = solve_exact(roomy, precision=0.02)
    power_w = solve_bound(roomy, interface="discrete").min_power_w
    cost_w = solve_frontier(roomy, weight, interface="discrete").min_cost_w
    assert power_w == pytest.approx(4 / 12, rel=2e-3)  # a quarter of a packet, three to a charge
    assert power_w < cost_w <= found.min_cost_w <= found.reached.cost_w < 1.01 * cost_w
    assert link.min_cost_w > 1.2 * cost_w


def test_both_presets_are_bracketed_within_one_percent(link, pair):
    for solution in (link, pair):
        reached = solution.reached
        assert solution.min_cost_w <= reached.cost_w < 1.01 * solution.min_cost_w
        assert abs(reached.plain_cost_w - reached.cost_w) < 4 * reached.plain_error_w
        assert solution.notes == ()


def test_evaluate_finds_the_policy_steady_at_the_same_power(link):
    result = evaluate(link.policy, slots=64_000, runs=64, warmup=100)
    assert result.steady
    assert result.power_w == pytest.approx(link.reached.power_w, rel=0.04)


def test_the_cost_is_that_of_the_envs_own_reward(link):
    envs = gym.make_vec("WPCNDiscrete-v0", 256, scenario="link", reward="level-priced")
    observations, rewards = envs.reset(seed=0)[0], []
    for _ in range(1250):
        observations, reward, *_, info = envs.step(link.policy.act(observations))
        # The reward gives back 0.91 of each arrival's base price: a third of a charge for a packet.
        rewards.append(reward.mean() - 0.91 * info["arrived_bits"].mean() / 3000)
    assert -4 * np.mean(rewards[250:]) == pytest.approx(link.reached.plain_cost_w, rel=0.01)


OTHERS = {
    "poisson": SMOOTH | {"arrivals": "poisson", "packet_bits": 500},
    "uniform": SMOOTH | {"arrivals": "uniform"},
    "constant": SMOOTH | {"arrivals": "constant", "link_coding": "fixed"},
    "hardware": {"battery_leak_per_s": 0.05, "transmit_circuit_w": 3e-4, "harvester": "logistic"},
    "fading": CLEAR | {"rician_k_db": 10, "antennas": 2},
    "ambient": {"ambient_w": 5e-5},
    "no beam": {"ambient_w": 1.25e-4, "ap_power_w": 0},
}


@pytest.mark.long
@pytest.mark.parametrize("name", OTHERS)
def test_off_the_lattice_the_bracket_is_still_true(name):
    found = solve_exact(load_scenario("link", **OTHERS[name]), max_states=5000)
    reached = found.reached
    assert 0 < found.min_cost_w < reached.plain_cost_w + 4 * reached.plain_error_w
    assert abs(reached.plain_cost_w - reached.cost_w) < 4 * reached.plain_error_w + 1e-3
    assert bool(found.notes) == (found.width > 0.01)


@settings(max_examples=10)
@given(st.floats(500, 2e4), st.floats(3e-5, 3e-3), st.integers(0, 99))
def test_the_observation_tells_the_state(buffer_bits, battery_j, seed):
    scenario = load_scenario("pair", buffer_bits=buffer_bits, battery_j=battery_j)
    env, generator = OpenEnv(scenario, 64), np.random.default_rng(seed)
    env.reset(seed=seed)
    for _ in range(30):
        observations = env.step(generator.integers(6, size=64))[0]
    read, true = task_of(scenario).read(observations), env.view()
    assert np.array(read[:3]) == pytest.approx(np.array(true[:3]), abs=1e-3)
    shown = (true.queue > 0) & (true.battery > 0)
    assert read.link_gain[shown] == pytest.approx(true.link_gain[shown])


def test_greedy_has_its_cost_by_hand():
    moves, costs_w = by_hand(1, 4, 6)
    jobs = [0 if not queue else 2 if battery else 1 for queue, battery in np.ndindex(5, 7)]
    chosen = jobs, np.arange(35)
    expected_w = np.linalg.matrix_power(moves[chosen], 2**12)[0] @ costs_w[chosen]
    scenario = load_scenario("link", **CLEAR)
    found = solve_exact(scenario, HOLDING, DROPPING).measure(Greedy(scenario), slots=400)
    assert abs(found.cost_w - expected_w) < 4 * found.error_w < 0.01 * expected_w


@pytest.mark.long
@pytest.mark.parametrize("kind", [pytest.param(Thresholds, marks=pytest.mark.slow), DiscreteEECW])
def test_tuning_improves_a_rule_on_other_seeds(kind, link):
    tuned = tune_rule(kind, link, runs=24, slots=60)
    before, after = (link.measure(rule, slots=200).cost_w for rule in (kind("link"), tuned))
    assert link.min_cost_w < after < before


def test_a_table_learns_to_beat_greedy(link):
    policies = TabularQ("link").learn(300_000), Greedy("link")
    learned, greedy = (link.measure(each, slots=200) for each in policies)
    assert link.min_cost_w < learned.cost_w < greedy.cost_w - 4 * greedy.error_w


@pytest.mark.slow
def test_pair_leaves_room_over_its_tuned_rules(pair):
    for kind in (Thresholds, DiscreteEECW):
        assert pair.measure(tune_rule(kind, pair)).cost_w > 1.1 * pair.reached.cost_w


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("star", {}, "too large"),
        ("paper", {}, "links: .* no relays"),
        ("link", {"battery_j": None}, "battery_j"),
        ("link", {"sleep_w": 1e-6}, "sleep_w"),
        ("link", {"outage": "drop"}, "outage"),
        ("link", {"csi_delay_slots": 1}, "csi_delay_slots"),
        ("link", {"rician_k_db": 5}, "blockage_db"),
        ("link", {"rician_k_db": 5, "fading_correlation": 0.9}, "fading_correlation"),
        ("link", SMOOTH | {"arrivals": "on-off"}, "arrivals"),
        ("link", {"objective": "throughput"}, "objective"),
        ("link", {"ambient_w": 1e-5, "ambient": "on-off"}, "ambient:"),
        ("pair", CLEAR | {"rician_k_db": 5, "antennas": 2}, "rician_k_db"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(name, keys, cause):
    with pytest.raises(InputError, match=cause):
        solve_exact(load_scenario(name, **keys))


def test_wrong_settings_are_refused_by_name(link):
    for cause, call in {
        "drop_weight": lambda: solve_exact("link", drop_weight=-1),
        "max_states": lambda: solve_exact("link", max_states=10**9),
        "dials": lambda: Thresholds("link", [0.5]),
        "levels": lambda: TabularQ("pair", levels=100),
        "predict": lambda: link.measure("greedy"),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()


def test_the_command_gives_the_same_figures(link):
    def run(*words):
        return CliRunner().invoke(app, ["bound", "--scenario", "link", *words])

    assert json.loads(run("--exact", "--json").stdout) == link.summary()
    assert f"less than {link.min_cost_w:.4g} W" in run("--exact").stdout
    assert "without --exact" in str(run("--drop-weight", "1").exception)
