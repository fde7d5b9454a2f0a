import copy
import json
import pickle
import shutil
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch

from wpcn_agents import WPCNVecEnv, load_agent, shipped_agents
from wpcn_agents.store.description import describe
from wpcn_agents.training.trainer import Trainer
from wpcn_experiments import evaluate, train
from wpcn_experiments.suite.stress import stress
from wpcn_gym import InputError, load_scenario
from wpcn_gym.layouts import random_geometric

TINY = {"ppo": 3 * 4096, "sac": 2400, "structured": 3 * 1024}
EXTRA = {"structured": {"hold_slots": 5}}


def train_tiny(algorithm, out, **options):
    settings = {"steps": TINY[algorithm], "checkpoints": 3, "width": 8, **EXTRA.get(algorithm, {})}
    return train(algorithm, "paper", out, progress=False, **settings | options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("agents") / "ppo"
    train_tiny("ppo", out)
    return out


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


@pytest.mark.parametrize("algorithm", TINY)
def test_a_resumed_run_is_the_run_that_was_cut_off(algorithm, tmp_path, monkeypatch):
    if algorithm == "sac":  # long enough that it is learning before it is cut off
        monkeypatch.setitem(TINY, "sac", 3600)
    whole = train_tiny(algorithm, tmp_path / "whole")
    learn, stages = Trainer.learn, []

    def cut_off(self, stage, on_step):
        stages.append(stage)
        learn(self, stage, on_step)
        if stages == [0, 1, 2]:
            raise KeyboardInterrupt

    monkeypatch.setattr(Trainer, "learn", cut_off)
    with pytest.raises(KeyboardInterrupt):
        train_tiny(algorithm, tmp_path / "cut")
    assert len(describe(tmp_path / "cut").record["validation"]) == 2
    with pytest.raises(InputError, match="other seed"):
        train_tiny(algorithm, tmp_path / "cut", resume=True, seed=1)
    assert train_tiny(algorithm, tmp_path / "cut", resume=True) == whole
    assert stages == [0, 1, 2, 2]
    assert list((tmp_path / "cut" / "tensorboard").glob("events.*"))


def test_another_seed_gives_other_weights(folder, tmp_path):
    assert train_tiny("ppo", tmp_path, seed=1)["sha256"] != describe(folder).sha256


def test_the_checkpoint_that_validates_best_is_saved(tmp_path, monkeypatch):
    costs, seen = iter([3.0, 1.0, 2.0]), []

    def validate(settings, weights, scenarios):
        seen.append(weights)
        return {"cost_w": next(costs), "power_w": 1.0, "backlog_bits": 1.0}

    monkeypatch.setattr("wpcn_experiments.training._validate", validate)
    assert train_tiny("ppo", tmp_path)["chosen_step"] == 2 * 4096
    saved = load_agent(tmp_path).network.state_dict()
    assert all(torch.equal(saved[name], tensor) for name, tensor in seen[1].items())


def test_training_refuses_a_used_folder_and_an_idle_setting(folder, tmp_path):
    with pytest.raises(InputError, match="--overwrite"):
        train_tiny("ppo", folder)
    with pytest.raises(InputError, match="hold_slots has no effect"):
        train_tiny("ppo", tmp_path, hold_slots=3)


def test_loading_unpickles_nothing(folder, monkeypatch):
    load_agent(folder)
    for module, name in [(pickle, "load"), (pickle, "loads"), (torch, "load")]:
        monkeypatch.setattr(module, name, None)
    env = gym.make("WPCN-v0", observation="compact")
    assert env.action_space.contains(load_agent(folder, env).predict(env.reset(seed=0)[0])[0])
    assert {path.suffix for path in folder.iterdir() if path.is_file()} == {".json", ".safetensors"}


def test_an_agents_action_is_that_of_its_stable_baselines3_policy(folder):
    agent = load_agent(folder)
    observations = WPCNVecEnv(num_envs=4, observation="compact").reset()
    expected, _ = agent.network.predict(observations, deterministic=True)
    np.testing.assert_allclose(agent.predict(observations)[0], expected, atol=1e-6)


def test_an_agent_says_when_a_scenario_is_not_its_own(folder):
    with pytest.raises(InputError, match=r"does not fit.*streams"):
        load_agent(folder, load_scenario("paper", streams=[(1, 9), (2, 6)]))
    with pytest.warns(UserWarning, match="rician_k_db"):
        load_agent(folder, "deep-fading")
    with pytest.raises(InputError, match="compact"):
        load_agent(folder).predict(gym.make("WPCN-v0").reset(seed=0)[0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda record: record | {"format_version": 2}, "newer"),
        (lambda record: record | {"settings": None}, "damaged settings"),
        (lambda record: record | {"sha256": "../x"}, "sha256"),
        (lambda record: record | {"settings": record["settings"] | {"width": 9}}, "weights"),
    ],
)
def test_a_damaged_description_is_refused(folder, tmp_path, change, cause):
    path = shutil.copytree(folder, tmp_path / "copy") / "agent.json"
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    with pytest.raises(InputError, match=cause):
        load_agent(path.parent)


