import json
import shlex
import sys
import warnings

import gymnasium as gym
import pytest
import torch
from tiny_runs import TINY, tiny, train_tiny
from typer.testing import CliRunner

from wpcn_agents import load_agent
from wpcn_agents.store.description import describe
from wpcn_agents.store.weights import load_checkpoint, make_agent, save_checkpoint
from wpcn_agents.training.algorithms import ALGORITHMS
from wpcn_agents.training.settings import make_settings
from wpcn_agents.training.trainer import Trainer
from wpcn_experiments import train
from wpcn_experiments.cli import app
from wpcn_gym import FIELD_SUITE, InputError, load_scenario
from wpcn_gym.models import register_traffic
from wpcn_gym.models.registry import MODELS


def wpcn(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def cut_off(monkeypatch, algorithm, out, **changes):
    """Stop a run after its last stage has learned, but before that is saved."""
    log = Trainer.log

    def stop(self, figures):
        if figures["step"] == self.steps:
            raise KeyboardInterrupt
        log(self, figures)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trainer, "log", stop)
        train_tiny(algorithm, out, **changes)
    return out / "checkpoint.safetensors"


def scripted(monkeypatch, costs, delivered=1.0):
    """Give the checkpoints these costs; return the list that their weights go into."""
    costs, seen = iter(costs), []

    def validate(settings, weights, trials):
        seen.append(weights)
        figures = {"power_w": 1.0, "backlog_bits": 1.0, "delivered_fraction": delivered}
        return figures | {"cost_w": next(costs)}

    monkeypatch.setattr("wpcn_experiments.training._validate", validate)
    return seen


@pytest.mark.long
@pytest.mark.parametrize("algorithm", TINY)
def test_a_resumed_run_is_the_run_that_was_cut_off(algorithm, tmp_path, monkeypatch):
    # Falling costs make the last stage's weights the ones that are saved, and so compared.
    seen = scripted(monkeypatch, [3, 2, 1, 3, 2, 1, 1])
    whole = train_tiny(algorithm, tmp_path / "whole")
    assert any(not torch.equal(seen[1][name], seen[2][name]) for name in seen[2])
    cut_off(monkeypatch, algorithm, tmp_path / "cut")
    assert len(describe(tmp_path / "cut").record["validation"]) == 2
    with pytest.raises(InputError, match=r"other seed, checkpoints$"):
        train_tiny(algorithm, tmp_path / "cut", resume=True, seed=1, checkpoints=2)
    assert train_tiny(algorithm, tmp_path / "cut", resume=True) == whole
    assert train_tiny(algorithm, tmp_path / "cut", resume=True) == whole
    assert len(seen) == 7
    assert list((tmp_path / "cut" / "tensorboard").glob("events.*"))


@pytest.mark.long
@pytest.mark.parametrize("algorithm", TINY)
def test_the_saved_command_repeats_the_run(algorithm, tmp_path):
    record = train_tiny(algorithm, tmp_path / "first", checkpoints=1, steps=32, learning_rate=0.002)
    words = shlex.split(record["command"])[1:-1]
    with warnings.catch_warnings(action="ignore"):
        assert json.loads(wpcn(*words, tmp_path / "again", "--json", "--no-figure")) == record


def test_the_checkpoint_that_validates_best_is_saved(tmp_path, monkeypatch):
    seen = scripted(monkeypatch, [3.0, 1.0, 2.0])
    assert train_tiny("ppo", tmp_path)["chosen_step"] == 64
    saved = load_agent(tmp_path).network.state_dict()
    assert all(torch.equal(saved[name], tensor) for name, tensor in seen[1].items())


def test_training_refuses_a_used_folder_and_has_nothing_to_resume_in_a_new_one(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="--overwrite"):
        train_tiny("ppo", tmp_path)
    with pytest.raises(InputError, match="nothing to resume"):
        wpcn("train", "ppo", "--out", tmp_path / "absent", "--resume")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.long
