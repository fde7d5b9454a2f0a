"""The agents that learn from reward alone, their curves and the zoo."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from stable_baselines3 import PPO
from tiny_runs import tiny, train_tiny
from typer.testing import CliRunner

from wpcn_agents import WPCNVecEnv, load_agent
from wpcn_agents.learned.gnn import Shape
from wpcn_agents.rl_zoo import hyperparams_of
from wpcn_agents.store.weights import make_agent
from wpcn_agents.training.settings import make_settings
from wpcn_agents.training.trainer import Trainer
from wpcn_baselines import solve_frontier
from wpcn_experiments import LearningCurve, evaluate, train
from wpcn_experiments.cli import app
from wpcn_experiments.evaluation.scoring import power_cost
from wpcn_experiments.reports.learning import plot_learning
from wpcn_experiments.suite.zoo_results import zoo_table
from wpcn_gym import FIELD_SUITE, InputError, load_scenario
from wpcn_gym.layouts import random_geometric


def gap_of(agent, scenario, urgency=0.02, **lengths):
    cost = power_cost(load_scenario(scenario), urgency)
    result = evaluate(agent, objective=cost, **lengths)
    return result, result.cost / solve_frontier(scenario, cost.backlog_weight).min_cost_w - 1


@pytest.mark.long
def test_an_agent_trained_from_nothing_carries_the_traffic_near_the_bound(tmp_path):
    """Sending every bit at once, with a beam for each node in turn, has a gap of over 20%."""
    train("gnn", "paper", tmp_path, steps=500_000, checkpoints=4, reserve_factor=1, progress=False)
    result, gap = gap_of(load_agent(tmp_path), "paper", slots=60_000, warmup=15_000)
    assert result.delivered_fraction == pytest.approx(1, abs=0.01)
    assert 0 < gap < 0.15


@pytest.mark.long
def test_the_shipped_gnn_is_near_the_bound_and_needs_the_channels_to_be():
    lengths = {"slots": 80_000, "warmup": 20_000}
    result, gap = gap_of(load_agent("gnn", urgency=0.02), "paper", **lengths)
    _, blind = gap_of(load_agent("gnn", urgency=0.02, without="channels"), "paper", **lengths)
    assert result.steady
    assert 0 < gap < 0.04 < blind


def test_the_general_gnn_carries_the_traffic_of_a_network_that_it_never_met():
    scenario = random_geometric(14, seed=3, arrival_rate_bps=2000, stream_count=3)
    with warnings.catch_warnings(action="error"):
        agent = load_agent("gnn-general", scenario, urgency=0.02)
    assert evaluate(agent, slots=20_000, warmup=10_000).delivered_fraction > 0.98


@pytest.mark.long
def test_a_gnn_that_trained_on_one_layout_runs_on_another_with_a_warning():
    with pytest.warns(UserWarning, match="trained"):
        agent = load_agent("gnn", "star", urgency=0.02)
    assert evaluate(agent, slots=20_000, warmup=10_000).delivered_fraction > 0.98


def test_the_gnn_clears_bits_that_were_put_off_their_streams_routes():
    run = load_agent("gnn", urgency=0.02).rollout(
        start={"queues_bits": np.eye(9, 2)[:, ::-1] * 1e4}
    )
    run.advance(5000)
    assert run.queues_bits[0, 1] == run.queues_bits[1, 0] == 0


def untrained(algorithm, scenario, tmp_path):
    """Its trainer, with random weights of a size that leaves no output clipped or alike."""
    trainer = Trainer(
        make_settings(algorithm, load_scenario(scenario), **tiny(algorithm)), tmp_path
    )
    trainer.close()
    with torch.no_grad():
        for parameter in trainer.model.policy.parameters():
            parameter.normal_(0, 0.15, generator=torch.Generator().manual_seed(parameter.numel()))
    return trainer, make_agent(trainer.settings, trainer.weights(), trainer.settings.scenario)


@pytest.mark.parametrize(
    ("algorithm", "scenario"),
    [(name, "paper") for name in ("ppo-compact", "sac-compact", "td3", "dqn")]
    + [("gnn", name) for name in FIELD_SUITE],
)
def test_the_compiled_agent_acts_as_the_network_that_was_trained(algorithm, scenario, tmp_path):
    trainer, agent = untrained(algorithm, scenario, tmp_path)
    env = trainer.model.env
    env.seed(0)
    seen = env.reset()
    for _ in range(5):
        seen = env.step(np.array([env.action_space.sample() for _ in seen]))[0]
    if algorithm == "gnn":
        seen[:, -1], shape = 0.0, Shape.of(agent.actions.fields)
        theirs = agent.network(torch.tensor(seen), shape).actions(shape).detach().clip(-1, 1)
        seen = seen[:, :-1]
    else:
        theirs = trainer.model.predict(seen, deterministic=True)[0]
    assert_allclose(agent.predict(seen)[0], theirs, atol=1e-5)


@pytest.mark.parametrize("algorithm", ["gnn", "dqn"])
def test_its_rollout_is_its_run_in_the_env(algorithm, tmp_path):
    _, agent = untrained(algorithm, "paper", tmp_path)
    env, totals = gym.make("WPCN-v0", interface=agent.interface, scenario="paper"), np.zeros(5)
    observation, _ = env.reset(seed=3)
    for _ in range(100):
        observation, *_, info = env.step(agent.predict(observation)[0])
        totals += list(info.values())
    assert_allclose(agent.rollout(seed=3).advance(100), totals)


def test_a_perceptron_refuses_another_layout(tmp_path):
    train_tiny("ppo-compact", tmp_path)
    with pytest.raises(InputError, match="does not fit"):
        load_agent(tmp_path, "star")


@pytest.mark.long
def test_the_callback_draws_a_curve_and_leaves_the_training_as_it_was(tmp_path):
    def trained(callback):
        envs = WPCNVecEnv("WPCNDiscrete-v0", 4)
        return PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(192, callback)

    curve = LearningCurve(every=100, slots=200)
    with_it, without = (trained(each).policy.state_dict() for each in (curve, None))
    assert all(torch.equal(with_it[name], without[name]) for name in without)
    assert [point["step"] for point in curve.history] == [100, 192]
    curve.save(tmp_path / "curve.png")
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="no curve yet"):
        LearningCurve().plot()


def test_a_curves_band_is_students_interval_and_a_line_off_the_axis_is_named():
    seeds = [[{"step": 10, "cost": cost, "power_w": 1.0}] for cost in (1.0, 2.0, 3.0)]
    lines = {"bound": {"cost": 1.0, "power_w": 0.9}, "eecw": {"cost": 900.0, "power_w": 1.0}}
    axes = plot_learning({"mine": seeds}, lines).axes[0]
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx(2 + 4.303 / 3**0.5 * np.array([-1, 1]), 1e-2)
    assert "EECW: 900" in axes.texts[0].get_text()


@pytest.mark.long
def test_the_zoo_trains_measures_and_draws_and_takes_the_same_runs_again(tmp_path):
    def zoo(*words):
        line = ["zoo", "star", "--quick", "--workers", "1", "--out", str(tmp_path), *words]
        with warnings.catch_warnings(action="ignore"):
            assert CliRunner().invoke(app, line, catch_exceptions=False).exit_code == 0
        return json.loads((tmp_path / "zoo.json").read_text("utf-8"))

    first = zoo("--algorithm", "ppo-compact", "--seeds", "2")
    (rung,) = first["presets"]
    assert [run["seed"] for run in rung["runs"]] == [0, 1, 0, 0, 1, 1] and first["protocol"] is None
    assert rung["lines"]["bound"]["cost"] < rung["lines"]["eecw"]["cost"]
    assert (tmp_path / "learning.png").exists()
    assert zoo("--no-train") == first


def test_the_zoos_table_takes_its_figures_from_the_steady_seeds_alone():
    figures = {
        "algorithm": "a",
        "kind": "learned",
        "power_w": 1.0,
        "backlog_bits": 5,
        "delivered_fraction": 1.0,
    }
    runs = [figures | {"steady": s, "cost": c} for s, c in ((True, 2.2), (True, 2.4), (False, 0.1))]
    (row,) = zoo_table({"presets": [{"name": "x", "lines": {"bound": {"cost": 2}}, "runs": runs}]})
    assert (row["steady"], row["gap"]) == ("2/3", "15.0% (10.0% to 20.0%)")


@pytest.mark.parametrize(
    ("algorithm", "kind"),
    [("ppo-compact", "PPO"), ("sac-compact", "SAC"), ("td3", "TD3"), ("dqn", "DQN")],
)
def test_the_settings_for_rl_zoo_are_arguments_that_it_or_the_model_takes(algorithm, kind):
    import inspect

    import stable_baselines3

    ((name, settings),) = hyperparams_of(algorithm).items()
    its_own = {"n_envs", "n_timesteps", "env_kwargs", "normalize", "noise_type", "noise_std"}
    taken = inspect.signature(getattr(stable_baselines3, kind)).parameters
    assert settings.keys() - its_own <= taken.keys()
    gym.make(name, **settings["env_kwargs"])
