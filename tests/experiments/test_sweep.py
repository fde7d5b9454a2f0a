import csv
import json
import math
import subprocess
import sys

import pytest
import typer
from ray_cluster import local_ray
from typer.testing import CliRunner

from wpcn_agents.store.description import describe
from wpcn_baselines import Random, solve_bound
from wpcn_experiments import evaluate
from wpcn_experiments.cli.sweep import sweep as sweep_command
from wpcn_experiments.jobs.job import Reply
from wpcn_experiments.sweep import run as sweeps
from wpcn_experiments.sweep.run import run_sweep
from wpcn_experiments.sweep.toml_file import read_sweep
from wpcn_gym import InputError, load_scenario
from wpcn_gym.runtime.files import write_json

PAIR = "nodes = [[3, 0], [0, 3]]\nlinks = [[1, 2]]\nstreams = [[1, 2]]\nantennas = 2\n"
BRIEF = 'scenarios = ["pair.toml"]\nevaluate = { slots = 40, warmup = 0 }\n'
GRID = """
seeds = [0, 1]
grid = { rician_k_db = [0, -inf], buffer_bits = "none" }
policies = ["idle", { name = "random", seed = [3, 4] }]
"""
MODEL = """
import numpy as np
from wpcn_gym.models import register_traffic

register_traffic("even")(lambda rng, slots, mean_bits: np.tile(mean_bits, (slots, 1)))
"""
OWN_POLICY = """
import os, pathlib
from wpcn_baselines import Idle

class Logged(Idle):
    def __init__(self, scenario, number):
        super().__init__(scenario)
        self.number, self.fresh = number, True

    def predict(self, observation):
        if self.fresh:
            self.fresh = False
            if pathlib.Path(f"kill-{self.number}").exists():
                os._exit(9)
            if self.number < 0:
                raise RuntimeError("negative")
            with open("log", "a") as log:
                print(self.number, file=log)
        return super().predict(observation)
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a sweep file, in a folder other than the working one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (home := tmp_path / "study").mkdir()
    (home / "pair.toml").write_text(PAIR)
    (home / "own_policy.py").write_text(OWN_POLICY)

    def write(text, head=BRIEF):
        (home / "grid.toml").write_text(head + text)
        return home / "grid.toml"

    yield write
    sys.modules.pop("own_policy", None)


def run(path, out="out", **options):
    return run_sweep(read_sweep(path), out, **{"workers": 1} | options)


@pytest.mark.long
def test_each_combination_is_a_row_with_the_numbers_of_evaluate_and_the_bound(write, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    rows = run(write(GRID), parquet=True)
    assert [(r["rician_k_db"], r["policy"], r["setting_seed"], r["seed"]) for r in rows] == [
        (k, *policy, seed)
        for k in (0, -math.inf)
        for policy in (("idle", None), ("random", 3), ("random", 4))
        for seed in (0, 1)
    ]
    scenario = load_scenario("study/pair.toml", rician_k_db=0)
    expected = evaluate(Random(scenario, 4), slots=40, warmup=0, seed=1)
    assert (rows[5]["power_w"], rows[5]["delay_s"]) == (expected.power_w, expected.delay_s)
    assert rows[5]["power_over_bound"] == expected.power_w / solve_bound(scenario).min_power_w
    with open(tmp_path / "out/results.csv") as file:
        table = list(csv.DictReader(file))
    typed = parquet.read_table("out/results.parquet").to_pylist()
    assert [{k: "" if v is None else str(v) for k, v in r.items()} for r in typed] == table
    assert float(table[5]["power_w_ci_high"]) == expected.power_w_ci[1]


@pytest.mark.long
def test_a_killed_command_resumes_and_a_failed_run_is_a_row(write, tmp_path):
    path = write('[[policies]]\nname = "own_policy:Logged"\nnumber = [1, -1, 2, 3]')
    (tmp_path / "kill-2").touch()
    code = "import typer; from wpcn_experiments.cli.sweep import sweep; typer.run(sweep)"
    arguments = [str(path), "--workers", "1", "--json"]
    assert subprocess.run([sys.executable, "-c", code, *arguments]).returncode == 9
    assert not (tmp_path / "runs/sweep-grid/results.csv").exists()
    (tmp_path / "kill-2").unlink()
    app = typer.Typer()
    app.command()(sweep_command)
    result = CliRunner().invoke(app, arguments)
    errors = [row["error"] for row in json.loads(result.stdout)["rows"]]
    assert (result.exit_code, errors) == (1, [None, "RuntimeError: negative", None, None])
    assert (tmp_path / "log").read_text().split() == ["1", "2", "3"]


def test_other_results_are_overwritten_only_if_asked(write, tmp_path):
    first = run(write('policies = ["idle"]'))
    assert run(write('policies = ["idle"]  # the same sweep')) == first
    table = (tmp_path / "out/results.csv").read_text()
    (tmp_path / "out/results.parquet").touch()
    path = write('policies = ["random"]')
    with pytest.raises(InputError, match="different sweep"):
        run(path)
    with pytest.raises(InputError, match="not empty"):
        run(path, "study")
    assert (tmp_path / "out/results.csv").read_text() == table
    run(path, overwrite=True)
    assert "random" in (tmp_path / "out/results.csv").read_text()
    assert not (tmp_path / "out/results.parquet").exists()


def test_a_table_of_the_first_release_is_of_the_same_sweep(write, tmp_path, monkeypatch):
    """The marker is what commit 6044f84 wrote for this file."""
    path = write(
        "seeds = [0, 1]\nevaluate.slots = 2000\ngrid.antennas = [16, 20]\n"
        'policies = [{ name = "priced", queue_bits = 20000 }]',
        head="",
    )
    marker = "0b5cdd8e79aa3fdcdaa7107d6a15ab0a3b31382d9bd5eb405b29e46a879fa6b1"
    write_json("out/sweep.json", "wpcn-sweep", 1, {"table_of": marker})
    old = {"label": "priced on paper, seed 0", "value": {"power_w": 9.0}}
    write_json(f"out/jobs/{'0' * 32}.json", "wpcn-job", 1, old)
    (tmp_path / "out/results.csv").touch()
    monkeypatch.setattr(
        "wpcn_experiments.jobs.runner.execute", lambda request: Reply({"power_w": 1})
    )
    with pytest.warns(UserWarning, match="other code"):
        assert [row["power_w"] for row in run(path)] == [1] * 4


def test_a_changed_agent_folder_is_measured_again(write, monkeypatch):
    path = write('policies = ["agent"]')
    (weights := path.parent / "agent/weights.safetensors").parent.mkdir()
    monkeypatch.setattr(sweeps, "make_policy", lambda *arguments: None)
    monkeypatch.setattr(sweeps, "measure", lambda **keys: {"power_w": float(weights.read_text())})
    for power_w in (1, 2):
        weights.write_text(str(power_w))
        assert run(path, overwrite=True)[0]["power_w"] == power_w


def test_hyperparameters_are_swept_and_no_agent_is_trained_twice(write, tmp_path):
    path = write('[[policies]]\ntrain = "ppo"\nsteps = 1024\ncheckpoints = 1\nwidth = [4, 8]')
    rows = run(path)
    assert [(row["train_width"], row["learned"], row["error"]) for row in rows] == [
        (4, True, None),
        (8, True, None),
    ]
    saved = {file: file.stat().st_mtime_ns for file in tmp_path.glob("out/agents/*/agent.json")}
    assert sorted(describe(file.parent).settings.width for file in saved) == [4, 8]
    assert run(path) == rows
    assert all(file.stat().st_mtime_ns == time for file, time in saved.items())


def test_flags_replace_the_files_choices(write):
    sweep = read_sweep(write(GRID), scenario="paper", keys={"rician_k_db": 7}, seed=9)
    assert [case.scenario for case in sweep.cases] == [load_scenario(rician_k_db=7)]
    assert sweep.seeds == [9]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format_version = 2", "newer"),
        ("seeds = [0]", "no policies"),
        ('policy = "idle"', "did you mean 'policies'"),
        ('policies = ["eecv"]', "did you mean 'eecw'"),
        ('policies = ["runs/gone"]', "no run folder"),
        ('policies = ["idle", "idle"]', "stands twice"),
        ("[[policies]]\nv = 1", "needs a name"),
        ('[[policies]]\ntrain = "a2c"', "a2c"),
        ('[[policies]]\ntrain = "ppo"\nwidth = 0', "width"),
        ('policies = "idle"\nmodels = "gone.py"', "no file of models"),
        ('[[policies]]\nname = "eecw"\nvv = 1', "did you mean 'v'"),
        ('[[policies]]\nname = "eecw"\nv = [1e10, -1]', "v must be"),
        ('[[policies]]\nname = "eecw"\nv = nan', "other than nan"),
        ('[[policies]]\nname = "eecw"\nv = []', "empty list"),
        ('[[policies]]\nname = "idle"\nseeds = [1]', "top of the file"),
        ('policies = "idle"\nseeds = [1.5]', "whole number"),
        ('policies = "idle"\nscenarios = "papr"', "did you mean 'paper'"),
        ('policies = "idle"\nscenarios = "gone.toml"', "cannot read"),
        ('policies = "idle"\ngrid.antenas = [4]', "did you mean 'antennas'"),
        ('policies = "idle"\ngrid.antennas = [4, 0]', "antennas: must be at least 1"),
        ('policies = "idle"\nevaluate.slot = 100', "did you mean 'slots'"),
        ('policies = "idle"\nevaluate.slots = 1', "slots must be"),
        (f'policies = "idle"\nseeds = {list(range(10_001))}', "10,001 runs, over the limit"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_mistake_is_named_before_anything_is_written(write, tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        run(write(text, head=""))
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_ray_gives_the_same_table(write, tmp_path, monkeypatch):
    """Ray's workers cannot see the file of models, so they must have been sent them."""
    (tmp_path / "study/my_traffic.py").write_text(MODEL)
    path = write(GRID.replace("grid = {", 'models = "my_traffic.py"\ngrid = { arrivals = "even",'))
    with local_ray(monkeypatch) as address:
        rows = run(path, "remote", ray_address=address)
    assert rows == run(path, "local") and not any(row["error"] for row in rows)
