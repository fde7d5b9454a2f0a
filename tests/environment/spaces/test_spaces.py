"""Observations and actions: their bounds, their meaning, and how they follow the settings."""

import numpy as np
import oracle
import pytest
from harness import make_env, random_actions, seeded_trace
from numpy.testing import assert_allclose, assert_array_equal

from wpcn_gym import InputError


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"antenas": 4}, "did you mean 'antennas'"),
        ({"observation": "compakt"}, "did you mean 'compact'"),
        ({"reward": "costs"}, "did you mean 'cost'"),
        ({"scenario": "papr"}, "did you mean 'paper'"),
        ({"backlog_weight": np.nan}, "backlog_weight"),
        ({"reward": len, "backlog_weight": 1.0}, "no effect"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(keys, cause):
    with pytest.raises(InputError, match=cause):
        make_env(**keys)


@pytest.mark.parametrize(
    ("keys", "observed", "acted"),
    [
        ({}, 56 + 9 * 20 * 2, 2 + 9 + 9 + 17 * 3),
        ({"antennas": 3}, 56 + 9 * 3 * 2, 71),
        ({"observation": "compact"}, 56 + 9, 71),
        ({"observation": "compact", "interference": "sinr"}, 56 + 9 + 81, 71),
        ({"observation": "compact", "access_points": [(0, 0), (1, 1)]}, 56 + 18, 71 + 10),
        ({"observation": "compact", "streams": [(1, 6)]}, 56 - 10 + 9, 71 - 17),
    ],
)
def test_spaces_follow_the_settings(keys, observed, acted):
    env = make_env(**keys)
    assert env.observation_space.shape == (observed,)
    assert env.action_space.shape == (acted,)
    assert env.observation_space.is_bounded()


def test_settings_cannot_change_under_the_spaces():
    env = make_env()
    with pytest.raises(AttributeError):
        env.scenario = env.scenario.replace(antennas=3)
    with pytest.raises(ValueError, match="frozen"):
        env.scenario.antennas = 3


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"arrival_rate_bps": 1e12, "rician_k_db": -60}, {}),
        ({"arrival_rate_bps": 1e-6, "ap_power_w": 1e6}, {"queues_bits": 1e30, "batteries_j": 1e30}),
    ],
)
def test_observations_stay_in_bounds_in_a_long_overloaded_run(keys, start):
    env = make_env(**keys)
    env.reset(seed=0, options=start)
    observations = np.array([env.step(action)[0] for action in random_actions(env, 10_000)])
    assert observations.min(axis=0) in env.observation_space
    assert observations.max(axis=0) in env.observation_space


@pytest.mark.parametrize("bits", [0.0, 1e-6, 1e-3, 1.0, 1e4, 1e8, 1e12])
def test_levels_decode_to_physical_units(bits):
    env = make_env()
    observation, _ = env.reset(seed=0, options={"queues_bits": bits, "batteries_j": bits * 1e-9})
    parts = env.observations.decode(observation)
    assert_allclose(parts["queues_bits"][0], bits, rtol=3e-6)
    assert_allclose(parts["batteries_j"], bits * 1e-9, rtol=3e-6)


def test_the_last_slots_arrivals_and_harvest_are_observed():
    env = make_env()
    env.reset(seed=0)
    observation, *_ = env.step(env.actions.encode(energy_share=1))
    parts = env.observations.decode(observation)
    assert_allclose(parts["arrived_bits"], env.queues_bits.sum(axis=0), rtol=1e-6)
    assert_allclose(parts["harvested_j"], env.batteries_j, rtol=1e-6)


def test_the_compact_observation_has_the_mean_gains_of_the_same_run():
    envs = make_env(), make_env(observation="compact")
    runs = [seeded_trace(env) for env in envs]
    full, compact = (env.observations.decode(r[:, :-6]) for env, r in zip(envs, runs, strict=True))
    assert_allclose(compact["energy_gain"], (abs(full["energy_channel"]) ** 2).mean(-1), rtol=1e-5)
    assert_array_equal(runs[0][:, -6:], runs[1][:, -6:])


def test_every_maximal_matching_can_be_expressed_at_any_levels():
    env, rng = make_env(), np.random.default_rng(0)
    for matching in oracle.Model(env.scenario).maximal_matchings:
        decision = {
            "energy_share": rng.random(),
            "ap_power_w": rng.uniform(1, 4),
            "charge_limit_j": rng.uniform(1e-8, 1e-7, 9),
            "link_power_w": matching * rng.choice(env.scenario.power_levels_w, 17),
            "link_stream": matching * rng.integers(2, size=17),
        }
        decoded = env.actions.decode(env.actions.encode(**decision))
        for name, value in decision.items():
            assert_allclose(decoded[name], value, rtol=1e-4)


def test_links_switch_on_from_the_highest_score_down_if_they_have_bits():
    env, queues = make_env(), np.ones((9, 2))
    action = -np.ones(71, np.float32)
    scores = env.actions.fields.split(action)["link_score"]
    for link, score in {(1, 3): 0.9, (1, 4): 0.8, (2, 3): 0.7, (2, 7): 0.1, (5, 6): 0.0}.items():
        scores[env.scenario.links.index(link), 1] = score

    def active():
        power_w = env.actions.decode(action, queues)["link_power_w"]
        return [env.scenario.links[link] for link in np.flatnonzero(power_w)]

    assert active() == [(1, 3), (2, 7)]
    queues[0, 1] = 0
    assert active() == [(2, 3)]
