"""`wpcn reproduce`: its files, its verdicts and its care for earlier results."""

import csv
import json
from math import nan

import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from wpcn_experiments.cli.reproduce import reproduce
from wpcn_experiments.figures import FIGURES, blocklength, capacity, tradeoff
from wpcn_experiments.figures.setting import Setting, steady_state
from wpcn_gym import InputError, load_scenario

PAPER = Setting(load_scenario("paper"), quick=False, seed=0)
TINY = (
    "--set=nodes=[[-3, 2], [0, 2], [3, 2]]",
    "--set=links=[[1, 2], [2, 3]]",
    "--set=streams=[[1, 3]]",
    "--set=antennas=4",
)


def run(*arguments):
    app = typer.Typer()
    app.command()(reproduce)
    words = [*map(str, arguments), "--quick", "--workers=1"]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def saved_jobs(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "jobs").iterdir()}


def verdicts(figure, rows):
    return [claim.verdict for claim in figure.claims(rows, PAPER)]


@pytest.mark.slow
def test_quick_mode_writes_every_figure_with_a_verdict_for_each_claim(tmp_path):
    report = json.loads(run("--out", tmp_path, "--json").stdout)
    assert not report["failed"]
    assert len(FIGURES) == 7
    for name in FIGURES:
        assert imread(tmp_path / f"{name}.png").std() > 0
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        rows = list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))
        assert len(rows) >= 2
        assert {row["steady"] for row in rows} <= {"True", "False"}
        claims = json.loads((tmp_path / f"{name}.json").read_text())["claims"]
        assert len(claims) >= 2
        for claim in claims:
            assert claim["verdict"] in ("agrees", "differs", "undecided")
            assert {"figure": name} | claim in report["claims"]

    before = saved_jobs(tmp_path)
    again = json.loads(run("csi", "--out", tmp_path, "--resume", "--json").stdout)
    assert again["claims"] == [claim for claim in report["claims"] if claim["figure"] == "csi"]
    assert saved_jobs(tmp_path) == before


@pytest.mark.long
def test_earlier_results_are_replaced_only_on_request(tmp_path):
    first = run("flows", "--out", tmp_path, *TINY)
    assert "Verdict" in first.stdout
    assert "this one differs" in first.stderr
    assert len((tmp_path / "flows.csv").read_text().splitlines()) == 1 + 2  # a row for each link
    before = saved_jobs(tmp_path)
    with pytest.raises(InputError, match="not empty"):
        run("flows", "--out", tmp_path, *TINY)
    run("flows", "--out", tmp_path, "--overwrite", "--seed=1", *TINY)
    assert saved_jobs(tmp_path).keys().isdisjoint(before)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["tradeof"], "trade-off"),
        (["--resume"], "--resume needs"),
        (["--set=antenas=4"], "antennas"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        run(*words)
    assert not list(tmp_path.iterdir())


def test_the_preset_gives_the_papers_own_settings():
    assert (PAPER.large_v, PAPER.low_loss_v) == (1e11, 3e11)
    assert PAPER.low_loss == load_scenario("paper-low-loss")
    curves = {tuple(point.place.values()) for point in tradeoff.points(PAPER)}
    assert curves == {(0.5, 20), (0.5, 40), (1.5, 20), (1.5, 40)}
    assert {point.place["ap_power_w"] for point in capacity.points(PAPER)} == {3, 4, 5}


@pytest.mark.slow
@pytest.mark.parametrize("antennas", [20, 40])
def test_the_trade_offs_noisiest_points_are_steady(antennas):
    place = {"rate_kbps": 0.5, "antennas": antennas}
    *_, last = (point for point in tradeoff.points(PAPER) if point.place == place)
    row = steady_state(**last.jobs[0].arguments)
    assert row["verdict"] == "steady"


def test_the_low_loss_figures_keep_what_the_user_changed():
    setting = Setting(load_scenario("paper", rician_k_db=7, antennas=8), quick=True, seed=0)
    assert setting.low_loss == load_scenario("paper-low-loss", rician_k_db=7, antennas=8)


@pytest.mark.parametrize(
    ("far_powers_w", "expected"),
    [
        ((2.5, 2.0), ["agrees", "agrees", "agrees"]),
        ((2.0, 2.5), ["differs", "differs", "agrees"]),
        ((1.5, 0.9), ["agrees", "agrees", "differs"]),
        ((nan, 2.0), ["undecided"] * 3),
    ],
)
def test_verdicts_follow_the_data(far_powers_w, expected):
    near = [{"min_power_w": power_w, "distance_scale": 1} for power_w in (1.2, 1.0)]
    far = [{"min_power_w": power_w, "distance_scale": 1.2} for power_w in far_powers_w]
    assert verdicts(blocklength, near + far) == expected


def test_traffic_carried_beyond_the_capacity_contradicts_the_claim():
    def rows(delivered, settled=True):
        shared = {"ap_power_w": 4.0, "load": 0.4}
        return [
            shared | {"rate_kbps": 2, "delivered_fraction": 1.0, "steady": settled},
            shared | {"rate_kbps": 3, "delivered_fraction": delivered, "steady": delivered == 1},
        ]

    assert verdicts(capacity, rows(0.8)) == ["agrees", "agrees"]
    assert verdicts(capacity, rows(1.0)) == ["differs", "agrees"]
    assert verdicts(capacity, rows(0.8, settled=False)) == ["undecided", "agrees"]
