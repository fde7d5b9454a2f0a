"""`WPCNCompact-v0` and `WPCNDiscrete-v0`: the same physics as `WPCN-v0`, seen another way."""

import pickle
import warnings
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import oracle
import pytest
from gymnasium.utils.env_checker import check_env
from harness import SMALL, last_decision, make_env, seen_channels, shares_no_node
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from strategies import scenarios, seeds

from wpcn_gym import FIELD_SUITE, InputError, Interface, Scenario
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.spaces.fields import DiscreteActions, Fields, FlatObservations

IDS = "WPCNCompact-v0", "WPCNDiscrete-v0"


def made(name, scenario=None, seed=0, options=None, **keys):
    env = gym.make(name, scenario=scenario, **{"random_batteries": False} | keys).unwrapped
    env.action_space.seed(seed)
    return env, env.reset(seed=seed, options=options)[0]


@pytest.mark.parametrize("name", IDS)
def test_gymnasium_finds_nothing_to_warn_of(name):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(name).unwrapped, skip_render_check=True)


@settings(max_examples=25)
@given(scenarios(perfect_csi=True), seeds, st.sampled_from(IDS))
def test_a_slot_ends_where_the_oracles_does_on_the_channels_of_wpcn_v0(scenario, seed, name):
    start = {
        "queues_bits": min(300.0, scenario.buffer_bits or np.inf),
        "batteries_j": min(1e-5, scenario.battery_j or np.inf),
    }
    (env, _), plain = made(name, scenario, seed, start), make_env(scenario)
    model, (shown, _) = oracle.Model(scenario), plain.reset(seed=seed)
    for _ in range(8):
        before = env.queues_bits, env.batteries_j, seen_channels(plain, model, shown)
        observation, reward, *_, info = env.step(env.action_space.sample())
        shown, *_, theirs = plain.step(-np.ones(plain.action_space.shape, np.float32))
        arrived = plain.observations.decode(shown)["arrived_bits"]
        arrived *= theirs["arrived_bits"] / max(arrived.sum(), 1e-300)
        expected = model.play(*before, last_decision(env), arrived)
        assert info["arrived_bits"] == theirs["arrived_bits"]
        assert observation in env.observation_space and np.isfinite(reward)
        assert shares_no_node(scenario, env.last_control.link_power_w)
        assert_allclose(env.queues_bits, expected.queues_bits, 1e-5, 1e-3 + 1e-6 * arrived.max())
        assert_allclose(env.batteries_j, expected.batteries_j, 1e-5, 1e-12)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("scenario", ["paper", *FIELD_SUITE])
def test_each_copy_of_the_vector_env_follows_the_single_env(name, scenario):
    envs = gym.make_vec(name, 2, scenario=scenario)
    envs.action_space.seed(0)
    (env, first), (batch, _) = made(name, scenario, 4, **gym.spec(name).kwargs), envs.reset(seed=3)
    assert_array_equal(batch[1], first)
    for _ in range(20):
        actions = envs.action_space.sample()
        batch, rewards, *_ = envs.step(actions)
        observation, reward, *_ = env.step(actions[1])
        assert_array_equal(batch[1], observation)
        assert rewards[1] == reward


@pytest.mark.parametrize("name", IDS)
def test_no_level_takes_the_observation_out_of_its_space(name):
    for levels in ({"queues_bits": 1e25}, {"batteries_j": 1e25}):
        env, observation = made(name, options=levels)
        assert observation in env.observation_space
        assert env.step(env.action_space.sample())[0] in env.observation_space


@pytest.mark.parametrize("name", IDS)
def test_two_runs_from_and_to_the_same_levels_differ_in_reward_by_their_cost(name):
    """The rest of the reward is a potential, which a second env is reset to measure."""
    weights = {"backlog_weight": 1e-6, "drop_weight": 0.0, "arrivals": "constant"}

    def uncharged(seed):
        env, _ = made(name, SMALL, seed, **weights)
        steps = [env.step(env.action_space.sample()) for _ in range(200)]
        cost = sum(info["energy_j"] + 1e-6 * info["backlog_bits"] for *_, info in steps) / 0.4
        return sum(step[1] for step in steps) + cost, env

    def potential(env):
        from wpcn_gym.network.levels import level_potential_j, new_level_prices

        levels = new_level_prices(env.network, env.interface.prices, 1.3)
        return level_potential_j(levels, env.queues_bits, env.batteries_j) / 0.4

    (first, one), (second, other) = uncharged(0), uncharged(1)
    assert first != pytest.approx(second, abs=0.01)
    assert first + potential(one) == pytest.approx(second + potential(other), rel=1e-9)


def test_the_compact_id_draws_its_batteries_from_the_seed_and_leaves_the_channels_alone():
    env, plain = gym.make("WPCNCompact-v0", battery_j=1e-4).unwrapped, make_env(Scenario())

    def started(seed, **options):
        env.reset(seed=seed, options=options)
        return env.batteries_j

    drawn = np.array([started(seed) for seed in (0, 1, 0)])
    assert (drawn > 0).all() and drawn.max() == 1e-4 and not env.queues_bits.any()
    assert (drawn[0] == drawn[2]).all() and (drawn[0] != drawn[1]).any()
    assert_array_equal(started(0, queues_bits=5.0), drawn[0])
    assert not started(0, batteries_j=0.0).any()
    started(3), plain.reset(seed=3)
    arrived = [e.step(e.action_space.sample())[4]["arrived_bits"] for e in (env, plain)]
    assert arrived[0] == arrived[1]


