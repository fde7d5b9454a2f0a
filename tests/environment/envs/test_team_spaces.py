"""What each agent of a team can know, and the padded spaces."""

import copy
import importlib
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wpcn_gym import InputError, Scenario
from wpcn_gym.envs.single import WPCNEnv

pettingzoo_test = pytest.importorskip("pettingzoo.test")
WPCNParallelEnv = importlib.import_module("wpcn_gym.envs.parallel").WPCNParallelEnv

APART = {"medium_access": "contention", "access_points": [(0, 0), (3, 3)]}
LINKS = np.array(Scenario().links) - 1
# 1 and 2 send to 3, which sends to 4.
FORK = Scenario(
    nodes=[(-6, 2), (-6, -2), (-2, 1), (3, 1)],
    links=[(1, 3), (2, 3), (3, 4)],
    streams=[(1, 4), (2, 4)],
    medium_access="contention",
)
STOCKED = {"queues_bits": 5000.0, "batteries_j": 1e-4}


def neighbours(node):
    """Those at the far end of its links, either way, and those with a receiver in common."""
    receivers = LINKS[LINKS[:, 0] == node, 1]
    return {*receivers, *LINKS[np.isin(LINKS[:, 1], [node, *receivers]), 0]} - {node}


def silence(env):
    return {agent: env.action_space(agent).low for agent in env.agents}


def differing(one, other):
    return {agent for agent in one if not np.array_equal(one[agent], other[agent])}


@pytest.mark.parametrize("interface", ["plain", "compact"])
@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 8), st.integers(0, 3), st.integers(0, 99))
def test_a_nodes_levels_reach_only_its_neighbours_and_only_late(interface, node, delay, seed):
    env = WPCNParallelEnv(interface=interface, report_delay_slots=delay, **APART)
    env.reset(seed=seed, options=STOCKED)
    for _ in range(seed % 5):
        env.step(silence(env))
    other = copy.deepcopy(env)
    state = other.env._simulator.state_of(0)
    state.queues_bits[node] *= 3
    state.batteries_j[node] /= 20
    own, aps = {f"node_{node + 1}"}, {"ap_1", "ap_2"}
    for slot in range(delay + 3):
        told = differing(env.step(silence(env))[0], other.step(silence(other))[0]) - own
        if slot < delay:
            assert not told
        else:
            assert aps <= told <= aps | {f"node_{n + 1}" for n in neighbours(node)}


@pytest.mark.parametrize("interface", ["plain", "compact"])
def test_a_channel_is_seen_only_at_its_senders_end(interface):
    env = WPCNParallelEnv(interface=interface, interference="sinr", **APART)
    seen, _ = env.reset(seed=0, options=STOCKED)
    shard, whole = env.env._simulator.shards[0].contents, env.state()
    owners = [("data_gain", link, {f"node_{tx + 1}"}) for link, tx in enumerate(LINKS[:, 0])]
    owners += [("data_gain", slice(len(LINKS), None), set())]  # between the links
    owners += [
        ("energy_channel", slice(180 * ap, 180 * ap + 180), {f"ap_{ap + 1}"}) for ap in (0, 1)
    ]
    noticed = set()
    for name, place, allowed in owners:
        state = copy.deepcopy(env.env._simulator.state_of(0))
        getattr(state, name)[place] *= 0.5
        type(env.env.interface).observe(shard.net, state, shard.scales, whole, shard.work)
        told = differing(seen, env._roles.observe(whole.copy()))
        assert told <= allowed
        noticed |= told
    assert {"ap_1", "ap_2", "node_1", "node_3"} <= noticed


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 8), st.integers(0, 99))
def test_a_nodes_action_moves_no_other_decision(node, seed):
    env = WPCNParallelEnv(interface="compact", link_coding="fixed", interference="sinr", **APART)
    rng, size = np.random.default_rng(seed), env.action_space("ap_1").shape
    actions, controls = {agent: rng.uniform(-1, 1, size) for agent in env.possible_agents}, []
    for own in (np.ones(size), -np.ones(size)):
        env.reset(seed=seed, options=STOCKED)
        env.step(actions | {f"node_{node + 1}": own})
        controls.append(env.env.last_control)
    (one, other), others = controls, LINKS[:, 0] != node
    assert one.energy_share == other.energy_share and np.array_equal(one.beam, other.beam)
    assert np.array_equal(one.link_power_w[others], other.link_power_w[others])
    on = others & (one.link_power_w > 0)
    assert np.array_equal(one.link_rate_bps[on], other.link_rate_bps[on])


