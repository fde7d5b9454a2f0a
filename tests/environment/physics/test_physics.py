"""One slot against the oracle, and the laws that hold under any actions."""

import numpy as np
import oracle
import pytest
from harness import (
    EXTENSIONS,
    SMALL,
    last_decision,
    make_env,
    random_actions,
    seen_channels,
    shares_no_node,
)
from hypothesis import example, given, settings
from numpy.testing import assert_allclose
from strategies import scenarios, seeds

from wpcn_gym import Scenario


def rough_start(scenario, seed):
    """Levels from empty to ample, so that time, bits and joules each run out somewhere."""
    rng, shape = np.random.default_rng(seed), (len(scenario.nodes), len(scenario.streams))
    queues = 10 ** rng.uniform(0, 6, shape) * (rng.random(shape) < 0.8)
    queues[np.array(scenario.streams)[:, 1] - 1, range(shape[1])] = 0
    batteries = 10 ** rng.uniform(-8, -3, shape[0]) * (rng.random(shape[0]) < 0.8)
    return {
        "queues_bits": np.minimum(queues, scenario.buffer_bits or np.inf),
        "batteries_j": np.minimum(batteries, scenario.battery_j or np.inf),
    }


@settings(max_examples=100)
@given(scenarios(perfect_csi=True, any_question=True), seeds)
@example(Scenario(), 0)
@example(SMALL.replace(**EXTENSIONS["hardware"], link_coding="fixed", outage="drop"), 3)
@example(SMALL.replace(link_gains_db=[-60, -70, -75, -65, -80], energy_gains_db=[-50] * 4), 4)
@example(Scenario(interference="sinr", outage="drop", blocklength=500), 1)
@example(SMALL.replace(**EXTENSIONS["piecewise"]), 2)
def test_a_slot_ends_where_the_oracles_does(scenario, seed):
    env, model = make_env(scenario), oracle.Model(scenario)
    observation, _ = env.reset(seed=seed, options=rough_start(scenario, seed))
    for action in random_actions(env, 15, seed=seed):
        before = env.queues_bits, env.batteries_j, seen_channels(env, model, observation)
        observation, *_, info = env.step(action)
        arrived = env.observations.decode(observation)["arrived_bits"]
        arrived *= info["arrived_bits"] / max(arrived.sum(), 1e-300)  # undo float32's rounding
        ambient_w = env.last_outcome.ambient_j / scenario.slot_s
        luck = arrived, None if scenario.ambient == "constant" else ambient_w
        expected = model.play(*before, last_decision(env), *luck, env.network.traffic.room_bits)
        bits = {"rtol": 1e-5, "atol": 1e-9 * (before[0].max() + arrived.max())}
        assert_allclose(env.queues_bits, expected.queues_bits, **bits)
        assert_allclose(info["delivered_bits"], expected.delivered_bits, **bits)
        assert_allclose(
            info["dropped_bits"], expected.dropped_bits, rtol=1e-5, atol=1e-5 * arrived.max() + 1e-6
        )
        assert_allclose(env.batteries_j, expected.batteries_j, rtol=1e-6, atol=1e-16)
        assert info["energy_j"] == pytest.approx(expected.energy_j)


