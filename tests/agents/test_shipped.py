import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest

from wpcn_agents import load_agent, shipped_agents
from wpcn_agents.store.description import describe
from wpcn_baselines import BASELINES, Priced, solve_frontier
from wpcn_experiments.evaluation.playing import open_runs
from wpcn_experiments.evaluation.scoring import backlog_weight, score
from wpcn_gym.layouts import random_geometric
from wpcn_gym.physics.types import BACKLOG

# On `paper` each stream brings 100 bits a slot, over two and three hops of at least a slot each.
LEAST_BACKLOG_BITS = 100 * (2 + 3)
EVERY_QUEUE = {"queues_bits": 100_000.0}
AT_THE_SOURCES = {"queues_bits": 100_000.0 * np.eye(9, 2)}
# The sinks never send. A million slots of stray energy leave them less than this.
AFTER_A_LONG_RUN = {"batteries_j": np.isin(np.arange(1, 10), [6, 9]) * 1.0}


def test_the_shipped_agents_are_small_and_say_how_they_were_made():
    files = [path for each in shipped_agents().values() for path in each.iterdir()]
    assert 0 < sum(path.stat().st_size for path in files) < 5e6
    assert all(
        describe(name).record["command"].startswith("wpcn train") for name in shipped_agents()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "urgency", "rival"),
    [
        ("ppo", None, "eecw"),
        ("structured", 2e-2, "priced"),
        ("structured", 5e-4, "priced"),
        ("structured-deep-fading", 3e-3, "priced"),
    ],
)
def test_a_shipped_agent_lies_between_the_bound_and_a_baseline_on_any_seed(name, urgency, rival):
    """The rival meets the same channels and arrivals, so the seed's luck falls on both."""
    agent = load_agent(name, **({"urgency": urgency} if urgency else {}))
    scenario, urgency, kind = agent.scenario, urgency or 2e-2, BASELINES[rival]
    weight = backlog_weight(scenario, urgency)
    for seed in (0, 1):
        ours, theirs = (
            score(policy, scenario, weight, 40_000, seed, runs=8 if policy.batched else 1)
            for policy in (agent, kind(scenario, **kind.guess(scenario, urgency)))
        )
        least_w = solve_frontier(scenario, weight).min_cost_w
        assert 0.98 * least_w < ours["cost_w"] < 1.02 * theirs["cost_w"]
        assert ours["delivered_fraction"] == pytest.approx(1, abs=0.02)


@pytest.mark.long
def test_on_an_unseen_network_the_graph_agent_is_a_match_for_the_analytic_policy():
    scenario = random_geometric(12, seed=3, arrival_rate_bps=3000, stream_count=3)
    with warnings.catch_warnings(action="error"):
        agent = load_agent("graph", scenario, urgency=0.01)
    ours, theirs = (
        score(policy, scenario, backlog_weight(scenario, 0.01), 20_000, seed=0)
        for policy in (agent, Priced(scenario, **Priced.guess(scenario, 0.01)))
    )
    assert ours["delivered_fraction"] == pytest.approx(1, abs=0.01)
    assert ours["cost_w"] < 1.03 * theirs["cost_w"]


@pytest.mark.slow
def test_ppo_recovers_with_no_fallback_and_does_not_creep():
    agent = load_agent("ppo")
    starts = [EVERY_QUEUE, AT_THE_SOURCES, AFTER_A_LONG_RUN, EVERY_QUEUE | AFTER_A_LONG_RUN]
    runs = open_runs(agent, agent.scenario, 0, starts)
    runs.advance(18_000)
    backlog_bits = runs.advance(2000)[:, BACKLOG] / 2000
    assert agent.fallback is None
    assert LEAST_BACKLOG_BITS < backlog_bits.min() < backlog_bits.max() < 3 * LEAST_BACKLOG_BITS


def test_after_a_shock_the_structured_agent_rejoins_a_run_that_had_none():
    runs = load_agent("structured", urgency=0.01).rollouts(
        [5] * 3, [None, EVERY_QUEUE, AT_THE_SOURCES]
    )
    runs.advance(35_000)
    calm, *shocked = runs.advance(5000)[:, BACKLOG]
    assert shocked == pytest.approx([calm] * 2, rel=0.25)


@pytest.mark.long
def test_bits_leave_a_node_that_only_a_beam_of_its_own_can_charge():
    """Node 6 then receives 10.5 µW, and its harvester starts at 6.3 µW."""
    agent, queues_bits = load_agent("structured-nonlinear-harvester"), np.zeros((9, 2))
    queues_bits[5, 1] = 10_000
    run = agent.rollout(start=agent.start() | {"queues_bits": queues_bits})
    run.loop.state.batteries_j[5] = 0.0
    run.advance(25_000)
    assert run.queues_bits[5, 1] == 0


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