@pytest.mark.parametrize(
    ("senders", "tries"),
    [((1,), [1, 0, 0]), ((1, 2), [-1, -1, 0]), ((1, 3), [-1, 0, 1]), ((), [0, 0, 0])],
)
def test_a_sender_learns_how_its_packet_fared(senders, tries):
    env = WPCNParallelEnv(FORK, interface="discrete")
    env.reset(seed=0, options={"queues_bits": 1e6, "batteries_j": 1.0})
    seen, *_ = env.step(
        {agent: int(agent in [f"node_{n}" for n in senders]) for agent in env.agents}
    )
    parts = [env.observation_fields[f"node_{n}"].split(seen[f"node_{n}"]) for n in (1, 2, 3)]
    assert [part["last_try"][0] for part in parts] == tries
    assert parts[0]["receiver_busy"][0] == (2 in senders or 3 in senders)
    assert (env.env.batteries_j < 1).tolist() == [n in senders for n in (1, 2, 3, 4)]


def test_the_plain_spaces_tell_of_a_failure_only_under_contention():
    assert "failed" not in WPCNParallelEnv().observation_fields["node_1"].shapes
    env = WPCNParallelEnv(FORK)
    env.reset(seed=0, options=STOCKED)
    seen, *_ = env.step(silence(env) | {a: env.action_space(a).high for a in ("node_1", "node_3")})
    failed = [env.observation_fields[a].split(seen[a])["failed"] for a in env.agents[1:]]
    assert failed == [1, 0, 0, 0]


@pytest.mark.filterwarnings("ignore:ignoring unknown reset option")
@pytest.mark.parametrize("interface", ["compact", "discrete"])
@pytest.mark.parametrize("scenario", ["crowded", "stale-csi", "unknown-site"])
def test_pettingzoo_accepts_the_padded_spaces_and_they_are_all_one(interface, scenario):
    env = WPCNParallelEnv(scenario, interface=interface, max_cycles=12)
    pettingzoo_test.parallel_api_test(env, num_cycles=15)
    seen, _ = env.reset(seed=1, options={"queues_bits": 300.0})
    for agent in env.agents:
        assert seen[agent] in env.observation_space("ap_1") == env.observation_space(agent)
        assert env.action_space(agent) == env.action_space("ap_1")


def test_at_each_site_a_nodes_jobs_are_its_own_links():
    env, maps = WPCNParallelEnv("unknown-site", interface="discrete"), set()
    for site in range(3):
        start = {"site": site, **STOCKED}
        _, infos = env.reset(seed=0, options=start)
        maps.add(links := env.env.site.links)
        node = env.env.site.streams[0][0]
        mask = infos[f"node_{node}"]["action_mask"]
        assert mask[0] and 1 < mask.sum() < len(mask)
        for job in range(1, mask.sum() + 1):
            env.reset(seed=0, options=start)
            env.step(dict.fromkeys(env.agents, 0) | {f"node_{node}": job})
            on = np.flatnonzero(env.env.last_control.link_power_w)
            assert [links[link][0] for link in on] == [node] * mask[job]
    assert len(maps) == 3


def test_an_access_points_job_is_to_beam_at_one_node():
    env = WPCNParallelEnv(interface="discrete", rician_k_db="inf")
    env.reset(seed=0)
    *_, infos = env.step(dict.fromkeys(env.agents, 0) | {"ap_1": 4})
    gain = env.env.network.charger.path_gain[0, 3]
    assert infos["ap_1"]["energy_j"] == pytest.approx(0.9 * 4 * 0.1)
    assert env.env.batteries_j[3] == pytest.approx(0.9 * 4 * 0.1 * 20 * gain, rel=1e-4)


def test_the_agents_play_the_slots_of_the_native_env():
    team, single = WPCNParallelEnv(interface="compact", **APART), WPCNEnv(interface="team", **APART)
    team.reset(seed=2)
    single.reset(seed=2)
    for action in np.random.default_rng(0).uniform(-1, 1, (40, single.actions.fields.size)):
        _, rewards, *_ = team.step(team.split_action(action))
        observation, reward, *_ = single.step(action)
        assert np.array_equal(team.state(), observation) and rewards["node_2"] == reward


@pytest.mark.parametrize("wrong", [None, -1, 10, 0.5, [1, 1], "left", np.nan])
def test_a_wrong_job_names_its_agent(wrong):
    env = WPCNParallelEnv(interface="discrete")
    env.reset(seed=0)
    with pytest.raises(InputError, match="node_2 needs a whole number from 0 to 9"):
        env.step(dict.fromkeys(env.agents, 0) | {"node_2": wrong})


def test_a_pickle_carries_on_with_its_late_reports():
    env = WPCNParallelEnv(report_delay_slots=3)
    env.reset(seed=0)
    for _ in range(4):
        env.step(silence(env))
    twin = pickle.loads(pickle.dumps(env))
    assert not differing(env.step(silence(env))[0], twin.step(silence(twin))[0])
