"""A new network at each reset."""

import copy

import gymnasium as gym
import numpy as np
import oracle
import pytest
from harness import SMALL, last_decision, make_env, random_actions, trace
from numpy.testing import assert_allclose, assert_array_equal

from wpcn_gym import InputError, load_scenario, register_generator
from wpcn_gym.network.gains import mean_gains
from wpcn_gym.network.sites import site_scenario

UNKNOWN = load_scenario("unknown-site", antennas=4)


def test_each_reset_brings_a_new_network_which_the_observation_maps():
    env, seen = make_env(UNKNOWN), set()
    for seed in (0, None, None, 1):
        observation, _ = env.reset(seed=seed)
        parts, site = env.observations.decode(observation), env.site
        seen.add(site.nodes)
        assert observation in env.observation_space
        assert (parts["link_nodes"][parts["link_mask"]] + 1).tolist() == list(map(list, site.links))
        assert (parts["stream_nodes"] + 1).tolist() == list(map(list, site.streams))
        assert_allclose(parts["node_position_m"][:, :2], site.nodes, atol=1e-5)
        assert not parts["data_gain"][~parts["link_mask"]].any()
    assert len(seen) == 4


def test_the_map_hides_the_shadowing_and_the_gains_show_it():
    env = make_env(UNKNOWN, rician_k_db=np.inf)
    parts = env.observations.decode(env.reset(seed=0, options={"site": 3})[0])
    links, model = parts["link_mask"], oracle.Model(env.site)  # The oracle's are the plain law's.
    assert env.site == site_scenario(env.scenario, 3)
    assert_allclose(
        10 ** (10 * parts["link_strength"][links]), model.link_gain / model.noise_w, rtol=1e-4
    )
    assert_allclose(
        parts["link_snr_per_w"][links] * model.noise_w, mean_gains(env.site).data, rtol=1e-4
    )


def test_a_slot_on_a_site_ends_where_the_oracles_does():
    env = make_env(UNKNOWN, arrivals="constant")
    observation, _ = env.reset(seed=2, options={"queues_bits": 1e4, "batteries_j": 1e-4})
    model = oracle.Model(env.site)
    for action in random_actions(env, 10):
        parts, before = env.observations.decode(observation), (env.queues_bits, env.batteries_j)
        gains = parts["link_snr_per_w"][parts["link_mask"]] * model.noise_w
        observation, *_ = env.step(action)
        channels = oracle.Channels(gains, parts["energy_channel"])
        expected = model.play(*before, channels, last_decision(env), model.mean_bits)
        assert_allclose(env.queues_bits, expected.queues_bits, rtol=1e-4, atol=0.1)
        assert_allclose(env.batteries_j, expected.batteries_j, rtol=1e-4, atol=1e-10)


def test_the_vector_env_follows_the_single_one_from_site_to_site_and_a_copy_does_too():
    keys = {"scenario": UNKNOWN, "max_episode_steps": 4, "observation": "compact"}
    native = gym.make_vec("WPCN-v0", 3, **keys)
    singles = gym.make_vec("WPCN-v0", 3, vectorization_mode="sync", **keys)
    assert_array_equal(native.reset(seed=4)[0], singles.reset(seed=4)[0])
    for slot, actions in enumerate(random_actions(native, 12, 3)):
        native = copy.deepcopy(native) if slot == 2 else native
        for ours, theirs in zip(native.step(actions)[:4], singles.step(actions), strict=False):
            assert_array_equal(ours, theirs)


def test_a_users_generator_draws_the_sites():
    register_generator("stretch")(
        lambda rng, base: {"nodes": np.array(base.nodes) * rng.uniform(1, 2)}
    )
    env = make_env(SMALL, network_generator="stretch", data_fading="nakagami")
    env.reset(seed=0)
    assert 1 < env.site.nodes[0][0] / SMALL.nodes[0][0] < 2
    assert np.isfinite(trace(env, random_actions(env, 5))).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"antennas": 2}, "may not change antennas"), ({"streams": [(1, 4)]}, "gave 1 streams")],
)
def test_a_generator_may_not_change_the_spaces(keys, cause):
    register_generator("unsound")(lambda rng, base: keys)
    with pytest.raises(InputError, match=f"'unsound' {cause}"):
        make_env(SMALL, network_generator="unsound").reset(seed=0)


def test_a_site_needs_a_generator():
    with pytest.raises(InputError, match="needs a scenario with a network_generator"):
        make_env().reset(options={"site": 1})
