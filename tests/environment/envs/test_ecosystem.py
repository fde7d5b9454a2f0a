"""The environment under other libraries' own tools."""

import re
from importlib.util import find_spec
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AutoresetMode
from ray_cluster import local_ray
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import _is_goal_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

from wpcn_baselines import Random
from wpcn_gym.envs.single import WPCNEnv

ID = "wpcn_gym:WPCN-v0"
PAGE = Path(__file__).parents[3] / "docs" / "ecosystem.md"
SHORT = {"max_episode_steps": 4}
INFO = ("energy_j", "backlog_bits", "arrived_bits", "delivered_bits", "dropped_bits")


def some_actions(*shape):
    size = gym.make(ID).action_space.shape
    return np.random.default_rng(0).uniform(-1, 1, (*shape, *size)).astype(np.float32)


def play_alone(seed, actions):
    env = gym.make(ID)
    env.reset(seed=seed)
    return [env.step(action) for action in actions]


@pytest.mark.long
def test_stock_ppo_trains_on_a_worker_process_that_reports_truncation():
    envs = make_vec_env(
        ID,
        seed=3,
        env_kwargs=SHORT,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    try:
        envs.reset()
        for action in (actions := some_actions(4, 1)):
            _, _, done, (info,) = envs.step(action)
        assert done[0] and info["TimeLimit.truncated"]
        assert np.array_equal(info["terminal_observation"], play_alone(3, actions[:, 0])[-1][0])
        model = PPO("MlpPolicy", envs, n_steps=16, batch_size=16, n_epochs=1, seed=0)
        before = model.policy.parameters_to_vector()
        after = model.learn(16).policy.parameters_to_vector()
        assert np.isfinite(after).all() and (after != before).any()
    finally:
        envs.close()


def test_make_vec_env_renders_and_sees_no_goal():
    envs = make_vec_env(ID, seed=0)
    envs.reset()
    assert envs.render_mode == "rgb_array" and envs.render().mean() > 200
    assert not _is_goal_env(envs.envs[0])


def test_evaluate_policy_ends_at_the_default_time_limit():
    env = Monitor(gym.make(ID))
    returns, lengths = evaluate_policy(Random(env), env, 2, return_episode_rewards=True)
    assert lengths == [1000, 1000] and np.isfinite(returns).all()


@pytest.mark.long
@pytest.mark.parametrize("mode", ["sync", "async", "vector_entry_point"])
def test_every_vector_env_follows_single_envs_and_resets_on_the_next_step(mode):
    # A spawned worker has imported nothing that would register the env.
    extra = {"vector_kwargs": {"context": "spawn"}} if mode == "async" else {}
    envs = gym.make_vec(ID, 2, vectorization_mode=mode, **SHORT, **extra)
    try:
        _, first_infos = envs.reset(seed=5)
        steps = [envs.step(action) for action in some_actions(5, 2)]
    finally:
        envs.close()
    assert envs.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    assert [step[3].tolist() for step in steps] == [[n == 3] * 2 for n in range(5)]
    for copy in range(2):
        observation, reward, *_, info = play_alone(5 + copy, some_actions(4, 2)[:, copy])[-1]
        assert np.array_equal(steps[3][0][copy], observation) and steps[3][1][copy] == reward
        assert {key: steps[3][4][key][copy] for key in INFO} == info
    assert not steps[4][1].any() and not steps[4][4]["backlog_bits"].any()
    for infos in (first_infos, *(step[4] for step in steps)):
        assert {infos[key].dtype for key in INFO} == {np.dtype(float)}


def test_the_native_vector_env_is_the_default_and_keeps_the_registered_time_limit():
    envs = gym.make_vec(ID, 2)
    envs.reset(seed=0)
    action = some_actions(2)
    assert type(envs.unwrapped).__name__ == "WPCNVectorEnv"
    assert [n for n in range(1, 1002) if envs.step(action)[3].any()] == [1000]


def test_the_usual_wrappers_stack():
    env = wrappers.RecordEpisodeStatistics(gym.make(ID, **SHORT))
    env = wrappers.ClipAction(wrappers.RescaleAction(env, np.float32(0), np.float32(1)))
    env = wrappers.NormalizeReward(wrappers.NormalizeObservation(env))
    env = wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3))
    env = wrappers.Autoreset(wrappers.TimeAwareObservation(env))
    env.reset(seed=0)
    for action in (actions := some_actions(4)):
        observation, _, _, truncated, info = env.step((action + 1) / 2)
    assert truncated and observation in env.observation_space
    expected = sum(step[1] for step in play_alone(0, actions))
    assert info["episode"]["r"] == pytest.approx(expected, rel=1e-3)
    assert env.step(actions[0])[4]["backlog_bits"] == 0