def test_damaged_weights_are_refused(folder, tmp_path):
    (path,) = shutil.copytree(folder, tmp_path / "copy").glob("*.safetensors")
    path.write_bytes(path.read_bytes()[:-4] + b"\1\2\3\4")
    with pytest.raises(InputError, match="checksum"):
        load_agent(path.parent)


def test_the_shipped_agents_are_small_and_say_how_they_were_made():
    files = [path for each in shipped_agents().values() for path in each.iterdir()]
    assert 0 < sum(path.stat().st_size for path in files) < 5e6
    assert all(
        describe(name).record["command"].startswith("wpcn train") for name in shipped_agents()
    )


@pytest.mark.parametrize(
    ("name", "settings", "bound_w", "ratio", "backlog_bits"),
    [
        ("ppo", {}, 1.39, 1.35, 10_000),
        ("structured", {"urgency": 2e-2}, 1.39, 1.12, 3000),
        ("structured", {"urgency": 5e-4}, 1.39, 1.06, 30_000),
        ("structured-deep-fading", {"urgency": 3e-3}, 0.69, 1.20, 30_000),
    ],
)
def test_the_shipped_agents_reach_their_marks(name, settings, bound_w, ratio, backlog_bits):
    lengths = {"slots": 300_000, "warmup": 60_000} if settings else {"slots": 80_000}
    result = evaluate(load_agent(name, **settings), seed=7, **lengths)
    assert result.steady
    assert 0.99 * bound_w < result.power_w <= ratio * bound_w
    assert result.backlog_bits < backlog_bits


def test_the_graph_agent_carries_the_traffic_of_an_unseen_network():
    scenario = random_geometric(20, seed=3, arrival_rate_bps=3000, stream_count=3)
    with warnings.catch_warnings(action="error"):
        agent = load_agent("graph", scenario)
    result = evaluate(agent, slots=40_000, warmup=10_000)
    assert result.delivered_fraction > 0.99
    assert result.delay_s < 10


@pytest.mark.parametrize("name", ["structured", "ppo"])
def test_a_shipped_agent_recovers_from_shocks(name):
    result = stress(name, load_scenario("paper").model_dump(), slots=60_000, seed=0)
    assert all(shock["recovery_slots"] for shock in result["shocks"].values())


def test_the_structured_agent_acts_alike_through_predict_and_in_its_rollout():
    agent, env = load_agent("structured"), gym.make("WPCN-v0")

    def stepped(policy):
        observation, _ = env.reset(seed=3, options=policy.start())
        totals = np.zeros(5)
        for _ in range(170):
            observation, _, _, _, info = env.step(policy.predict(observation)[0])
            totals += list(info.values())
        return totals

    first = stepped(agent)
    np.testing.assert_allclose(first, agent.rollout(seed=3).advance(170), rtol=0.02)
    assert np.array_equal(stepped(agent), first)  # nothing survives the reset
    assert np.array_equal(stepped(copy.deepcopy(agent)), first)
