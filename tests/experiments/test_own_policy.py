"""A user's policy, env and models, from a file of their own, in each command that takes them."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from wpcn_baselines import solve_bound
from wpcn_experiments import evaluate
from wpcn_experiments.comparison.named_policies import make_policy
from wpcn_experiments.comparison.tuning import tune
from wpcn_experiments.evaluation import sites
from wpcn_gym import load_scenario
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.models.registry import MODELS
from wpcn_gym.network.sites import HELD_OUT_SITES

PAIR = """nodes = [[2, 0], [2, 3]]
links = [[1, 2]]
streams = [[1, 2]]
antennas = 2
power_levels_w = [1e-3]
arrivals = "constant"
rician_k_db = inf
"""
MINE = """
import gymnasium as gym
import numpy as np
from wpcn_baselines import Effort, Policy, Tunable
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.models import register_traffic


@register_traffic("even")
def even(rng, slots, mean_bits):
    return np.tile(mean_bits, (slots, 1))


class Share(Policy):
    knob = "share"
    tunable = {"share": Tunable(2.0, most=1.0)}
    effort = Effort(trials=5, trial_slots=100)

    def __init__(self, scenario, share=0.2):
        super().__init__(scenario)
        self.action = WPCNEnv(scenario).actions.encode(energy_share=share, link_power_w=1e-3)

    def act(self, observation):
        return self.action


class Knobless(Share):
    knob = "absent"


class Tiring:
    level = 1.0

    def predict(self, observation):
        self.level /= 2


def rescaled(scenario):
    return gym.wrappers.RescaleAction(WPCNEnv(scenario), np.float32(0), np.float32(1))


def other():
    return WPCNEnv("deep-fading")


def quarter(observation):
    return np.full(SIZE, 0.25, np.float32)


tiring = Tiring()
"""


@pytest.fixture(autouse=True)
def files(wpcn, tmp_path_factory):
    """The user's file lies outside the working folder."""
    Path("pair.toml").write_text(PAIR)
    size = WPCNEnv("pair.toml").action_space.shape
    (file := tmp_path_factory.mktemp("elsewhere") / "my_own.py").write_text(f"SIZE = {size}{MINE}")
    models = dict(MODELS)
    yield file
    sys.modules.pop("my_own", None)
    MODELS.clear()
    MODELS.update(models)


def compare(wpcn, flags, *more):
    line = f"compare --scenario pair.toml --no-defaults --slots 100 --json {flags}"
    status, out, err = wpcn(line, *more)
    assert status == 0, err
    return json.loads(out), err


@pytest.mark.long
def test_a_users_class_gets_a_curve_and_tuning(wpcn, files):
    """The E-AP's 4 W are on for the share, which by default follows the root of the urgency."""
    result, err = compare(wpcn, "--workers 1 --policy", f"{files}:Share")
    shares = [0.2 * (3e-3 / urgency) ** 0.5 for urgency in (5e-4, 3e-3, 2e-2)]
    assert [row["power_w"] for row in result["rows"]] == pytest.approx(4 * np.array(shares), 0.01)
    assert err.count(" W, 100 bits, steady") == 3 and "--tune" in err
    tuned, _ = compare(wpcn, "--workers 1 --tune --policy", f"{files}:Share")
    assert all(row["tuned"] for row in tuned["rows"])
    assert all(row["steady"] and 1 <= row["power_over_bound"] < 2 for row in tuned["rows"][1:])


def test_a_tuned_point_is_one_that_is_steady(files):
    """Under the share that just pays for the traffic, a short trial still looks cheap."""
    scenario = load_scenario("pair.toml")
    (point,) = tune(f"{files}:Share", scenario.model_dump(), [3e-3], 200, 25)["tuned"]
    policy = make_policy(f"{files}:Share", scenario, **point["settings"])
    assert evaluate(policy, slots=2000).steady
    assert 1 < 4 * point["settings"]["share"] / solve_bound(scenario).min_power_w < 1.5


