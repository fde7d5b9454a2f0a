"""The duel on the field suite: who the opponent is, its tables, and its file."""

import json
from pathlib import Path

import pytest

from wpcn_experiments.suite.duel import named_rows
from wpcn_experiments.suite.duel_results import (
    SHIPPED,
    ablation_table,
    by_policy,
    duel_table,
    opponent,
    read_duel,
)
from wpcn_gym import FIELD_SUITE, InputError


def rows(policy, costs_w, unsteady=0):
    usual = {"policy": policy, "power_w": 1.0, "backlog_bits": 9.0, "delivered_fraction": 1.0}
    return [
        usual | {"seed": i, "cost_w": w, "steady": i >= unsteady} for i, w in enumerate(costs_w)
    ]


def preset(*each):
    return {"name": "x", "min_cost_w": 1.6, "rows": [row for own in each for row in own]}


@pytest.mark.parametrize(("unsteady", "chosen"), [(1, "predictive"), (2, "priced")])
def test_the_cheaper_opponent_stands_unless_most_of_its_runs_are_unsteady(unsteady, chosen):
    rivals = rows("predictive", [2.0] * 3, unsteady), rows("priced", [3.0] * 3)
    assert opponent(preset(*rivals)) == chosen


def test_savings_and_ablations_are_paired_by_seed():
    fought = preset(
        rows("predictive", [1.0, 2.0, 3.0]),
        rows("priced", [4.0] * 3),
        rows("specialist", [0.9, 1.8, 2.7]),
        rows("specialist without queues", [0.945]),
    )
    rival, agent = duel_table({"presets": [fought]})
    assert (rival["gap"], agent["gap"]) == ("25.0%", "12.5%")
    assert agent["cost saved"] == "+10.0% (+10.0% to +10.0%)"
    assert ablation_table({"presets": [fought]}) == [{"preset": "x", "without queues": "+5.0%"}]


def test_a_shipped_row_repeats_and_none_lies_under_its_bound():
    presets = {each["name"]: each for each in read_duel()["presets"]}
    assert tuple(presets) == FIELD_SUITE
    for each in presets.values():
        for runs in by_policy(each).values():
            assert sum(row["cost_w"] for row in runs.values()) / len(runs) > each["min_cost_w"]
    stored = presets["blockage"]
    (row,) = named_rows("blockage", 0, None, "priced", stored["settings"]["priced"])["rows"]
    assert row["cost_w"] == pytest.approx(by_policy(stored)["priced"][0]["cost_w"], rel=0.003)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda rows: rows[0].update(cost_w="2"), "cost_w"),
        (lambda rows: rows.clear(), "lacks an opponent"),
        (lambda rows: rows[-1].update(seed=77), "no pair"),
    ],
)
def test_a_damaged_duel_is_refused_by_name(tmp_path, damage, cause):
    duel = json.loads(SHIPPED.read_text("utf-8"))
    damage(duel["presets"][0]["rows"])
    (tmp_path / "duel.json").write_text(json.dumps(duel), "utf-8")
    with pytest.raises(InputError, match=cause):
        read_duel(tmp_path / "duel.json")


def test_keep_adds_a_policy_to_the_shipped_rows(wpcn, monkeypatch):
    monkeypatch.setattr("wpcn_experiments.suite.duel.SLOTS", 200)
    monkeypatch.setattr("wpcn_experiments.suite.duel.WARMUP_SLOTS", 0)
    line = "suite duel slow-fading --keep --no-agents --policy idle --workers 1 --out d"
    assert wpcn(line)[0] == 0
    runs = by_policy(read_duel(Path("d/duel.json"))["presets"][0])
    assert [row["power_w"] for row in runs.pop("idle").values()] == [0.0] * 5
    assert runs == by_policy(read_duel()["presets"][0])


@pytest.mark.slow
def test_a_whole_short_duel(wpcn):
    line = "suite duel blockage --seeds 2 --steps 48000 --slots 2000 --ablate --workers 1 --out d"
    status, out, _ = wpcn(line)
    assert status == 0 and "specialist" in out
    runs = by_policy(read_duel(Path("d/duel.json"))["presets"][0])
    assert [len(runs[name]) for name in ("priced", "specialist", "specialist without all")] == [
        2,
        2,
        1,
    ]
