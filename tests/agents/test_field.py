"""The field agent, and the contests that train it."""

import numpy as np
import pytest
from harness import EXTENSIONS, SMALL, make_env
from numpy.testing import assert_allclose

from wpcn_agents.field.agent import FieldAgent
from wpcn_agents.field.arena import Arena
from wpcn_agents.field.network import layer_shapes
from wpcn_agents.field.trainer import FieldTrainer
from wpcn_agents.training.settings import make_settings
from wpcn_baselines import Predictive
from wpcn_baselines.prediction.memory import BATTERY, PATIENCE, RESERVE
from wpcn_gym import load_scenario

SLOW = SMALL.replace(**EXTENSIONS["slow fading"])


def weights(spread=0.0):
    rng = np.random.default_rng(0)
    drawn = {name: rng.normal(0, spread, shape) for name, shape in layer_shapes(4).items()}
    return drawn | {"settings": np.zeros(9)}


@pytest.mark.long
def test_with_no_weights_or_no_inputs_it_is_predictive_and_otherwise_not():
    expected = Predictive(SLOW, 1e-6).rollout().advance(2000)
    assert_allclose(FieldAgent(SLOW, weights(), 1e-6).rollout().advance(2000), expected)
    assert_allclose(FieldAgent(SLOW, weights(0.3), 1e-6, "all").rollout().advance(2000), expected)
    assert FieldAgent(SLOW, weights(0.3), 1e-6).rollout().advance(2000) != pytest.approx(expected)


def test_predict_follows_the_compiled_rollout():
    env, agent = make_env(SLOW), FieldAgent(SLOW, weights(0.3), 1e-6)
    observation, _ = env.reset(seed=0, options=agent.start())
    energy_j = 0.0
    for _ in range(200):
        observation, *_, info = env.step(agent.predict(observation)[0])
        energy_j += info["energy_j"]
    assert energy_j == pytest.approx(agent.rollout(0).advance(200)[0], rel=0.02)


def test_a_contest_is_a_draw_between_equals_and_is_lost_by_never_waiting():
    arena, hasty = Arena(SLOW, 3e-3, weights(), 0), weights()
    hasty["settings"][PATIENCE] = -5
    arena.settle(2000)
    assert arena.contest(weights(0.1), weights(0.1), 700) == pytest.approx(0, abs=1e-9)
    assert arena.contest(hasty, weights(), 5000) > 0.1


def test_a_setback_marks_exactly_the_packets_that_failed():
    run = FieldAgent(SMALL.replace(**EXTENSIONS["stale csi"]), weights(), 1e-6).rollout()
    loop, marked, failed = run.loop, [], []
    for _ in range(3000):
        run.advance(1)
        marked.append(loop.memory.feedback.setback == 1)
        on_air = (loop.control.link_power_w > 0) & (loop.control.energy_share < 1)
        failed.append(on_air & (loop.outcome.sent_bits == 0))
    assert np.sum(failed) > 10
    assert np.array_equal(marked[1:], failed[:-1])


@pytest.mark.long
def test_a_whole_run_shows_what_a_small_battery_costs_under_bursts():
    small, bursty = weights(), load_scenario("shifting-traffic")
    small["settings"][BATTERY] = np.log(0.03)
    costs_j = [Arena(bursty, 3e-3, each, 0).whole_run(30_000)[0] for each in (small, weights())]
    assert costs_j[0] > 1.1 * costs_j[1]


@pytest.mark.long
def test_the_settings_that_it_reports_are_those_that_its_sites_get():
    agent = FieldAgent(load_scenario("unknown-site"), weights(0.3), 1e-6)
    assert agent.rollout().policy.settings == agent.settings


def test_a_reserve_that_stalls_the_run_is_never_chosen_however_cheap(monkeypatch, tmp_path):
    def whole_run(arena, slots):
        reserve = arena._run.policy.settings["reserve"]
        return reserve, 1.0 if reserve > 0.5 else 0.2

    monkeypatch.setattr(Arena, "whole_run", whole_run)
    trainer = FieldTrainer(make_settings("field", SLOW), tmp_path)
    trainer._size_batteries(1000, 0)
    trainer.close()
    assert 0.5 < 1.5 * np.exp(trainer.weights()["settings"][RESERVE].item()) < 1.5
