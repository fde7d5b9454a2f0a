"""The single env's contract: checkers, seeds, state and refusals."""

import copy
import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from harness import INFO_KEYS, make_env, random_actions, seeded_trace, trace
from numpy.testing import assert_array_equal

from wpcn_gym import InputError

NOISY = {"energy_pilot_j": 1e-4, "data_pilot_j": 1e-4, "interference": "sinr", "arrivals": "bursty"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keys", [{}, {"observation": "compact", **NOISY}])
def test_gymnasiums_checker_passes_without_warnings(keys):
    check_env(make_env(**keys))


@pytest.mark.parametrize("keys", [{}, {"observation": "compact", **NOISY}])
def test_stable_baselines_checker_passes_without_warnings(keys, recwarn):
    from stable_baselines3.common.env_checker import check_env

    recwarn.clear()
    check_env(gym.make("WPCN-v0", **keys))
    assert [str(warning.message) for warning in recwarn] == []


def test_an_episode_truncates_after_1000_slots_and_never_terminates():
    env = gym.make("WPCN-v0")
    env.reset(seed=0)
    steps = [env.step(action) for action in random_actions(env.unwrapped, 1000)]
    assert [step[2:4] for step in steps] == [(False, False)] * 999 + [(False, True)]
    assert {key: type(value) for key, value in steps[0][4].items()} == dict.fromkeys(
        INFO_KEYS, float
    )


def test_the_same_seed_gives_the_same_run():
    assert_array_equal(seeded_trace(make_env(**NOISY), 5), seeded_trace(make_env(**NOISY), 5))


@pytest.mark.parametrize("part", ["data_gain", "energy_channel", "arrived_bits"])
def test_the_seed_reaches_each_source_of_noise(part):
    env = make_env()
    at = env.observations.fields.slices[part]
    assert (seeded_trace(env, 0)[:, at] != seeded_trace(env, 1)[:, at]).mean() > 0.99


def test_the_seed_reaches_the_estimation_errors():
    def harvest_and_bits(seed):
        env = make_env(rician_k_db=0, energy_pilot_j=0, data_pilot_j=0)  # blind estimates
        env.reset(seed=seed, options={"queues_bits": 1e9, "batteries_j": 1.0})
        env.step(env.actions.encode(energy_share=0.5, link_power_w=1e-3))
        return np.array([env.last_outcome.stored_j.sum(), env.last_outcome.sent_bits.sum()])

    assert (harvest_and_bits(0) != harvest_and_bits(1)).all()


def test_later_episodes_differ_but_follow_from_the_seed():
    def episodes():
        env = make_env()
        return [seeded_trace(env, seed) for seed in (7, None, None)]

    first = episodes()
    assert_array_equal(first, episodes())
    assert len({episode.tobytes() for episode in first}) == 3


@pytest.mark.parametrize("reward", ["priced", "drift"])
def test_no_state_survives_a_reset(reward):
    used, fresh = make_env(reward=reward, **NOISY), make_env(reward=reward, **NOISY)
    seeded_trace(used, 1, queues_bits=1e5, batteries_j=1e-3)
    np.testing.assert_equal(used.reset(seed=0), fresh.reset(seed=0))
    assert_array_equal(seeded_trace(used), seeded_trace(fresh))


def test_envs_share_no_random_state_with_each_other_or_numpy():
    expected, one, other = seeded_trace(make_env()), make_env(), make_env()
    np.random.seed(0)
    one.reset(seed=0)
    other.reset(seed=0)
    rows = [trace(env, [action])[0] for action in random_actions(one, 30) for env in (other, one)]
    assert_array_equal(rows[1::2], expected)
    assert np.random.random() == np.random.RandomState(0).random()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_from_the_running_state_on_its_own(clone):
    env = gym.make("WPCN-v0", **NOISY)
    actions = random_actions(env.unwrapped, 20)
    env.reset(seed=0)
    trace(env, actions)
    twin = clone(env)
    assert_array_equal(trace(twin, actions), trace(env, actions))
    assert_array_equal(twin.reset()[0], env.reset()[0])


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda a: np.append(a[1:], np.float32("nan")), id="nan"),
        pytest.param(lambda a: np.append(np.inf, a[1:]), id="inf"),
        pytest.param(lambda a: np.append(a[1:], -np.inf), id="-inf"),
        pytest.param(lambda a: a[1:], id="short"),
        pytest.param(lambda a: a[None], id="batched"),
        pytest.param(lambda a: a + 0j, id="complex"),
        pytest.param(lambda a: [a, 1], id="ragged"),
        pytest.param(lambda a: 0.0, id="scalar"),
        pytest.param(lambda a: None, id="none"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(spoil):
    env, expected = make_env(), seeded_trace(make_env())
    actions = random_actions(env, 30)
    seeded_trace(env, slots=10)
    with pytest.raises(InputError, match="action"):
        env.step(spoil(actions[10]))
    assert_array_equal(trace(env, actions[10:]), expected[10:])


@pytest.mark.parametrize(("dtype", "scale"), [("f", 3), ("f", 1e38), ("d", 1e300)])
def test_a_finite_action_is_clipped(dtype, scale):
    env = make_env()
    actions = scale * random_actions(env, 30).astype(dtype)
    env.reset(seed=0)
    expected = trace(env, actions.clip(-1, 1))
    env.reset(seed=0)
    assert_array_equal(trace(env, actions), expected)


def test_what_a_step_returns_is_never_rewritten():
    env = make_env()
    actions = random_actions(env, 10)
    kept = [env.reset(seed=0), env.step(actions[0]), env.queues_bits, env.last_outcome, actions]
    before = copy.deepcopy(kept)
    seeded_trace(env, 1)
    np.testing.assert_equal(kept, before)


def test_stepping_before_a_reset_is_refused():
    env = make_env()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"queue_bits": 1}, "did you mean 'queues_bits'"),
        ({"queues_bits": -1}, "queues_bits"),
        ({"queues_bits": 2e6}, "from 0 to 1e"),
        ({"queues_bits": np.ones((9, 2))}, "sink"),
        ({"batteries_j": np.nan}, "batteries_j"),
        ({"batteries_j": [1, 2]}, "shape"),
    ],
)
def test_a_bad_starting_state_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        make_env(buffer_bits=1e6).reset(options=options)


