"""Delays and the figures by stream and by node; the dict of arguments; the price of a drop."""

from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from harness import SMALL, make_env, random_actions, seeded_trace
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import seeds

from wpcn_gym import InputError
from wpcn_gym.envs.details import RecordFigures
from wpcn_gym.envs.ledger import Ledger, ledger_figures
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.network.build import build_network

ONE = SMALL.replace(streams=((1, 4),))


def entered(flows, pieces=1, held_bits=0.0):
    ledger = Ledger(build_network(ONE), np.array([[held_bits]]))
    for piece in np.array_split(np.array(flows, float)[..., None], pieces):
        ledger.add(piece, np.zeros((4, 4)))
    return [ledger]


@given(seeds, st.integers(1, 9))
def test_delays_are_those_of_a_queue_of_labelled_bits(seed, pieces):
    rng, queue, waits, flows = np.random.default_rng(seed), deque(), [], []
    for slot in range(80):
        left = [queue.popleft() for _ in range(min(rng.integers(6), len(queue)))]
        queue.extend([slot] * (came := rng.integers(7)))
        lost = [queue.pop() for _ in range(min(rng.integers(4) * (rng.random() < 0.2), len(queue)))]
        waits += [slot - born for born in left]
        flows.append((came, len(left), len(lost)))
    figures = ledger_figures(entered(flows, pieces), deadline_s=0.3)
    for percent in (50, 95, 99):
        expected = 0.1 * np.percentile(waits, percent, method="inverted_cdf")
        assert figures[f"delay_p{percent}_s"] == pytest.approx(expected)
    failed = np.sum(flows, axis=0)[2] + sum(80 - born > 3 for born in queue)
    late = (np.sum(np.array(waits) > 3) + failed) / (len(waits) + failed)
    assert figures["late_fraction"] == pytest.approx(late)


def test_a_backlog_from_before_the_account_waits_as_littles_law_says():
    figures = ledger_figures(entered([(100, 100, 0)] * 50_000, 10, held_bits=2e6))
    assert [figures["delay_p50_s"], figures["delay_p99_s"]] == pytest.approx([2000, 2000], rel=3e-3)


def test_one_starved_stream_of_two_has_a_fairness_of_a_half_and_no_delay():
    env = RecordFigures(
        gym.make("WPCN-v0", scenario=SMALL, arrivals="constant", max_episode_steps=50)
    )
    env.reset(seed=0, options={"batteries_j": 1.0})
    action = env.unwrapped.actions.encode(link_power_w=[0, 0, 0, 0, 1e-3], link_stream=1)
    figures = [env.step(action)[-1] for _ in range(50)][-1]["figures"]
    assert figures["fairness"] == 0.5
    assert figures["stream_delay_p99_s"] == [None, pytest.approx(0.1)]
    assert figures["stream_throughput_bps"] == pytest.approx([0, 980])


def test_the_details_add_up_to_the_totals_in_the_single_and_the_vector_env():
    keys = {"scenario": SMALL, "sleep_w": 1e-6, "buffer_bits": 500, "details": True}
    env, envs = make_env(**keys), gym.make_vec("WPCN-v0", 2, **keys)
    assert env.reset(seed=0)[1]["cost"] == envs.reset(seed=0)[1]["cost"][0] == 0
    down = []
    for actions in random_actions(env, 40, 2):
        info, infos = env.step(actions[0])[-1], envs.step(actions)[-1]
        for flow in ("arrived", "delivered", "dropped"):
            assert info[f"stream_{flow}_bits"].sum() == pytest.approx(info[f"{flow}_bits"])
        assert info["cost"] == pytest.approx(info["backlog_bits"] / 2000)
        for key, value in info.items():
            assert_allclose(infos[key][0], value)
        down.append(info["node_down"])
    assert env.figures()["node_down_fraction"] == pytest.approx(np.mean(down, axis=0))
    assert ledger_figures(envs.ledgers[:1]) == env.figures()
    with pytest.raises(InputError, match="details=True"):
        make_env().figures()


@pytest.mark.parametrize("reward", ["priced", "cost", "drift"])
def test_every_reward_charges_the_drop_weight(reward):
    free, dear = (
        seeded_trace(make_env(buffer_bits=300, reward=reward, drop_weight=w)) for w in (0, 2e-3)
    )
    assert free[:, -1].any()
    assert_allclose(free[:, -6] - dear[:, -6], 2e-3 * free[:, -1] / 0.4, atol=1e-9)


def test_the_arguments_may_be_one_dict():
    env = WPCNEnv({"scenario": "deep-fading", "antennas": 8, "observation": "compact"})
    assert (env.scenario.rician_k_db, env.scenario.antennas, env.observations.mode) == (
        0,
        8,
        "compact",
    )


def test_a_library_that_probes_for_a_keyword_gets_the_error_it_expects():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("WPCN-v0", frameskip=1)
