"""The learned team."""

import numpy as np
import pytest
import torch
from harness import SMALL

from wpcn_agents import load_agent
from wpcn_agents.team.agent import TeamAgent
from wpcn_agents.team.network import TeamNetwork, _censored, team_shape
from wpcn_agents.team.training_env import TeamEnv
from wpcn_agents.training.settings import make_settings
from wpcn_experiments import evaluate
from wpcn_experiments.training import train
from wpcn_gym.envs.vector import WPCNVectorEnv

APART = SMALL.replace(medium_access="contention", report_delay_slots=1)
RICH = APART.replace(link_coding="fixed", access_points=[(0, 0), (2, 2)])


def random_team(scenario):
    env = WPCNVectorEnv(6, scenario, interface="team")
    torch.manual_seed(0)
    network = TeamNetwork(8, 2, len(env.interface.hops))
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    env.reset(seed=0, options={"queues_bits": 3e4, "batteries_j": 1e-4})
    seen, *_ = env.step(np.random.default_rng(0).uniform(-1, 1, env.action_space.shape))
    return TeamAgent(scenario, network), seen


@pytest.mark.long
@pytest.mark.parametrize("scenario", [APART, RICH])
def test_the_compiled_team_acts_as_the_network_that_was_trained(scenario):
    team, seen = random_team(scenario)
    shape = team_shape(team.actions.fields)
    expected = team.network(torch.tensor(seen), shape).actions(shape).detach().numpy()
    assert team.predict(seen)[0] == pytest.approx(expected.clip(-1, 1), abs=1e-5)


def test_each_agents_action_follows_from_its_own_observation_alone():
    parallel = pytest.importorskip("wpcn_gym.envs.parallel")
    env, (team, seen) = parallel.WPCNParallelEnv(RICH, interface="compact"), random_team(RICH)
    usual, noticed = env.split_action(team.predict(seen[0])[0]), set()
    for place in range(seen.shape[1]):
        other = seen[0] + 0.3 * (np.arange(seen.shape[1]) == place)
        before, after = (env._roles.observe(each) for each in (seen[0], other))
        for agent, action in env.split_action(team.predict(other)[0]).items():
            if not np.array_equal(action, usual[agent]):
                assert not np.array_equal(before[agent], after[agent])
                noticed.add(agent)
    assert {"ap_1", "ap_2", "node_1", "node_2"} <= noticed


def test_the_censored_gradient_is_that_of_the_expected_reward():
    """The reward is 1 for a positive score, so its mean is Φ(mean / spread)."""
    mean, spread = torch.tensor(-0.3, requires_grad=True), torch.tensor(0.4)
    drawn = -0.3 + spread * torch.randn(200_000, generator=torch.Generator().manual_seed(0))
    (_censored(drawn, mean, spread, 0.0) * ((drawn > 0).float() - 0.7)).mean().backward()
    assert mean.grad == pytest.approx(np.exp(-0.5 * 0.75**2) / np.sqrt(2 * np.pi) / 0.4, rel=0.02)


def test_pressure_charges_for_queues_that_grow_and_pays_for_those_that_shrink():
    extra = {}
    for action in (-1.0, 1.0):
        rewards = []
        for pressure in (0.0, 1.0):
            env = TeamEnv(
                make_settings("team", SMALL, num_envs=1, batch_size=16, pressure=pressure)
            )
            env.seed(0)
            env.set_options({"queues_bits": np.diag([0, 1e4, 0, 0])[:, :2], "batteries_j": 1.0})
            env.reset()
            scores = np.full((1, *env.action_space.shape), -1.0)
            scores[0, -len(env.env.interface.hops) :] = action
            rewards.append(env.step(scores)[1][0])
        extra[action] = rewards[1] - rewards[0]
    assert extra[-1.0] < 0 < extra[1.0]


def test_a_trained_team_loads_and_runs_on_another_layout(tmp_path):
    with pytest.warns(UserWarning, match="delivers|another scenario"):
        train("team", APART, tmp_path, steps=256, num_envs=8, batch_size=128, progress=False)
        own, moved = load_agent(tmp_path), load_agent(tmp_path, "crowded")
    assert own.new_settings().hop_bias.any() and not moved.new_settings().hop_bias.any()
    assert evaluate(moved, slots=200, warmup=0).slots == 200


@pytest.mark.slow
def test_a_team_learns_to_beat_q_csma_on_crowded(tmp_path):
    from wpcn_baselines import QCSMA

    train("team", "crowded", tmp_path, progress=False)
    rival = QCSMA("crowded", **QCSMA.guess(load_agent(tmp_path).scenario, 3e-3))
    ours, theirs = (
        evaluate(each, slots=200_000, objective="cost") for each in (load_agent(tmp_path), rival)
    )
    assert ours.steady and ours.cost < theirs.cost