@pytest.mark.parametrize(
    "damage",
    [
        lambda tensors, record: tensors.pop("numbers"),
        lambda tensors, record: record.pop("history"),
        lambda tensors, record: record["history"].extend(record["history"]),
        lambda tensors, record: record.update(settings=[]),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_the_agent_is_kept(tmp_path, monkeypatch, damage):
    path = cut_off(monkeypatch, "ppo", tmp_path)
    before, (tensors, record) = describe(tmp_path), load_checkpoint(path)
    damage(tensors, record)
    save_checkpoint(path, tensors, record)
    with pytest.raises(InputError, match="damaged"):
        train_tiny("ppo", tmp_path, resume=True)
    assert describe(tmp_path) == before and path.exists()


def test_a_run_of_version_1_goes_on_as_it_was_begun(tmp_path, monkeypatch):
    """Its file names few settings. The others were these, whatever today's defaults are."""
    named = {"steps": 3 * 4096, "checkpoints": 3, "width": 4}
    fixed = {"num_envs": 128, "n_steps": 32, "batch_size": 512, "episode_slots": 500}
    fixed |= {"shock_share": 0.0, "level_cap": "none", "delivery_bonus": 0.0, "rate_decay": 0.0}
    fixed |= {"validation_slots": None}
    seen = scripted(monkeypatch, [3, 2, 1, 1])
    path = cut_off(monkeypatch, "ppo", tmp_path, **named, **fixed)
    tensors, record = load_checkpoint(path)
    old = named | {"algorithm": "ppo", "scenario": record["settings"]["scenario"], "seed": 0}
    old |= {"observation": "compact", "reward": "priced", "backlog_weight": None}
    old |= {"hold_slots": 50, "generated": 0}
    with monkeypatch.context() as patch:
        patch.setattr("wpcn_agents.store.weights.CHECKPOINT_VERSION", 1)
        save_checkpoint(path, tensors, {"settings": old, "history": record["history"]})
    with pytest.raises(InputError, match="other shock_share"):
        train("ppo", "paper", tmp_path, resume=True, shock_share=0.1, **named)
    first, again = (train("ppo", "paper", tmp_path, resume=True, **named) for _ in range(2))
    assert first == again
    assert all(torch.equal(seen[2][name], seen[3][name]) for name in seen[2])


@pytest.mark.long
@pytest.mark.parametrize(("delivered", "words"), [(0.0004, "nothing"), (0.6, "too little")])
def test_an_agent_that_does_not_deliver_is_said_not_to(tmp_path, monkeypatch, delivered, words):
    scripted(monkeypatch, [1, 2, 3], delivered)
    flags = [f"--with={key}={value}" for key, value in tiny("ppo").items()]
    with pytest.warns(UserWarning, match=f"delivers {words}.*the default is 2,500,000"):
        said = wpcn("train", "ppo", "--out", tmp_path, *flags)
    assert f"delivers {words}" in said and " W" not in said
    assert (tmp_path / "learning.png").exists()


def test_a_run_that_diverges_says_so(tmp_path):
    with pytest.raises(InputError, match="diverged"):
        train_tiny("ppo", tmp_path, vf_coef=1e300)


def test_help_names_every_algorithm():
    said = wpcn("train", "--help")
    assert [name for name in ALGORITHMS if name not in said] == []


@pytest.mark.long
def test_training_under_a_users_model_never_mixes_two_versions_of_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    models, out = tmp_path / "my models.py", tmp_path / "run"
    models.write_text(
        "import numpy as np\n"
        "from wpcn_gym.models import register_traffic\n"
        "register_traffic('drip')(lambda rng, slots, mean: np.tile(mean, (slots, 1)))\n"
    )
    flags = [f"--with={key}={value}" for key, value in tiny("ppo").items()]
    line = ["train", "ppo", "--models", models, "--set", "arrivals=drip", "--out", out, *flags]
    line.append("--no-figure")
    try:
        with warnings.catch_warnings(action="ignore"):
            assert "--models FILE" in json.loads(wpcn(*line, "--json"))["command"]
        with warnings.catch_warnings(action="error"):
            scenario = load_agent(out).scenario
        register_traffic("drip")(lambda rng, slots, mean: rng.poisson(mean, (slots, len(mean))))
        with pytest.warns(UserWarning, match="other models"):
            load_agent(out)
        with pytest.raises(InputError, match="models or traces have changed"):
            train_tiny("ppo", out, scenario, resume=True)
    finally:
        MODELS.pop(("traffic", "drip"), None)
    assert describe(out).settings.scenario.arrivals == "drip"
    with pytest.raises(InputError, match="--models FILE"):
        load_agent(out)


@pytest.mark.parametrize("preset", FIELD_SUITE)
def test_a_plain_agent_acts_on_every_field_preset_as_the_model_that_was_trained(preset, tmp_path):
    trainer = Trainer(make_settings("ppo", load_scenario(preset), **tiny("ppo")), tmp_path)
    trainer.learn(0, lambda _: None)
    trainer.close()
    agent = make_agent(trainer.settings, trainer.weights(), trainer.settings.scenario)
    observation, _ = gym.make("WPCN-v0", scenario=preset, observation="compact").reset(seed=0)
    expected, _ = trainer.model.predict(observation, deterministic=True)
    assert agent.act(observation) == pytest.approx(expected, abs=1e-6)
