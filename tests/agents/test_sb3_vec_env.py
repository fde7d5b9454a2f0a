import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from wpcn_agents import WPCNVecEnv
from wpcn_agents.plain.shocks import Shocks
from wpcn_gym import InputError, load_scenario


def test_vec_envs_seeded_0_and_1_share_no_copy():
    def first_observations(seed):
        env = WPCNVecEnv(num_envs=8)
        env.seed(seed)
        return {row.tobytes() for row in env.reset()}

    assert first_observations(0) == first_observations(0)
    assert len(first_observations(0) | first_observations(1)) == 16


def test_vec_env_hands_over_the_last_observation_of_an_episode():
    env = WPCNVecEnv(num_envs=2, max_episode_steps=3, stagger=False)
    single = gym.make("WPCN-v0", max_episode_steps=3)
    single.reset(seed=env.seed(5)[1])
    env.reset()
    actions = np.full((2, *env.action_space.shape), 0.3, np.float32)
    for _ in range(3):
        observations, rewards, dones, infos = env.step(actions)
        last, reward, _, _, info = single.step(actions[1])
    assert dones.all() and infos[1]["TimeLimit.truncated"]
    assert np.array_equal(infos[1]["terminal_observation"], last)
    assert (rewards[1], infos[1]["energy_j"]) == (np.float32(reward), info["energy_j"])
    assert np.array_equal(observations[1], single.reset()[0])


@pytest.mark.parametrize("stagger", [False, True])
def test_each_copy_gets_its_own_options_and_then_follows_the_single_env(stagger):
    options = [{"queues_bits": 500.0}, {}, {"batteries_j": 1e-4}]
    env = WPCNVecEnv(num_envs=3, stagger=stagger)
    seeds = env.seed(2)
    env.set_options(options)
    for observation, seed, own in zip(env.reset(), seeds, options, strict=True):
        assert np.array_equal(observation, gym.make("WPCN-v0").reset(seed=seed, options=own)[0])
    assert not env.env.elapsed_slots[[0, 2]].any()
    env.reset()  # options hold for one reset
    assert not env.env.queues_bits.any() and not env.env.batteries_j.any()
    with pytest.raises(InputError, match="3 envs; got 2"):
        env.set_options(options[:2])


class Constant:
    def __init__(self, env):
        self.actions = np.full((env.num_envs, *env.action_space.shape), 0.3, np.float32)

    def predict(self, *_, **__):
        return self.actions, None


@pytest.mark.parametrize(
    ("wrap", "options"),
    [
        (lambda env: env, {}),
        (VecMonitor, {}),
        (lambda env: env, {"stagger": True}),
        (VecNormalize, {"stagger": True}),
    ],
)
def test_evaluate_policy_counts_only_whole_episodes(wrap, options):
    env = wrap(WPCNVecEnv(num_envs=8, max_episode_steps=20, reward=lambda _: -2.0, **options))
    env.seed(0)
    returns, lengths = evaluate_policy(
        Constant(env), env, 16, return_episode_rewards=True, warn=False
    )
    assert (returns, lengths) == ([-40.0] * 16, [20] * 16)


def test_staggered_copies_end_at_different_times():
    env = WPCNVecEnv(num_envs=8, max_episode_steps=20, stagger=True)
    env.seed(0)
    env.reset()
    ends = np.array([env.step(Constant(env).actions)[2] for _ in range(20)])
    assert (ends.sum(axis=0) == 1).all() and ends.any(axis=1).sum() > 3


def test_every_episode_starts_from_the_levels_that_were_drawn_for_it():
    levels = iter([1e-5, 2e-5, 3e-5, 4e-5])
    env = WPCNVecEnv(
        num_envs=2, max_episode_steps=1, starts=lambda _: {"batteries_j": next(levels)}
    )
    env.reset()
    assert env.env.batteries_j[:, 0].tolist() == [1e-5, 2e-5]
    seen = env.env.observations.decode(env.step(Constant(env).actions)[0])
    assert seen["batteries_j"][:, 0] == pytest.approx([3e-5, 4e-5], rel=1e-5)


@pytest.fixture(scope="module")
def tight():
    return gym.make("WPCN-v0", scenario="tight-storage"), Shocks(load_scenario("tight-storage"), 1)


@given(seed=st.integers(0, 2**32))
def test_a_shock_is_a_start_that_the_env_takes(tight, seed):
    env, shocks = tight
    start = shocks(np.random.default_rng(seed))
    assert env.reset(options=start)[1]["backlog_bits"] == pytest.approx(start["queues_bits"].sum())


def test_shocks_come_in_their_share_and_reach_every_queue_that_has_a_route():
    shocks, generator = Shocks(load_scenario("paper"), 0.25, 10), np.random.default_rng(0)
    drawn = [start["queues_bits"] for _ in range(2000) if (start := shocks(generator))]
    assert len(drawn) == pytest.approx(500, abs=4 * np.sqrt(2000 * 0.25 * 0.75))
    highest = np.max(drawn, axis=0)
    assert highest[5, 0] == highest[8, 1] == 0  # the sinks, nodes 6 and 9
    assert np.count_nonzero((highest > 900) & (highest <= 1000)) == 16  # ten slots of 100 bits
