import importlib
import sys

import numpy as np
import pytest

from wpcn_gym import InputError
from wpcn_gym.envs.single import WPCNEnv

pettingzoo_test = pytest.importorskip("pettingzoo.test")
WPCNParallelEnv = importlib.import_module("wpcn_gym.envs.parallel").WPCNParallelEnv

TWO_APS = {"access_points": [(0, 0), (3, 3)], "observation": "compact", "interference": "sinr"}


@pytest.mark.parametrize("keys", [{}, TWO_APS])
def test_pettingzoo_accepts_it(keys):
    with pytest.warns(UserWarning, match="ignoring unknown reset option") as caught:
        pettingzoo_test.parallel_api_test(WPCNParallelEnv(**keys), num_cycles=20)
    assert len(caught) == 1
    pettingzoo_test.parallel_seed_test(lambda: WPCNParallelEnv(max_cycles=10, **keys))


def test_the_team_plays_the_same_slots_as_one_controller():
    team, single = WPCNParallelEnv(max_cycles=30, **TWO_APS), WPCNEnv(**TWO_APS)
    team.reset(seed=1)
    single.reset(seed=1)
    senders = np.array(single.scenario.links)[:, 0]
    while team.agents:
        whole = np.round(single.action_space.sample() * 32) / 64
        part, actions = single.actions.fields.split(whole), {}
        for ap, offset in enumerate((0.25, -0.25)):
            own = [part["energy_share"] + offset, part["ap_power"][ap], *part["beam_weight"][ap]]
            actions[f"ap_{ap + 1}"] = np.array(own)
        for n in range(1, 10):
            links = part["link_score"][senders == n].ravel(), part["link_level"][senders == n]
            actions[f"node_{n}"] = np.hstack([part["charge_limit"][n - 1], *links])
        seen, rewards, _, truncated, infos = team.step(actions)
        observation, reward, *_, info = single.step(whole)
        assert np.array_equal(team.state(), observation)
        assert set(rewards.values()) == {reward} and infos["node_3"] == info
        assert all(seen[agent] in team.observation_space(agent) for agent in seen)
    assert all(truncated.values())


def test_only_a_node_and_those_that_send_to_it_see_its_queue():
    team, queues = WPCNParallelEnv(), np.zeros((9, 2))
    before, _ = team.reset(seed=0)
    queues[6, 1] = 500
    after, _ = team.reset(seed=0, options={"queues_bits": queues})
    changed = {agent for agent in after if (after[agent] != before[agent]).any()}
    assert changed == {"node_7", "node_2", "node_3"}
    own = team.observation_fields["node_7"].split(after["node_7"])["queues_bits"]
    assert own[0] == 0 < own[1]


@pytest.mark.parametrize("wrong", [None, [0.0], [np.nan] * 7, "left"])
def test_a_wrong_action_names_its_agent_and_changes_nothing(wrong):
    team = WPCNParallelEnv()
    team.reset(seed=0)
    state = team.state()
    actions = {agent: team.action_space(agent).sample() for agent in team.agents}
    with pytest.raises(InputError, match="node_1 needs an action of 7 finite numbers"):
        team.step(actions | {"node_1": wrong})
    assert np.array_equal(team.state(), state) and not team.env.queues_bits.any()


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "wpcn_gym.envs.parallel")
    with pytest.raises(ImportError, match=r"pip install .*\[pettingzoo\]"):
        importlib.import_module("wpcn_gym.envs.parallel")
