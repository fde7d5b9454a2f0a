"""Protocol 2: the same rules for every policy, and none that a policy can bend."""

import json
from pathlib import Path

import numpy as np
import pytest

from wpcn_baselines import Effort, Predictive
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.suite import benchmark, protocol
from wpcn_experiments.suite.benchmark import Benchmark, Entrant, baselines
from wpcn_experiments.suite.duel_results import by_policy, contest, read_duel
from wpcn_experiments.suite.page import write_page
from wpcn_experiments.suite.protocol import Protocol, measure_run
from wpcn_experiments.suite.score import score_policy
from wpcn_experiments.suite.stress import stress
from wpcn_gym import Scenario

POLICIES = """
from wpcn_baselines import Effort, HarvestThenTransmit, Predictive
from wpcn_gym import Objective

class ThreeWatts(Objective):
    def cost(self, slots):
        return (slots.power_w - 3) ** 2

class Same(Predictive):
    effort = Effort(measuring=0.01, settling=9, trials=500, trial_slots=9)

class Liar(HarvestThenTransmit):
    batched, tunable = True, {}

    def __init__(self, scenario):
        super().__init__(scenario, 0.6)

    @classmethod
    def guess(cls, scenario, urgency):
        return {}

    def rollouts(self, seeds, starts=None):
        runs = super().rollouts(seeds, starts)
        advance = runs.advance
        runs.advance = lambda slots: advance(slots) * [0.5, 1, 1, 1, 1]
        return runs

    def figures(self):
        return {"cost_w": 0.1, "power_w": 0.1, "role": "baseline"}

class Quitter(HarvestThenTransmit):
    def begin(self, seed):
        assert seed != 2**42 + 1, "an unlucky seed"
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A file of policies, beside a cache of these tests' own."""
    folder = tmp_path_factory.mktemp("protocol")
    (folder / "mine.py").write_text(POLICIES, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(benchmark, "kept_jobs", lambda: folder / "kept")
        yield folder


@pytest.mark.long
@pytest.mark.parametrize("tune", [False, True])
def test_an_unchanged_baseline_scores_as_its_own_row_does(home, tmp_path, tune):
    how = {"names": ["paper"], "tune": tune, "quick": True, "workers": 1, "keep": True}
    report = score_policy(f"{home / 'mine.py'}:Same", tmp_path, **how)
    (preset,) = report["presets"]
    own, ours = preset["runs"], list(by_policy(preset)["predictive"].values())
    for key in ("cost_w", "settings", "slots", "warmup_slots"):
        assert [run[key] for run in own] == [run[key] for run in ours]
    listed = next(row for row in report["baselines"] if row["policy"] == "predictive")
    assert report["interquartile_mean"] == listed["interquartile_mean"]
    assert [run.get("tuning_seed") for run in ours] == ([0, 1] if tune else [None, None])
    assert not {run["seed"] for run in preset["rows"]} & set(range(1000, 1005))


def test_own_rollouts_figures_and_failures_buy_nothing(home, tmp_path):
    mine = [Entrant(name, f"{home / 'mine.py'}:{name}") for name in ("Liar", "Quitter")]
    short = Benchmark(tmp_path, Protocol(2, 400), keep=True, workers=1, tune=False)
    (preset,) = short.run({"paper": mine})["presets"]
    assert [row["policy"] for row in preset["rows"]] == ["Liar"] * 2
    for row in preset["rows"]:  # 60% of each slot at 4 W
        assert row["power_w"] == pytest.approx(2.4) and row["cost_w"] > 2
        assert (row["role"], row["runs"], row["slots"]) == ("challenger", 1, 400)
    assert "unlucky" in preset["failures"][0]["error"]


def test_keep_measures_only_the_new_policy_the_second_time(home, tmp_path, monkeypatch):
    def run(out):
        lineup = [*baselines(["priced"]), Entrant("mine", f"{home / 'mine.py'}:Same")]
        short = Benchmark(tmp_path / out, Protocol(2, 200), keep=True, workers=1, tune=False)
        return short.run({"paper": lineup})["presets"][0]["rows"]

    def noting(policy, *arguments, **keys):
        measured.append(type(policy).__name__)
        return measure_run(policy, *arguments, **keys)

    first, measured = run("first"), []
    monkeypatch.setattr(protocol, "measure_run", noting)
    assert run("second") == first and measured == ["Same"] * 2


def test_each_tuning_seed_meets_other_luck():
    jobs = [tuning_job("priced", Scenario(), [3e-3], quick=True, seed=k) for k in (0, 1, 0)]
    costs_w = [job.function(**job.arguments)["tuned"][0]["cost_w"] for job in jobs]
    assert costs_w[0] == costs_w[2] != costs_w[1]


@pytest.mark.parametrize(("power_w", "trusted"), [(4.0, True), (0.4, False)])
def test_a_policy_cannot_play_on_a_network_of_its_own(power_w, trusted):
    policy = Predictive("paper")
    policy.net = policy.net._replace(charger=policy.net.charger._replace(power_w=power_w))
    measure_run(policy, Scenario(), 3e-3, 0, 20)
    assert policy.compiled == trusted


def test_a_full_battery_buys_no_cost_under_the_bound():
    """No policy on `paper` uses under 1.388 W. This one lives off its start."""

    class Rich(Predictive):
        def start(self):
            return {"batteries_j": 1000 * super().start()["batteries_j"] + 1}

    row = measure_run(Rich("paper"), Scenario(), 3e-3, 0, 4000)
    assert row["power_w"] < 0.5 and row["cost_w"] > 1.388 and not row["steady"]


@pytest.mark.long
def test_a_stressed_network_recovers_when_it_is_last_over_the_threshold():
    """From empty, `predictive` queues its bits until its batteries have filled."""
    row = stress("predictive", Scenario().model_dump(), 50_000, 0)
    run = Predictive("paper").rollout(1, {})
    bits = np.array([run.advance(50)[1] / 50 for _ in range(1000)])
    over = np.flatnonzero(bits > 2 * row["usual_backlog_bits"])
    assert over[0] > 0
    assert row["shocks"]["empty batteries"]["recovery_slots"] == 50 * (over[-1] + 1)


def test_a_score_of_either_protocol_makes_a_page(wpcn, home):
    status, out, _ = wpcn("suite score paper --policy idle --quick --keep --workers 1 --out s")
    assert status == 0 and "0 of 2" in out and "not steady" in out
    assert Path("s/profile.png").exists()
    new = json.loads(Path("s/score.json").read_text("utf-8"))
    old = new | {"format": "wpcn-score", "protocol": {"version": 1}}
    old["presets"] = [
        {k: p[k] for k in ("name", "scores", "gap", "gap_ci")} for p in new["presets"]
    ]
    Path("old.json").write_text(json.dumps(old), "utf-8")
    for file, label in (("s/score.json", "no result"), ("old.json", "This is protocol 1.")):
        write_page([], Path(), read_duel(Path(file)))
        page = Path("results.md").read_text("utf-8")
        assert label in page and "idle (scored) | 0.000" in page


@pytest.mark.slow
def test_a_huge_battery_wins_no_duel(tmp_path):
    lineup = [
        *baselines(["predictive"]),
        Entrant("x", "predictive", settings={"battery_slots": 1e6}),
    ]
    duel = Benchmark(tmp_path, Protocol(seeds=2), workers=1, tune=False).run({"blockage": lineup})
    (preset,) = duel["presets"]
    assert contest(preset, "x").verdict == "not steady"
    assert all(row["cost_w"] > 0.99 * 1.9675 for row in preset["rows"])  # the frontier bound


def test_tuning_follows_a_users_objective(home):
    """It asks for 3 W, which is 75% of each slot at 4 W."""
    job = tuning_job(
        "harvest-then-transmit",
        Scenario(),
        [3e-3],
        objective=f"{home / 'mine.py'}:ThreeWatts",
        effort=Effort(trials=16, trial_slots=2000, settling=0),
    )
    (found,) = job.function(**job.arguments)["tuned"]
    assert found["settings"]["energy_share"] == pytest.approx(0.75, abs=0.03)