def run_fresh(code, **variables):
    command, variables = [sys.executable, "-c", code], os.environ | variables
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=True)


FIRST_STEP = """
import gymnasium as gym, sys
env = gym.make("wpcn_gym:WPCN-v0")
env.reset(seed=0)
print(env.step(0 * env.action_space.low)[1], {"torch", "matplotlib.pyplot"} & set(sys.modules))
"""


def first_reward():
    env = make_env()
    env.reset(seed=0)
    return env.step(0 * env.action_space.low)[1]


def test_a_fresh_process_repeats_the_run_from_the_cache_without_torch_or_pyplot():
    expected = first_reward()
    reward, heavy = run_fresh(FIRST_STEP).stdout.split()
    assert (float(reward), heavy) == (pytest.approx(expected), "set()")


@pytest.fixture
def unwritable(tmp_path):
    """A folder that cannot be made, even by root, since its parent is a file."""
    (tmp_path / "file").touch()
    return dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "file" / "cache"))


def test_a_kernel_compiles_with_a_notice_where_no_cache_can_be_written(unwritable):
    code = "from wpcn_gym.physics.rates import rate_bps; print(rate_bps(3.0, 10.0, 0.0))"
    result = run_fresh(code, **unwritable)
    assert float(result.stdout) == pytest.approx(20)
    assert result.stderr.count("compiling") == 1


@pytest.mark.slow
def test_the_env_runs_where_no_cache_can_be_written(unwritable):
    reward, _ = run_fresh(FIRST_STEP, **unwritable).stdout.split()
    assert float(reward) == pytest.approx(first_reward())
