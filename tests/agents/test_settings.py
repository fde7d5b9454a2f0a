import json
import tomllib

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from tiny_runs import TINY, tiny
from typer.testing import CliRunner

from wpcn_agents.training.algorithms import ALGORITHMS
from wpcn_agents.training.settings import Settings, make_settings, parse_settings, settings_type
from wpcn_agents.training.settings_file import read_settings, settings_toml
from wpcn_agents.training.trainer import Trainer
from wpcn_experiments.cli import app
from wpcn_gym import InputError, load_scenario

PAPER = load_scenario("paper")
SMALL_BUFFERS = PAPER.replace(buffer_bits=400)
# Another value for each hyperparameter, far enough off to show in a tiny run.
OTHER = {
    "steps": 128, "seed": 1, "checkpoints": 1, "width": 4, "depth": 3, "num_envs": 8,
    "batch_size": 8, "gamma": 0.5, "learning_rate": 0.01, "rate_decay": 0.3, "n_steps": 4,
    "n_epochs": 1, "gae_lambda": 0.1, "clip_range": 1e-5, "target_kl": 1e-9, "vf_coef": 0.9,
    "max_grad_norm": 1e-3, "log_std_init": -2.0, "normalize_reward": False, "observation": "full",
    "reward": "cost", "backlog_weight": 1e-4, "delivery_bonus": 50.0,
    "drop_weight": 1e-3, "episode_slots": 3,
    "shock_share": 1.0, "shock_slots": 2.0, "level_cap": 0.5, "ent_coef": 0.5, "lstm_width": 4,
    "lstm_depth": 2, "critic_lstm": True, "buffer_size": 16, "learning_starts": 32, "tau": 0.5,
    "train_freq": 2, "gradient_steps": 2, "target_entropy": "none", "log_std_fall": 0.1,
    "group_size": 2, "hold_slots": 3, "validation_slots": 24, "generated": 1,
    "urgency": 1e-2, "network": False, "pairs": 3, "trial_slots": 40, "sigma": 0.2,
    "weight_decay": 0.5, "head_start": 0.9, "reserve_factor": 2.0, "share_log_std": -3.0,
    "beam_noise": 2.0, "action_noise": 1.0, "exploration": 1.0,
}  # fmt: skip
# These show only in what is offered, or on other networks over thousands of slots.
ELSEWHERE = "general", "focus", "tolls"


@pytest.mark.long
@pytest.mark.parametrize(
    "algorithm",
    [
        name if name in ("ppo", "ppo-compact") else pytest.param(name, marks=pytest.mark.slow)
        for name in TINY
    ],
)
def test_every_hyperparameter_changes_the_run(algorithm, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "wpcn_agents.structured.curriculum.generated_network", lambda _: load_scenario("heavy-load")
    )

    steps = 1600 if algorithm == "field" else 64  # a few rounds

    def outcome(**changes):
        chosen = tiny(algorithm, **{"steps": steps, "checkpoints": 2} | changes)
        trainer = Trainer(make_settings(algorithm, SMALL_BUFFERS, **chosen), tmp_path)
        for stage in range(trainer.stages):
            trainer.learn(stage, lambda _: None)
        trainer.close()
        trial = trainer.trials()[0]
        return (
            trial.slots,
            trial.urgency,
            torch.cat([each.flatten() for each in trainer.weights().values()]).tolist(),
        )

    usual, keys = outcome(), make_settings(algorithm, PAPER).hyperparameters()
    if algorithm == "recurrent":  # the rest goes to its model by the same code as PPO's
        keys = (keys.keys() - settings_type("ppo").model_fields) | {"width", "learning_rate"}
    if algorithm in ("gnn", "sac-compact", "td3"):  # and by the same code as these two's
        shared = {*settings_type("ppo-compact").model_fields, *settings_type("dqn").model_fields}
        keys = (keys.keys() - shared) | {"width", "depth", "reserve_factor"}
    keys = [key for key in keys if key not in ELSEWHERE]
    other = OTHER | {"activation": "tanh" if "tau" in keys else "relu"}
    other |= {"target_entropy": 1.0} if algorithm == "sac-compact" else {}
    assert outcome() == usual
    assert [key for key in keys if outcome(**{key: other[key]}) == usual] == []


@given(
    algorithm=st.sampled_from(list(ALGORITHMS)),
    keys=st.dictionaries(
        st.sampled_from(list(OTHER)),
        st.one_of(st.integers(-1, 64), st.floats(), st.floats(0, 1), st.booleans(), st.text()),
        max_size=2,
    ),
)
def test_settings_are_refused_by_name_or_survive_both_kinds_of_file(algorithm, keys):
    try:
        settings = make_settings(algorithm, PAPER, **keys)
    except InputError as error:
        assert any(key in str(error) for key in keys)
        return
    assert parse_settings(json.loads(json.dumps(settings.record()))) == settings
    table = tomllib.loads(settings_toml(settings))
    del table["format_version"]
    assert Settings(**table, scenario=PAPER) == settings


@pytest.mark.parametrize(
    ("algorithm", "keys", "cause"),
    [
        ("ppo", {"hold_slots": 3}, "hold_slots has no effect"),
        ("ppo", {"learning_rat": 0.1}, "did you mean 'learning_rate'"),
        ("ppo", {"width": True}, "width"),
        ("ppo", {"n_steps": 1, "num_envs": 513}, "batch of one"),
        ("sac", {"gamma": 1.5}, "gamma.*1.5"),
        ("sac", {"buffer_size": 10}, "buffer_size"),
        ("sac", {"buffer_size": 10**8}, "buffer_size.*over the limit"),
        ("structured", {"num_envs": 6}, "multiple of group_size"),
    ],
)
def test_a_wrong_setting_is_named(algorithm, keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        Trainer(make_settings(algorithm, PAPER, **keys), tmp_path)


def test_flags_come_before_the_file_and_the_file_before_the_defaults(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        'gamma = 0.5\r\nwidth = 5\r\nseed = 7\r\nreward = "Cost"\r\ndepth = 4', "utf-16"
    )
    words = ["train", "ppo", "--settings", str(path), "--with", "gamma=.25", "--width", "6"]
    path.write_text(CliRunner().invoke(app, [*words, "--with", "n-epochs=9", "--show"]).stdout)
    keys = read_settings(path, "ppo")
    assert keys.keys() == make_settings("ppo", PAPER).hyperparameters().keys()
    expected = {
        "gamma": 0.25,
        "width": 6,
        "seed": 7,
        "reward": "cost",
        "n_epochs": 9,
        "n_steps": 32,
    }
    assert {key: keys[key] for key in expected} == expected
    with pytest.raises(InputError, match="for ppo, not for sac"):
        read_settings(path, "sac")


@pytest.mark.parametrize(
    ("text", "cause"), [("gamma = [0.9, 0.99]", "wpcn sweep"), ("format_version = 2", "newer")]
)
def test_a_settings_file_of_another_kind_is_refused(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_settings(tmp_path / "mine.toml", "ppo")
