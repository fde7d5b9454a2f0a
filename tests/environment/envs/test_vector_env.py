"""The native vector env against Gymnasium's own loop over single envs."""

import copy
import functools
import pickle
from concurrent.futures import Future, ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from harness import random_actions
from numpy.testing import assert_equal

from wpcn_gym import InputError

COPIES = 5


def native(**keys):
    return gym.make_vec("WPCN-v0", num_envs=COPIES, **keys)


def looped(mode, **keys):
    return gym.make_vec("WPCN-v0", COPIES, "sync", vector_kwargs={"autoreset_mode": mode}, **keys)


def masked(infos):
    """The entries of batched infos that their masks mark as present."""
    return {
        key: masked(value) if isinstance(value, dict) else list(value[infos[f"_{key}"]])
        for key, value in infos.items()
        if not key.startswith("_")
    }


def history(envs, actions, seed):
    """Several episodes, put out of step by an early reset of two copies."""
    observations, infos = envs.reset(seed=seed, options={"queues_bits": 500.0})
    record = [observations, masked(infos)]
    for slot, action in enumerate(actions):
        *results, truncated, infos = envs.step(action)
        record += [results, truncated, masked(infos)]
        mask = np.arange(COPIES) % 2 == 1 if slot == 2 else truncated
        if mask.any() and (slot == 2 or envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED):
            observations, infos = envs.reset(options={"reset_mask": mask})
            record += [observations, masked(infos)]
    return record


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    ("threads", "seed", "keys"),
    [
        (1, 3, {}),
        (2, [9, 4, 4, 0, 2**40], {"interference": "sinr", "data_pilot_j": 1e-4, "reward": "drift"}),
        (8, 0, {"observation": "compact", "reward": lambda slot: -slot["queues_bits"].max()}),
    ],
)
def test_it_agrees_exactly_with_single_envs_across_episodes(mode, threads, seed, keys):
    envs = native(autoreset_mode=mode, threads=threads, max_episode_steps=7, **keys)
    singles = looped(mode, max_episode_steps=7, **keys)
    actions = random_actions(envs, 25, COPIES)
    assert_equal(history(envs, actions, seed), history(singles, actions, seed))
    assert (envs.observation_space, envs.action_space) == (
        singles.observation_space,
        singles.action_space,
    )
    envs.close()


def test_it_is_what_make_vec_gives_with_the_registered_time_limit():
    envs = native()
    envs.reset(seed=0)
    action = random_actions(envs, COPIES)
    assert not isinstance(envs, gym.vector.SyncVectorEnv)
    assert envs.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    assert [envs.step(action)[3].all() for _ in range(1000)] == [False] * 999 + [True]


def test_copies_with_spawned_seeds_share_no_run():
    envs, runs = native(), set()
    for seed in (0, 1):
        observations, _ = envs.reset(seed=np.random.SeedSequence(seed).generate_state(COPIES))
        runs |= {row.tobytes() for row in observations}
    assert len(runs) == 2 * COPIES


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_carries_on_from_the_running_state(clone):
    envs = native(threads=2, max_episode_steps=4)
    first, *actions = random_actions(envs, 10, COPIES)
    envs.reset(seed=0)
    envs.step(first)
    twin = clone(envs)
    assert_equal([*map(twin.step, actions)], [*map(envs.step, actions)])


def test_one_bad_action_refuses_the_batch_and_changes_no_copy():
    envs, untouched = native(threads=2), native()
    actions = random_actions(envs, COPIES)
    envs.reset(seed=0)
    untouched.reset(seed=0)
    for bad in (np.vstack([actions[1:], np.nan * actions[0]]), actions[0], actions[1:]):
        with pytest.raises(InputError, match="action"):
            envs.step(bad)
    assert_equal(envs.step(actions), untouched.step(actions))


def test_actions_are_read_alike_however_they_lie_in_memory():
    envs = native(threads=2)
    actions = random_actions(envs, COPIES)
    frozen = np.frombuffer(actions.tobytes(), actions.dtype).reshape(actions.shape)
    strided, swapped = np.repeat(actions, 2, axis=1)[:, ::2], actions.astype(">f4")
    steps = []
    for each in (actions, frozen, strided, swapped, np.asfortranarray(actions), actions.tolist()):
        envs.reset(seed=0)
        steps.append(envs.step(each))
    assert_equal(steps[1:], steps[:-1])


def test_what_a_step_returns_is_never_rewritten():
    envs = native(max_episode_steps=1, autoreset_mode=AutoresetMode.SAME_STEP)
    actions = random_actions(envs, 3, COPIES)
    first, (*results, infos) = envs.reset(seed=0), envs.step(actions[0])
    before = copy.deepcopy([first, results, masked(infos)])
    for action in actions:
        envs.step(action)
    assert_equal([first, results, masked(infos)], before)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"num_envs": 0}, "num_envs"),
        ({"num_envs": 10**9}, "num_envs.*65,536"),
        ({"num_envs": 60_000, "antennas": 256}, "num_envs.*over the limit"),
        ({"antennas": 10**6}, "antennas.*256"),
        ({"nodes": np.zeros((10**6, 2))}, "nodes.*over the limit"),
        ({"links": [(1, 2)] * 10**5}, "links.*over the limit"),
        ({"nodes": np.zeros((200, 2)), "interference": "sinr"}, "at most 128 nodes"),
        ({"threads": 0}, "threads"),
        ({"autoreset_mode": "later"}, "later"),
    ],
)
def test_sizes_and_settings_past_the_limits_are_refused_by_name(keys, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make_vec("WPCN-v0", **keys)


@pytest.mark.parametrize(("copies", "threads"), [(131, 2), (200, 3), (67, 16)])
def test_threads_that_take_over_each_others_copies_step_each_once(copies, threads):
    many, one = (gym.make_vec("WPCN-v0", copies, threads=n) for n in (threads, 1))
    actions = random_actions(one, 7, copies)
    assert_equal(many.reset(seed=0), one.reset(seed=0))
    for slot in range(150):
        assert_equal(many.step(actions[slot % 7]), one.step(actions[slot % 7]))
    assert_equal([many.queues_bits, many.batteries_j], [one.queues_bits, one.batteries_j])


def test_a_step_needs_no_helper_to_turn_up(monkeypatch):
    """A forked process has none; and one that comes late must not touch a later step."""
    late = []

    def put_off(pool, *call):
        late.append(functools.partial(*call))
        return Future()

    monkeypatch.setattr(ThreadPoolExecutor, "submit", put_off)
    many, one = native(threads=3), native()
    assert_equal(many.reset(seed=0), one.reset(seed=0))
    for action in random_actions(one, 4, COPIES):
        assert_equal(many.step(action), one.step(action))
        for helper in late:
            helper()
    assert len(late) == 8
