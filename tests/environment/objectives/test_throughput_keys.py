"""Saturated sources, admission and ambient power in the envs, and the rewards for throughput."""

import gymnasium as gym
import numpy as np
import oracle
import pytest
from harness import SMALL, make_env, random_actions
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from shared_slot import scenario_for

from wpcn_gym import InputError, Objective, Scenario, load_scenario, register_ambient
from wpcn_gym.measured.traces import read_ambient_trace
from wpcn_gym.scenario.toml_file import read_scenario, write_scenario

OBJECTIVES = "throughput", "max-min", "proportional-fair"


@register_ambient("flicker")
def flicker(rng, slots, mean_w, low=0.0):
    return mean_w * rng.uniform(low, 2 - low, (slots, len(mean_w)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arrivals": "saturated", "objective": "cost"}, "saturated.*objective"),
        ({"objective": "thruput"}, "did you mean 'throughput'"),
        ({"objective": "max-min", "stream_weights": [1]}, "stream_weights: 1 weights for 2"),
        ({"objective": "max-min", "stream_weights": [0, 0]}, "stream_weights"),
        ({"objective": "max-min", "stream_weights": [1, -1]}, "stream_weights, entry 2"),
        ({"objective": "max-min", "arrival_rate_bps": [0, 5]}, "always 0.*stream_weights"),
        ({"objective": "max-min", "power_budget_w": 0}, "power_budget_w"),
        ({"objective": "max-min", "network_generator": "random-geometric"}, "network_generator"),
        ({"ambient_w": -1}, "ambient_w"),
        ({"ambient_w": [1e-6, 1e-6]}, "ambient_w: 2 powers for 9 nodes"),
        ({"ambient_w": 1e-6, "ambient": "dayly"}, "did you mean 'daily'"),
        ({"ambient": "trace"}, "needs ambient_trace"),
        ({"ambient_on_fraction": 0.9, "ambient_on_slots": 2}, "ambient_on_slots"),
        ({"ap_power_w": 0}, "ap_power_w.*ambient_w"),
        ({"ap_power_w": 0, "ambient_w": [0] + [1e-6] * 8}, "node 1 has no ambient_w"),
        ({"ap_power_w": 0, "ambient_w": 1e-6, "power_budget_w": 1}, "power_budget_w.*ap_power_w"),
        ({"objective": "max-min", "backlog_weight": 1e-6}, "backlog_weight is for the cost"),
        ({"objective": "max-min", "reward": "drift"}, "drift reward is for the cost"),
        ({"ambient_w": 1e-6, "ambient": "flicker(low=-5)"}, "flicker.*negative number of watts"),
    ],
)
def test_bad_or_contradictory_keys_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        make_env(**keys)


@pytest.mark.parametrize(
    "keys",
    [{"power_budget_w": 1}, {"stream_weights": [1, 2]}, {"ambient": "daily"}, {"ambient_day_s": 9}],
)
def test_a_key_that_does_nothing_warns(keys):
    with pytest.warns(UserWarning, match=f"{next(iter(keys))} has no effect"):
        Scenario(**keys)


def test_saturated_sources_select_throughput_by_any_route(tmp_path):
    saturated = Scenario(arrivals="saturated")
    assert saturated.objective == "throughput"
    assert load_scenario("paper", arrivals="saturated") == saturated
    assert saturated.replace(arrivals="uniform") == Scenario()
    fair = make_env(arrivals="saturated", objective="Max_Min").scenario
    write_scenario(tmp_path / "s.toml", fair)
    assert read_scenario(tmp_path / "s.toml").replace(arrivals="uniform").objective == "max-min"


def test_a_saturated_source_fills_the_slot_and_its_bits_arrive_as_they_leave():
    class Age(Objective):
        def cost(self, slots):
            return slots.delivery_age_s[:, 0] + slots.stream_backlog_bits[:, 0]

    env = make_env(scenario_for([10], buffer_bits=5), objective=Age, details=True)
    assert env.reset(seed=0, options={"batteries_j": 1.0})[1]["backlog_bits"] == 0
    for _ in range(3):
        _, reward, *_, info = env.step(env.actions.encode(link_power_w=1.0))
        assert info["delivered_bits"] == pytest.approx(1e4 * np.log2(1001), rel=1e-6)
        assert info["arrived_bits"] == pytest.approx(info["delivered_bits"])
        assert (info["backlog_bits"], info["dropped_bits"], reward) == (0, 0, pytest.approx(-0.1))
    assert env.step(env.actions.encode())[-1]["arrived_bits"] == 0


def test_a_source_turns_away_what_it_has_no_room_for():
    env = make_env(SMALL, arrivals="constant", objective="throughput", buffer_bits=250)
    env.reset(seed=0)
    dropped = [env.step(env.actions.encode())[-1]["dropped_bits"] for _ in range(4)]
    assert dropped == [0, 0, 100, 200]


