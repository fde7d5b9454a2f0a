"""The rewards against their closed forms."""

import numpy as np
import oracle
import pytest
from harness import make_env, random_actions
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import dijkstra

from wpcn_gym import Scenario

FULL_SLOT_J = 4 * 0.1
MODEL = oracle.Controller(Scenario(), v=1e11)


def play(**keys):
    """Rewards, energies and backlogs of 200 slots, and the 201 states around them."""
    env, rows = make_env(**keys), []
    env.reset(seed=0, options={"queues_bits": 300.0, "batteries_j": 1e-6})
    states = [(env.queues_bits, env.batteries_j)]
    for action in random_actions(env, 200):
        _, reward, *_, info = env.step(action)
        rows.append((reward, info["energy_j"], info["backlog_bits"]))
        states.append((env.queues_bits, env.batteries_j))
    return *np.transpose(rows), states


def priced_potential_j(queues_bits, batteries_j):
    joule = 1 / (20 * MODEL.energy_gain[0])
    rates = MODEL.rate_bps(np.outer(MODEL.link_gain, MODEL.levels_w) / MODEL.noise_w)
    j_per_bit = (MODEL.levels_w / rates).min(axis=1)
    towards = np.zeros((9, 9))
    towards[MODEL.rx, MODEL.tx] = joule[MODEL.tx] * j_per_bit
    bit, onward = dijkstra(towards, indices=MODEL.sink, return_predecessors=True)
    used = []
    for stream, node in enumerate(MODEL.source):
        while (after := onward[stream, node]) >= 0:
            used.append(MODEL.scenario.links.index((node + 1, after + 1)))
            node = after
    reserve_j = 30 * 100 * np.median(j_per_bit[used])
    return 3 * (bit.T * queues_bits).sum() - joule @ (reserve_j * np.tanh(batteries_j / reserve_j))


def test_cost_is_energy_plus_weighted_backlog():
    rewards, energy_j, backlog_bits, _ = play(reward="cost", backlog_weight=1e-5)
    assert_allclose(rewards, -(energy_j + 1e-5 * backlog_bits) / FULL_SLOT_J)


def test_priced_is_the_default_and_adds_the_change_in_potential():
    rewards, energy_j, _, states = play()
    change_j = np.diff([priced_potential_j(*state) for state in states])
    assert_allclose(rewards, -(energy_j + change_j) / FULL_SLOT_J, atol=1e-8)


def test_priced_telescopes_to_the_cost():
    priced, *_, states = play(backlog_weight=1e-5)
    cost, *_ = play(reward="cost", backlog_weight=1e-5)
    ends_j = priced_potential_j(*states[-1]) - priced_potential_j(*states[0])
    assert priced.sum() == pytest.approx(cost.sum() - ends_j / FULL_SLOT_J)


def test_drift_is_the_papers_drift_plus_penalty_over_v():
    rewards, energy_j, _, states = play(reward="drift", backlog_weight=1 / MODEL.v)
    squares = [((u + MODEL.u0) ** 2).sum() + (MODEL.imbalance(u, b) ** 2).sum() for u, b in states]
    expected = -(np.diff(squares) / 2 + MODEL.v * energy_j) / (MODEL.v * FULL_SLOT_J)
    assert_allclose(rewards, expected, atol=1e-6)


def test_a_users_reward_sees_the_slot_and_cannot_disturb_it():
    def reward(slot):
        value = slot["energy_j"] + slot["queues_bits"][0, 0] + slot["batteries_j"][1]
        slot["queues_bits"][:] = 0
        return value

    rewards, *_ = play(reward=reward)
    _, energy_j, _, states = play()
    assert_allclose(rewards, energy_j + [u[0, 0] + b[1] for u, b in states[1:]])
