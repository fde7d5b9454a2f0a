import csv
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from wpcn_experiments.cli import options
from wpcn_experiments.comparison.results import read_comparison

FIGURES = ["power_w", "backlog_bits", "delay_s", "delivered_fraction", "dropped_fraction"]


def modules_after(line):
    program = (
        "import atexit, sys; from wpcn_experiments.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    command = [sys.executable, "-c", program, *line.split()]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()


def test_help_loads_no_numerical_library():
    assert not {"numpy", "numba", "torch", "gymnasium"} & set(modules_after("--help"))


@pytest.mark.long
@pytest.mark.parametrize("line", ["bound --samples 64", "evaluate eecw --slots 100 --warmup 0"])
def test_the_bound_and_eecw_need_no_torch(line):
    modules = modules_after(line)
    assert "numba" in modules and "torch" not in modules


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bound --set antenas=3", "did you mean 'antennas'"),
        ("bound --set ap_power_w=nan", "ap_power_w"),
        ("bound --scenario papr", "did you mean 'paper'"),
        ("bound --scenario absent.toml", "absent.toml"),
        ("bound --sed 1", "--sed"),
        ("evaluate eecv", "did you mean 'eecw'"),
        ("evaluate eecw --v -1", "v must"),
        ("evaluate idle --v 1", "'v'"),
        ("evaluate eecw --slots 0", "slots"),
        ("evaluate absent:policy", "absent"),
        ("evaluate ppo --scenario random-30", "does not fit"),
        ("train a2c --out a", "a2c"),
        ("train ppo --out a --steps 0", "steps"),
        ("train ppo --out a --observation tiny", "observation"),
        ("compare --policy nobody", "nobody"),
        ("compare --steps 5", "--train"),
        ("compare --resume", "--out"),
        ("compare --resume --out absent", "nothing to resume"),
        ("reproduce --resume --out absent", "nothing to resume"),
        ("suite run --resume --out absent", "nothing to resume"),
        ("compare --no-defaults", "nothing to compare"),
        ("report absent.json", "absent.json"),
        ("scenario from-layout absent.csv", "absent.csv"),
        ("suite run papr", "did you mean 'paper'"),
        ("suite run --only pricd", "did you mean 'priced'"),
        ("suite duel --seeds 1", "seeds"),
        ("suite run paper --algorithm pop", "did you mean 'ppo'"),
        ("suite duel --policy priced", "already has rows"),
        ("suite run paper --policy ppo", "trains its own ppo"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2_and_writes_nothing(wpcn, line, cause):
    status, out, err = wpcn(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
    assert not list(Path().iterdir())


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="closes a POSIX pipe")
@pytest.mark.parametrize("flags", [[], ["-u"]], ids=["buffered", "unbuffered"])
def test_a_closed_pipe_ends_the_command_quietly(flags):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, *flags, "-m", "wpcn_experiments.cli", "agents", "--json"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(
    ("platform", "folder", "typed"),
    [
        ("linux", "my runs", "'my runs'"),
        ("win32", r"runs\compare-1", r"runs\compare-1"),
        ("win32", r"C:\Küche & Bad\a", r'"C:\Küche & Bad\a"'),
        ("win32", "Jo's $HOME", "'Jo''s $HOME'"),
    ],
)
def test_the_resume_hint_suits_the_shell(monkeypatch, capsys, platform, folder, typed):
    monkeypatch.setattr(options, "sys", SimpleNamespace(platform=platform, stderr=sys.stderr))
    with pytest.raises(KeyboardInterrupt), options.resumable(folder):
        raise KeyboardInterrupt
    assert f"--out {typed} --resume" in capsys.readouterr().err


def test_an_overloaded_network_has_no_least_power(wpcn):
    status, out, _ = wpcn("bound --json --samples 256 --set arrival_rate_bps=3000")
    assert status == 0 and json.loads(out)["min_power_w"] is None
    assert json.loads(out)["capacity_bps"] == pytest.approx(2680, rel=0.03)


def test_evaluate_gives_each_figure_with_its_interval(wpcn):
    row = json.loads(wpcn("evaluate priced --with margin=0.2 --slots 2000 --warmup 500 --json")[1])
    assert all(row[f"{key}_ci"][0] <= row[key] <= row[f"{key}_ci"][1] for key in FIGURES)
    assert (row["slots"], row["warmup_slots"]) == (2000, 500)


@pytest.mark.long
def test_compare_shows_baselines_agents_and_a_users_policy(wpcn):
    Path("mine.py").write_text("import numpy\ndef policy(observation): return numpy.zeros(71)\n")
    line = "compare --slots 320 --workers 1 --v 2e10 --policy mine:policy --train ppo --steps 4096"
    status, out, _ = wpcn(f"{line} --out here --json")
    result = json.loads(out)
    learned = {row["policy"]: row["learned"] for row in result["rows"]}
    assert status == 0 and result["bound"]["min_power_w"] == pytest.approx(1.39, rel=0.03)
    assert not any(learned[name] for name in ("eecw", "priced", "idle", "mine:policy"))
    assert all(learned[name] for name in ("ppo", "structured", "graph", str(Path("here/ppo"))))
    kinds = {row["policy"]: row["kind"] for row in result["rows"]}
    named = [kinds[name] for name in ("eecw", "structured", "field", "gnn", "ppo")]
    assert named == ["controller", *["tuned controller"] * 2, "learned", "learned"]
    assert all(row["tuned"] for row in result["rows"] if row["policy"] == "priced")
    with open("here/results.csv") as table:
        powers = [float(row["power_w"]) for row in csv.DictReader(table)]
    assert powers == [row["power_w"] for row in result["rows"]]

    assert wpcn(f"{line} --out here")[0] == 2
    assert json.loads(wpcn(f"{line} --out here --resume --json")[1]) == result
    status, out, _ = wpcn("report here --out again")
    assert status == 0 and "idle is not steady" in out
    assert Path("again/report.html").read_text() == Path("here/report.html").read_text()

    saved = json.loads(Path("here/comparison.json").read_text())
    del saved["rows"][0]["power_w"]
    Path("damaged.json").write_text(json.dumps(saved))
    Path("newer.json").write_text(json.dumps(saved | {"format_version": 2}))
    assert "damaged result file: rows.0.power_w" in wpcn("report damaged.json")[2]
    assert "newer" in wpcn("report newer.json")[2]


def test_a_policy_that_fails_is_reported_beside_the_others(wpcn):
    Path("broken.py").write_text("def policy(observation): return 1 / 0\n")
    flags = "--no-defaults --policy broken:policy --policy idle --slots 40 --workers 1"
    status, out, err = wpcn(f"compare {flags}")
    assert status == 1 and "idle" in out and "ZeroDivisionError" in err
    assert Path("runs/compare-1/frontier.png").exists()


@pytest.mark.long
def test_the_suite_goes_from_runs_to_a_page(wpcn):
    only = "--only structured --only priced --only eecw"
    assert wpcn(f"suite run paper {only} --quick --workers 1 --out suite")[0] == 0
    assert wpcn("suite page --results suite/results --out page")[0] == 0
    table = Path("page/tables/paper.csv").read_text("utf-8")
    assert "structured,tuned controller,urgency=0.02" in table
    assert Path("page/figures/frontier-paper.png").exists()


@pytest.mark.long
def test_only_runs_one_policy_and_mixes_in_no_stored_row(wpcn):
    assert wpcn("suite run paper --only backpressure --quick --workers 1 --out suite")[0] == 0
    rows = read_comparison("suite/results/paper.json")["rows"]
    assert [(row["policy"], row["slots"]) for row in rows] == [("backpressure", 4000)] * 6


@pytest.mark.long
def test_the_results_page_is_the_one_that_the_stored_results_give(wpcn):
    assert wpcn("suite page --out page")[0] == 0
    published = Path(__file__).parents[2] / "docs" / "results.md"
    assert Path("page/results.md").read_text("utf-8") == published.read_text("utf-8")
    for table in Path("page/tables").iterdir():
        assert table.read_text("utf-8") == (published.parent / "tables" / table.name).read_text(
            "utf-8"
        )