@settings(max_examples=150)
@given(scenarios(any_question=True), seeds)
def test_any_actions_conserve_bits_and_joules_and_stay_in_bounds(scenario, seed):
    env = make_env(scenario, observation=("full", "compact")[seed % 2])
    env.reset(seed=seed, options=rough_start(scenario, seed))
    actions = random_actions(env, 30, seed=seed)
    actions[1::3], actions[2::3] = np.sign(actions[1::3]), 3 * actions[2::3]
    for action in actions:
        queues, batteries = env.queues_bits, env.batteries_j
        observation, reward, terminated, _, info = env.step(action)
        outcome = env.last_outcome

        left = info["delivered_bits"] + info["dropped_bits"]
        assert queues.sum() + info["arrived_bits"] == pytest.approx(
            left + env.queues_bits.sum(), rel=1e-12
        )
        queued = env.queues_bits
        if scenario.saturated:  # A source's stock is no backlog, and needs no buffer.
            queued[np.array(scenario.streams)[:, 0] - 1, range(queued.shape[1])] = 0
        assert info["backlog_bits"] == pytest.approx(queued.sum(), rel=1e-12)
        gone_j = outcome.spent_j + outcome.leaked_j
        assert_allclose(batteries + outcome.stored_j, env.batteries_j + gone_j, rtol=1e-12)
        offered_j = info["energy_j"] * env.network.charger.most_received_w
        offered_j = offered_j / (scenario.ap_power_w or 1) + outcome.ambient_j
        assert (outcome.stored_j <= offered_j * (1 + 1e-6)).all()
        assert (gone_j <= batteries * (1 + 1e-12)).all()
        came, delivered, dropped = outcome.stream_bits
        assert_allclose(
            queues.sum(0) + came, env.queues_bits.sum(0) + delivered + dropped, rtol=1e-9
        )
        assert min(*info.values(), *(part.min() for part in outcome)) >= 0
        assert 0 <= queued.min() <= queued.max() <= (scenario.buffer_bits or 1e30)
        assert 0 <= env.batteries_j.min() <= env.batteries_j.max() <= (scenario.battery_j or 1e30)
        assert shares_no_node(scenario, env.last_control.link_power_w)
        assert observation in env.observation_space
        assert np.isfinite(reward)
        assert not terminated


def test_bits_move_one_hop_a_slot_and_none_are_invented():
    env = make_env(SMALL, arrivals="constant")
    queues = np.zeros((4, 2))
    queues[0, 0] = 7.0
    env.reset(seed=0, options={"queues_bits": queues, "batteries_j": 1.0})
    *_, info = env.step(env.actions.encode(link_power_w=[1e-3, 0, 0, 1e-3, 0]))
    assert env.queues_bits.tolist() == [[100, 0], [7, 100], [0, 0], [0, 0]]
    assert info["delivered_bits"] == 0


@pytest.mark.parametrize(("outage", "dropped_bits"), [("hold", 0), ("drop", 50)])
def test_bits_scheduled_on_an_empty_battery_wait_or_drop(outage, dropped_bits):
    env = make_env(SMALL, arrivals="constant", outage=outage)
    env.reset(seed=0, options={"queues_bits": 50.0})
    *_, info = env.step(env.actions.encode(link_power_w=[1e-3, 0, 0, 0, 0]))
    assert info["dropped_bits"] == dropped_bits
    assert env.queues_bits[0, 0] == 150 - dropped_bits


def test_a_beam_of_its_own_gives_a_node_the_whole_array_gain():
    env = make_env(rician_k_db=60)
    env.reset(seed=0)
    env.step(env.actions.encode(energy_share=0.5, beam_weight=np.eye(9)[3]))
    path_gain = (299_792_458 / (4 * np.pi * 2.4e9)) ** 2 * 5**-3.55
    assert env.batteries_j[3] == pytest.approx(4 * 0.05 * 20 * path_gain, rel=2e-3)


def test_under_contention_a_relay_with_no_joules_keeps_the_bits_that_it_has_just_received():
    line = {"nodes": [(1, 0), (2, 0), (3, 0)], "links": [(1, 2), (2, 3)], "streams": [(1, 3)]}
    env = make_env(**line, medium_access="contention", outage="drop")
    env.reset(seed=0, options={"queues_bits": [[100], [1], [0]], "batteries_j": [1, 0, 0]})
    info = env.step(env.actions.encode(link_power_w=1e-3, link_stream=[0, 0]))[-1]
    assert (env.queues_bits[1, 0], info["dropped_bits"]) == pytest.approx((100, 1))