def test_the_usual_vector_wrappers_stack_on_the_native_env():
    envs = wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2, **SHORT))
    envs = wrappers.vector.ClipAction(wrappers.vector.NormalizeObservation(envs))
    envs = wrappers.vector.DictInfoToList(wrappers.vector.NormalizeReward(envs))
    envs.reset(seed=0)
    for action in (actions := some_actions(4, 2)):
        observations, _, _, truncated, infos = envs.step(action)
    assert truncated.all() and np.isfinite(observations).all()
    expected = sum(step[1] for step in play_alone(1, actions[:, 1]))
    assert infos[1]["episode"]["r"] == pytest.approx(expected)


def test_same_step_resets_are_those_of_gymnasiums_own_vector_env():
    same = {"autoreset_mode": AutoresetMode.SAME_STEP}
    ours = gym.make_vec(ID, 2, **same, **SHORT)
    theirs = gym.make_vec(ID, 2, "sync", vector_kwargs=same, **SHORT)
    assert np.array_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for slot, action in enumerate(some_actions(9, 2), 1):
        (*found, infos), (*expected, their_infos) = ours.step(action), theirs.step(action)
        assert all(map(np.array_equal, found, expected)) and infos.keys() == their_infos.keys()
        if slot % 4 == 0:
            assert np.array_equal(np.stack(infos["final_obs"]), np.stack(their_infos["final_obs"]))
            last, their_last = infos["final_info"], their_infos["final_info"]
            assert all(np.array_equal(last[key], their_last[key]) for key in their_last)


def needs(*modules):
    absent = [name for name in modules if find_spec(name) is None]
    return pytest.mark.skipif(bool(absent), reason=f"needs {', '.join(absent)}")


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    """Run the recipe under a heading of the manual, and return its variables."""
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):  # RLlib writes its logs there
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("RAY_ENABLE_AUTO_CONNECT", "0")  # No library may start Ray by itself.

    def run(heading):
        section = PAGE.read_text("utf-8").split(f"\n## {heading}\n")[1]
        names = {"__name__": "recipe"}
        exec(re.search(r"^```py\n(.*?)^```", section, re.S | re.M)[1], names)
        assert names["result"].slots == 200 and 0 < names["result"].power_w <= 4
        return names

    return run


def test_the_recipe_in_cleanrls_style_learns(recipe):
    rewards = recipe("CleanRL's style")["mean_rewards"]
    assert min(rewards[-3:]) > max(rewards[:3])


@needs("ray", "tree")
def test_the_rllib_recipe_trains_and_so_does_the_bare_class(recipe, monkeypatch):
    with local_ray(monkeypatch) as address:
        import ray

        ray.init(address=address, logging_level="error", log_to_driver=False)
        monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("RLlib started a Ray"))
        try:
            names = recipe("RLlib")
            keys = {"scenario": "deep-fading", "antennas": 8}
            config = names["PPOConfig"]().environment(WPCNEnv, env_config=keys)
            config = config.env_runners(num_env_runners=0)
            bare = config.training(train_batch_size=256, num_epochs=1).build_algo()
            report, space = bare.train(), bare.get_module().observation_space
            bare.stop()
        finally:
            ray.shutdown()
    sampled = names["reports"][-1]["env_runners"]
    assert (sampled["num_env_steps_sampled_lifetime"], sampled["episode_len_mean"]) == (1500, 50)
    assert np.isfinite(report["learners"]["default_policy"]["total_loss"])
    assert space == gym.make(ID, **keys).observation_space != gym.make(ID).observation_space


@needs("torchrl")
def test_the_torchrl_recipe_trains_on_an_env_that_keeps_its_specs(recipe):
    from torchrl.envs import check_env_specs

    names = recipe("TorchRL")
    assert names["trainer"].collected_frames == 1500
    env = names["GymWrapper"](gym.make(ID, **SHORT))
    check_env_specs(env)
    ends = env.rollout(10)["next"]
    assert ends["truncated"][:, 0].tolist() == [False] * 3 + [True] and not ends["terminated"].any()


@needs("tianshou")
def test_the_tianshou_recipe_trains(recipe):
    stats = recipe("Tianshou")["stats"]
    assert (stats.train_step, stats.train_episode) == (1500, 4 * (375 // 50))