@pytest.mark.long
@settings(max_examples=8, phases=[Phase.generate])
@given(st.sampled_from(OBJECTIVES), st.integers(1, 4), st.sampled_from([(1, 1), (1, 2.5)]))
def test_a_steady_policys_mean_reward_is_its_objective(objective, turns, weights):
    env = make_env(
        scenario_for([22, 10], objective=objective, stream_weights=weights), details=True
    )
    env.reset(seed=0)
    charge = {"energy_share": 0.5, "link_stream": [0, 1]}
    cycle = [env.actions.encode(**charge, link_power_w=[1.0, 0])] * turns
    cycle += [env.actions.encode(**charge, link_power_w=[0, 1.0])]
    steps = [env.step(cycle[slot % len(cycle)]) for slot in range(13_200)][12_000:]
    bits, weights = np.mean([s[-1]["stream_delivered_bits"] for s in steps], 0), np.array(weights)
    value = {
        "throughput": bits @ weights,
        "max-min": min(bits / weights),
        "proportional-fair": np.prod(bits ** (weights / weights.sum())),
    }[objective]
    aim = env.network.aim
    mean = np.mean([step[1] for step in steps])
    assert mean * aim.usual_j / aim.bit_j == pytest.approx(value, rel=0.04)


def test_only_overspending_the_budget_is_charged():
    def mean_reward(share):
        env = make_env(scenario_for([10], power_budget_w=0.25), reward="cost")
        env.reset(seed=0)
        return np.mean([env.step(env.actions.encode(energy_share=share))[1] for _ in range(200)])

    assert mean_reward(0.5) < mean_reward(0.3) < mean_reward(0.24) == 0


@pytest.mark.parametrize(
    "keys",
    [{"ambient_on_slots": 5, "ambient": "on-off"}, {"ambient": "daily", "ambient_day_s": 10}],
    ids=str,
)
def test_each_ambient_law_has_the_oracles_mean_spread_and_memory(keys):
    env = make_env(SMALL, ambient_w=[1e-5, 2e-5, 0, 1e-5], ap_power_w=0, **keys)
    env.reset(seed=0)
    levels = [env.batteries_j]
    for _ in range(4000):
        env.step(env.actions.encode())
        levels.append(env.batteries_j)
    expected = oracle.Model(env.scenario).ambient_path(np.random.default_rng(0), 40_000)

    def moments(power_w):
        return [power_w.mean(0), power_w.std(0), np.sqrt((power_w[3:] * power_w[:-3]).mean(0))]

    assert_allclose(moments(np.diff(levels, axis=0) / 0.1), moments(expected), rtol=0.1)


def test_ambient_power_leaves_the_channels_and_arrivals_as_they_were():
    def luck(**keys):
        env = make_env(SMALL, **keys)
        env.reset(seed=3)
        steps = [env.step(action) for action in random_actions(env, 600)]
        return [(*step[0][-5:], step[-1]["arrived_bits"]) for step in steps]

    assert luck(ambient_w=1e-5, ambient="flicker(low=0.5)") == luck()


def test_a_trace_keeps_its_watts_or_is_scaled(tmp_path):
    (path := tmp_path / "sun.csv").write_text("slot,panel (µW)\n1,0\n2,30\n3,60\n", "utf-8")
    for keys, mean_w in ({}, [3e-5] * 4), ({"ambient_w": [1e-6, 0, 0, 2e-6]},) * 2:
        env = make_env(SMALL, ambient_trace=path, **keys)
        env.reset(seed=0)
        for _ in range(30):
            env.step(env.actions.encode())
        assert_allclose(env.batteries_j / 3, keys.get("ambient_w", mean_w))


@pytest.mark.parametrize(
    "text",
    ["sun (W/m2)\n5\n1\n", "a (dBm)\n5\n1\n", "a (mJ)\n5\n1\n", "a (mW),b\n5,1\n", "-1\n2\n"],
)
def test_a_trace_that_is_not_of_watts_is_refused(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=r"t\.csv.*line"):
        read_ambient_trace(tmp_path / "t.csv")


@pytest.mark.parametrize("env_id", ["WPCNCompact-v0", "WPCNDiscrete-v0"])
@pytest.mark.parametrize(
    "keys",
    [
        {"arrivals": "saturated", "objective": "max-min", "power_budget_w": 1},
        {"arrivals": "saturated", "ap_power_w": 0, "ambient_w": 1e-5, "ambient": "on-off"},
        {"ap_power_w": 0, "ambient_w": 1e-5, "harvester_curve": [(-20, 0.1), (0, 0.6)]},
        {"objective": "proportional-fair", "ambient_w": 1e-5, "arrival_rate_bps": 1e6},
    ],
    ids=str,
)
def test_the_ids_for_learners_stay_finite_and_deliver(env_id, keys):
    env, delivered = gym.make(env_id, scenario=SMALL, **keys), 0.0
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(300):
        observation, reward, *_, info = env.step(env.action_space.sample())
        assert observation in env.observation_space and np.isfinite(reward)
        delivered += info["delivered_bits"]
    assert delivered > 0