def test_tuning_on_new_networks_never_meets_a_held_out_site(monkeypatch):
    met, begin = set(), sites.begin_runs

    def watched(policy, seed, starts, **options):
        met.update(start["site"] for start in starts)
        return begin(policy, seed, starts, **options)

    monkeypatch.setattr(sites, "begin_runs", watched)
    scenario = load_scenario("unknown-site", antennas=2).model_dump()
    (point,) = tune("backpressure", scenario, [3e-3], 40, 2)["tuned"]
    assert point["cost_w"] > 0 and len(met) == 8 and met.isdisjoint(HELD_OUT_SITES)


@pytest.mark.long
def test_only_the_named_policies_run_in_the_users_env(wpcn, files):
    result, _ = compare(
        wpcn, "--workers 1 --policy", f"{files}:quarter", "--env", f"{files}:rescaled"
    )
    assert result["rows"][0]["power_w"] == pytest.approx(0.25)
    Path("grid.toml").write_text(
        f'scenarios = "pair.toml"\nevaluate.slots = 40\n'
        f"policies = [{{ name = '{files}:quarter', env = '{files}:rescaled' }}, '{files}:quarter']"
    )
    rows = json.loads(wpcn("sweep grid.toml --workers 1 --json")[1])["rows"]
    assert [row["power_w"] for row in rows] == pytest.approx([0.25, 4 * 0.625**2])


@pytest.mark.slow
def test_models_reach_workers_and_a_changed_one_is_run_again(wpcn, files, recwarn):
    flags = "--set arrivals=even --policy idle --out here --models"
    first, _ = compare(wpcn, f"--workers 2 {flags}", files)
    assert first["scenario"]["rician_k_db"] == "inf"
    files.write_text(files.read_text().replace("tile(mean_bits", "tile(2 * mean_bits"))
    del sys.modules["my_own"]
    second, _ = compare(wpcn, f"--workers 1 --resume {flags}", files)
    assert any("other code, models" in str(warning.message) for warning in recwarn)
    per_slot = [
        r["rows"][0]["backlog_bits"] / (r["rows"][0]["warmup_slots"] + 50.5)
        for r in (first, second)
    ]
    assert per_slot == pytest.approx([100, 200])
    MODELS.clear()
    assert wpcn("report here")[0] == 0


def test_no_job_sees_what_an_earlier_one_left_in_a_users_object(files):
    scenario = load_scenario("pair.toml")
    make_policy(f"{files}:tiring", scenario).predict(None)
    assert make_policy(f"{files}:tiring", scenario).level == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compare --policy FILE:Knobless", "has the knob 'absent'"),
        ("compare --policy FILE:SIZE", "predict"),
        ("compare --policy absent.py:Share", "no file absent.py"),
        ("compare --env FILE:rescaled", "--policy"),
        ("compare --policy FILE:quarter --env FILE:other", "another scenario, with other rician"),
        ("compare --policy FILE:quarter --env FILE:quarter", "must return an env"),
        ("compare --set arrivals=even", "--models FILE"),
        ("evaluate FILE:Share --with shar=1", "shar"),
        ("suite score --policy idle --suite feld", "did you mean 'field'"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(wpcn, files, line, cause):
    status, _, err = wpcn("", *(word.replace("FILE", str(files)) for word in line.split()))
    assert status == 2 and cause in err
    assert not Path("runs").exists()


@pytest.mark.long
def test_a_score_is_the_bound_over_the_cost(wpcn, files):
    line = "suite score paper --quick --workers 1 --json --policy"
    report = json.loads(wpcn(line, "harvest-then-transmit", "--with", "energy_share=0.6")[1])
    (preset,) = report["presets"]
    costs = [0.6 * 4 + 6.59e-7 * run["backlog_bits"] / 0.1 for run in preset["runs"]]
    assert preset["scores"] == pytest.approx([1.498 / cost for cost in costs], rel=0.01)
    assert report["interquartile_mean"] == pytest.approx(np.mean(preset["scores"]))
    assert {row["policy"] for row in report["baselines"]} == {"predictive", "priced", "eecw"}
