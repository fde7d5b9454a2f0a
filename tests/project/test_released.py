"""Both promises of `docs/formats.md`, against what each release in `releases/` wrote."""

import importlib
import inspect
import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
import released

from wpcn_agents.training.algorithms import ALGORITHMS
from wpcn_agents.training.settings import Settings, settings_type
from wpcn_experiments.cli import app
from wpcn_gym import Scenario, load_scenario


@pytest.fixture(params=sorted((Path(__file__).parent / "releases").iterdir()), ids=lambda p: p.name)
def release(request):
    return request.param


@pytest.fixture
def facts(release):
    return json.loads((release / "facts.json").read_text("utf-8"))


def still_fits(was, thing):
    """Whether every call that fitted the old parameters fits the new."""
    old, new = was.split(), released.parameters(thing).split()
    open_ended = old and "**" in str(inspect.signature(getattr(thing, "py_func", thing)))
    before, now = ([p.rstrip("=") for p in side if p[0] != "*"] for side in (old, new))
    was_needed, needed = ({p.lstrip("*") for p in side if p[-1] != "="} for side in (old, new))
    kept = open_ended or {p.strip("*=") for p in old} <= {p.strip("*=") for p in new}
    return (open_ended and not new) or (
        kept and now[: len(before)] == before and needed <= was_needed
    )


def test_every_function_and_class_is_still_found_and_takes_the_same_calls(facts):
    broken = []
    for module, names in facts["names"].items():
        for name, was in names.items():
            thing = getattr(importlib.import_module(module), name, None)
            if thing is Settings:  # It stands for the algorithms' own classes of settings.
                fields = {key for each in ALGORITHMS for key in settings_type(each).model_fields}
                broken += [key for key in was.split() if key.strip("*=") not in fields]
            elif thing is None or not still_fits(was, thing):
                broken.append(f"{module}.{name}: {was} -> {thing and released.parameters(thing)}")
    assert broken == []


def test_every_command_keeps_its_flags(facts):
    now = released.flags()
    gone = {name: set(old.split()) - set(now[name].split()) for name, old in facts["flags"].items()}
    assert not any(gone.values()), gone


def test_wpcn_v0_plays_as_it_did(facts):
    for name, totals in facts["presets"].items():
        env = released.started(gym.make("WPCN-v0", scenario=name))
        assert released.played(env) == pytest.approx(totals, rel=1e-5), name


def test_a_pickled_env_goes_on_from_where_it_stood(release, facts):
    for name, totals in facts["pickles"].items():
        env = pickle.loads((release / f"{name}.pickle").read_bytes())
        assert released.played(env) == pytest.approx(totals, rel=1e-5), name


@pytest.mark.parametrize("name", ["ppo", "structured"])
def test_a_saved_agent_acts_as_it_did(release, facts, name):
    assert released.agent_actions(release / name) == pytest.approx(facts["agents"][name], abs=1e-3)


def test_its_scenario_comparison_and_sweep_open_whole(release, tmp_path, monkeypatch):
    assert load_scenario(release / "scenario.toml") == Scenario(**released.KEYS)
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))
    app(["report", "comparison", "--out", "report"], standalone_mode=False)
    rows = json.loads(Path("comparison/comparison.json").read_text("utf-8"))["rows"]
    assert len(Path("report/results.csv").read_text("utf-8-sig").splitlines()) == 1 + len(rows)
    app(["sweep", "sweep.toml", "--out", "sweep", "--workers", "1"], standalone_mode=False)
    assert len(Path("sweep/results.csv").read_text("utf-8-sig").splitlines()) == 3
