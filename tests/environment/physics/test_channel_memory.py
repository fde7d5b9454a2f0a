"""Correlation, delay, blockage and shadowing, against closed forms and the oracle."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL, last_decision, make_env, random_actions, seen_channels, trace
from numpy.testing import assert_allclose, assert_array_equal

from wpcn_gym import Scenario
from wpcn_gym.network.build import build_world
from wpcn_gym.network.gains import mean_gains
from wpcn_gym.network.paths import link_path

RAYLEIGH = Scenario(rician_k_db=-np.inf)


def path_of(scenario, slots=40_000):
    return link_path(build_world(scenario), slots, np.uint64(1))


def lagged(series, lag):
    return np.corrcoef(series[lag:].ravel(), series[:-lag].ravel())[0, 1]


def first_slots(scenario, copies=2000):
    envs = gym.make_vec("WPCN-v0", copies, scenario=scenario)
    return envs, envs.observations.fields.split(envs.reset(seed=0)[0])


@pytest.mark.parametrize(
    ("keys", "rho"),
    [
        ({"fading_correlation": 0.9}, 0.9),
        ({"doppler_hz": 0.8}, 0.9378),  # 0.1 m/s at 2.4 GHz; J₀(0.5027), from tables
        ({"doppler_hz": 2.4048 / (2 * np.pi * 0.1)}, 0.0),  # the first zero of J₀
    ],
)
def test_rayleigh_power_is_exponential_and_correlated_as_rho_squared(keys, rho):
    gains = path_of(RAYLEIGH.replace(**keys)).true
    assert [gains.mean(), (gains < 0.1).mean()] == pytest.approx([1, 1 - np.exp(-0.1)], rel=0.02)
    assert [lagged(gains, 1), lagged(gains, 5)] == pytest.approx([rho**2, rho**10], abs=0.015)


def test_channels_start_in_their_stationary_law_and_energy_channels_have_the_same_memory():
    envs, first = first_slots(
        RAYLEIGH.replace(fading_correlation=-0.8, blockage_db=200, antennas=2)
    )
    assert (first["data_gain"] < 1e-15).mean() == pytest.approx(0.1, abs=0.006)
    assert first["data_gain"].mean() == pytest.approx(0.9, abs=0.02)
    second = envs.observations.fields.split(envs.step(np.zeros(envs.action_space.shape))[0])
    before, after = (parts["energy_channel"].ravel() for parts in (first, second))
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(-0.8, abs=0.01)


def test_with_an_infinite_k_nothing_fades():
    _, first = first_slots(Scenario(rician_k_db=np.inf), 2)
    assert_allclose(first["data_gain"], 1, rtol=1e-6)
    assert_allclose((first["energy_channel"] ** 2).sum(axis=-1), 1, rtol=1e-6)


def test_blockage_has_its_depth_its_share_of_the_time_and_its_mean_stay():
    keys = {"blockage_db": 15, "blockage_fraction": 0.25, "blockage_slots": 8}
    gains, _, blocked = path_of(Scenario(rician_k_db=np.inf, **keys))
    assert_allclose(gains, np.where(blocked, 10**-1.5, 1), rtol=1e-5)
    stays = (blocked[1:] & ~blocked[:-1]).sum()
    assert [blocked.mean(), blocked.sum() / stays] == pytest.approx([0.25, 8], rel=0.03)
    assert abs(np.corrcoef(blocked[:, 0], blocked[:, 1])[0, 1]) < 0.05


def test_all_three_together_have_the_oracles_statistics():
    scenario = Scenario(
        rician_k_db=3, fading_correlation=0.8, blockage_db=10, blockage_slots=10, csi_delay_slots=3
    )

    def figures(true, seen):
        return [
            true.mean(),
            true.std(),
            lagged(true, 1),
            np.corrcoef(true.ravel(), seen.ravel())[0, 1],
        ]

    ours, expected = (
        path_of(scenario),
        oracle.Model(scenario).link_path(np.random.default_rng(0), 20_000),
    )
    assert figures(ours.true, ours.seen) == pytest.approx(figures(*expected), abs=0.02)


def test_a_delay_shows_old_channels_of_the_same_path_while_the_physics_uses_the_present():
    fresh = make_env(SMALL, fading_correlation=0.5, arrivals="constant")
    stale = make_env(fresh.scenario, csi_delay_slots=2)
    model, start = oracle.Model(fresh.scenario), {"queues_bits": 1e5, "batteries_j": 1e-3}
    present = [seen_channels(fresh, model, fresh.reset(seed=3)[0])]
    stale.reset(seed=3, options=start)
    for slot, action in enumerate(random_actions(fresh, 8), 1):
        before = stale.queues_bits, stale.batteries_j
        seen = seen_channels(stale, model, stale.step(action)[0])
        expected = model.play(*before, present[-1], last_decision(stale), model.mean_bits)
        assert_allclose(stale.queues_bits, expected.queues_bits, rtol=1e-6)
        assert_allclose(stale.batteries_j, expected.batteries_j, rtol=1e-6)
        present.append(seen_channels(fresh, model, fresh.step(action)[0]))
        assert_allclose(seen.data, present[max(slot - 2, 0)].data, rtol=1e-6)
        assert_allclose(seen.energy, present[max(slot - 2, 0)].energy, rtol=1e-6)


def test_a_fixed_rate_fails_with_rayleighs_outage_probability_and_its_joules_are_spent():
    pair = {"nodes": ((4, 0), (4, 5)), "links": ((1, 2),), "streams": ((1, 2),)}
    scenario = RAYLEIGH.replace(**pair, link_coding="fixed", antennas=1)
    model, envs = oracle.Model(scenario), gym.make_vec("WPCN-v0", 4000, scenario=scenario)
    rate_bps = model.rate_bps(0.7 * 1e-3 * model.link_gain[0] / model.noise_w)
    envs.reset(seed=0, options={"queues_bits": 1e9, "batteries_j": 1.0})
    action = envs.actions.encode(link_power_w=1e-3, link_rate_bps=rate_bps)
    delivered = envs.step(np.tile(action, (4000, 1)))[-1]["delivered_bits"]
    assert (delivered > 0).mean() == pytest.approx(np.exp(-0.7), abs=0.025)
    assert_allclose(delivered[delivered > 0], 0.1 * rate_bps, rtol=1e-5)
    assert_allclose(envs.batteries_j[:, 0], 1 - 1e-4)


def test_shadowing_is_log_normal_and_alike_for_paths_that_end_near_each_other():
    nodes, links = [(3, 0), (6, 0), (6, 1), (90, 0), (93, 0)], [(1, 2), (1, 3), (4, 5), (2, 1)]
    plain = Scenario(nodes=nodes, links=links, streams=[(1, 2)])
    shadowed = [mean_gains(plain.replace(shadowing_db=6, shadowing_seed=i)) for i in range(800)]
    excess_db = 10 * np.log10([gains.data / mean_gains(plain).data for gains in shadowed])
    model, ends = oracle.Model(plain.replace(shadowing_db=6)), np.array(nodes)[np.array(links) - 1]
    expected = [[model.shadowing_covariance_db2(a, b) for a in ends] for b in ends]
    assert_allclose(np.cov(excess_db.T), expected, atol=4)
    assert_allclose(excess_db.mean(axis=0), 0, atol=0.7)
    assert_allclose(excess_db[:, 0], excess_db[:, 3])


@pytest.mark.parametrize("extension", ["slow fading", "stale csi", "blockage", "own models"])
def test_channels_follow_the_seed_alone_and_a_copy_keeps_their_memory(extension):
    env, other = (make_env(SMALL, **EXTENSIONS[extension]) for _ in range(2))
    at, actions = env.observations.fields.slices, random_actions(env, 700)
    for each in (env, other):
        each.reset(seed=5)
    seen = trace(env, actions[:400]), trace(other, -actions[:400])
    channels = slice(at["data_gain"].start, at["energy_channel"].stop)
    for part in (channels, at["arrived_bits"]):
        assert_array_equal(seen[0][:, part], seen[1][:, part])
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = trace(env, actions[400:])  # past the end of a block
    for each in copies:
        assert_array_equal(trace(each, actions[400:]), expected)