def test_level_drift_is_deaf_to_arrivals_and_pays_for_sending_from_a_full_buffer():
    keys = {"rician_k_db": "inf", "buffer_bits": 4000, "backlog_weight": 0.0, "drop_weight": 0.0}

    def earned(reward, seed, bits, job, arrivals="uniform"):
        start = {"queues_bits": bits * np.eye(6, 5), "batteries_j": 1e-4}
        env, _ = made(IDS[1], None, seed, start, reward=reward, arrivals=arrivals, **keys)
        return env.step(job)[1]

    for bits in (500.0, 4000.0):
        assert [earned("level-drift", seed, bits, 0) for seed in (0, 1)] == pytest.approx([0, 0])
    assert earned("level-priced", 0, 500.0, 0) != pytest.approx(earned("level-priced", 1, 500.0, 0))
    sent = [earned("level-drift", 0, 4000.0, 7, each) for each in ("uniform", "constant")]
    assert sent[0] == pytest.approx(sent[1]) and sent[0] > 0


def test_under_long_bursts_a_joule_keeps_its_top_price_until_two_bursts_are_stocked():
    keys = {"arrivals": "on-off", "on_slots": 100, "on_fraction": 0.1}
    env, _ = made("WPCNDiscrete-v0", **keys)
    # A burst holds 1,000 slots' arrivals, of 150 bits each. The first 100 slots' need no stock.
    stock_j = np.append((2 * 1000 - 100) * 150 * env.interface.prices.link_j_per_bit, 0.0)
    shown = env.observations.fields.split(env.reset(options={"batteries_j": stock_j})[0])
    assert_allclose(shown["joule_price"][:5], 1.5 / np.hypot(1, 1.5 / 3), 1e-6)


def test_a_joule_costs_less_in_a_fuller_battery_and_nothing_where_none_is_spent():
    def earned(batteries_j, node):
        env, _ = made("WPCNDiscrete-v0", options={"batteries_j": batteries_j}, rician_k_db="inf")
        idle, _ = made("WPCNDiscrete-v0", options={"batteries_j": batteries_j}, rician_k_db="inf")
        return env.step(node)[1] - idle.step(0)[1]

    # A slot's beam costs 1. From empty it earns 1.5 times that, and a little that spills.
    assert 0.45 < earned(0.0, 1) < 0.8
    assert earned(1.0, 1) == pytest.approx(-1)
    assert earned([1.0] * 5 + [0.0], 6) == pytest.approx(-1)  # the sink


def test_a_masked_action_does_nothing_and_any_other_does_something():
    start = {"queues_bits": 500.0 * np.eye(6, 5), "batteries_j": [1e-4, 0, 1e-5, 1e-5, 1e-5, 0]}
    start["queues_bits"][2, 2] = 0.0
    for action in range(1, 12):
        env, _ = made("WPCNDiscrete-v0", options=start, battery_j=1e-4)
        allowed = env.action_masks()[action]
        env.step(action)
        outcome = env.last_outcome
        assert allowed == (
            outcome.stored_j[action - 1] > 0 if action < 7 else outcome.sent_bits.any()
        )
    assert not hasattr(gym.make("WPCNCompact-v0").unwrapped, "action_masks")


@pytest.mark.parametrize("action", [-1, 12, 0.5, np.nan, "1", [1, 2]])
def test_a_wrong_discrete_action_is_refused(action):
    with pytest.raises(InputError, match="action"):
        made("WPCNDiscrete-v0")[0].step(action)


def test_each_copy_may_have_a_reserve_factor_of_its_own():
    envs = gym.make_vec("WPCNDiscrete-v0", 2).unwrapped
    envs.set_reserve_factor(np.array([0.5, 2.0]))
    envs.reset(seed=[3, 3])
    rewards = sum(envs.step(np.array([job, job]))[1] for job in (1, 7))
    for factor, reward in zip((0.5, 2.0), rewards, strict=True):
        env, _ = made("WPCNDiscrete-v0", seed=3, reserve_factor=factor)
        assert reward == env.step(1)[1] + env.step(7)[1]
    with pytest.raises(InputError, match="reserve_factor"):
        envs.set_reserve_factor(np.array([1.0, 0.0]))


@pytest.mark.parametrize("name", IDS)
def test_a_pickled_env_goes_on_from_where_it_stood(name):
    env, _ = made(name, options={"queues_bits": 100.0})
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert_array_equal(env.step(action)[0], twin.step(action)[0])


class Nothing(NamedTuple):
    unused: int = 0


@kernel
def beam_or_not(net, state, memory, action, control, work):
    control.energy_share[0], control.ap_power_w[0] = action[0], net.charger.power_w
    control.beam[0, 0], control.charge_limit_j[0] = 1.0, np.inf


@kernel
def first_battery(net, state, memory, observation, work):
    observation[0] = state.batteries_j[0]


class Switch(Interface):
    name, reward, decide, observe = "switch", "cost", beam_or_not, first_battery
    observations = FlatObservations(Fields({"battery_j": ()}), 0.0, 1.0)
    actions = DiscreteActions(2)

    def new_memory(self):
        return Nothing()


def test_an_interface_of_ones_own_runs_in_the_compiled_step():
    keys = {"antennas": 1, "rician_k_db": "inf", "energy_gains_db": [-30] * 9}
    env, _ = made("WPCN-v0", interface=Switch, backlog_weight=0.0, **keys)
    steps = [env.step(action) for action in (1, 0, 1)]
    assert [step[1] for step in steps] == [-1, 0, -1]
    assert steps[-1][0] == pytest.approx(2 * 4 * 0.1 * 1e-3)  # two slots of 4 W, 30 dB down
