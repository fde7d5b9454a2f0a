import json
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from tiny_runs import TINY, train_tiny

from wpcn_agents import WPCNVecEnv, load_agent
from wpcn_agents.store.description import describe
from wpcn_baselines.policies.protocol import Policy
from wpcn_gym import InputError, load_scenario

PLAIN = ["ppo", "sac", "recurrent"]
LEARNERS = ["gnn", "ppo-compact", "sac-compact", "td3", "dqn"]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    out = tmp_path_factory.mktemp("agents")
    for algorithm in TINY:
        train_tiny(algorithm, out / algorithm, checkpoints=1)
    return out


@pytest.fixture
def folder(folders):
    return folders / "ppo"


def observations(slots, copies=3):
    env = WPCNVecEnv(num_envs=copies, observation="compact")
    env.seed(0)
    env.set_options({"queues_bits": 1e6, "batteries_j": 1e-6})
    actions = np.zeros((copies, *env.action_space.shape), np.float32)
    return [env.reset()] + [env.step(actions)[0] for _ in range(slots - 1)]


@pytest.mark.parametrize("algorithm", TINY)
def test_loading_unpickles_nothing_and_gives_the_declared_policy(folders, algorithm, monkeypatch):
    folder = folders / algorithm
    saved = load_agent(folder)
    keys = {"interface": saved.interface} if algorithm in LEARNERS else {}
    env = gym.make("WPCN-v0", scenario="paper", **keys or {"observation": saved.observation})
    observation, _ = env.reset(seed=0)
    load_agent(folder).predict(observation)  # Numba's own cache is read by now.
    for module, name in [(pickle, "load"), (pickle, "loads"), (torch, "load")]:
        monkeypatch.setattr(module, name, None)
    agent = load_agent(folder, env)
    assert env.action_space.contains(agent.predict(observation)[0])
    assert {path.suffix for path in folder.iterdir() if path.is_file()} == {".json", ".safetensors"}
    assert isinstance(agent, Policy) and type(agent) is describe(folder).declared()
    assert agent.learned and (agent.knob is None) == (algorithm in PLAIN + LEARNERS[1:])


@pytest.mark.parametrize("algorithm", PLAIN)
def test_an_agents_actions_are_those_of_its_stable_baselines3_policy(folders, algorithm):
    agent, state, their_state = load_agent(folders / algorithm), None, None
    for slot, rows in enumerate(observations(5)):
        starts = np.array([slot == 3, False, False])
        expected, their_state = agent.network.predict(rows, their_state, starts, True)
        actions, state = agent.predict(rows, state, starts)
        np.testing.assert_allclose(actions, expected, atol=1e-6)


@pytest.mark.parametrize("algorithm", PLAIN)
def test_stochastic_actions_spread_as_the_policys_do_and_repeat_by_seed(folders, algorithm):
    agent, rows = load_agent(folders / algorithm), observations(1, 1)[0].repeat(400, axis=0)

    def drawn(seed):
        agent.begin(seed)
        return agent.predict(rows, deterministic=False)[0]

    assert np.array_equal(drawn(1), drawn(1)) and not np.array_equal(drawn(1), drawn(2))
    torch.manual_seed(0)
    expected = agent.network.predict(rows, deterministic=False)[0].std(axis=0).mean()
    assert drawn(1).std(axis=0).mean() == pytest.approx(expected, rel=0.03)


def test_the_recurrent_agent_remembers_unasked_and_forgets_at_a_reset(folders):
    agent, rows = load_agent(folders / "recurrent"), observations(4, 1)
    state, expected = None, []
    for each in rows:
        action, state = agent.network.predict(each[0], state, deterministic=True)
        expected.append(action)
    for _ in range(2):
        np.testing.assert_allclose([agent.act(each[0]) for each in rows], expected, atol=1e-7)
    agent.begin(0)
    assert np.abs(agent.act(rows[-1][0]) - expected[-1]).max() > 1e-5


def test_a_users_agent_gets_the_fallback_only_if_asked(folder):
    (rows,) = observations(1)  # every queue holds 10,000 slots' arrivals
    alone, helped = load_agent(folder), load_agent(folder, fallback=True)
    assert not np.allclose(alone.act(rows), helped.act(rows), atol=0.5)
    assert (alone.figures(), helped.figures()) == ({}, {"fallback_share": 1.0})
    helped.begin(0)
    assert helped.figures() == {"fallback_share": 0.0}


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
        (lambda record: record | {"format_version": 99}, "newer"),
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


def test_queues_and_batteries_over_the_cap_look_alike(folder):
    env, agent = gym.make("WPCN-v0", observation="compact"), load_agent(folder)

    def action(slots):
        unit_j = agent.observations.scales.unit_j
        options = {"queues_bits": 100.0 * slots, "batteries_j": unit_j * slots}
        return agent.act(env.reset(seed=0, options=options)[0])

    assert np.array_equal(action(101), action(1e9)) and not np.array_equal(action(99), action(101))
