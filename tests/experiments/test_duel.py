"""The duel on the field suite: who the opponent is, its tables, and its file."""

import json
from pathlib import Path

import pytest

from wpcn_experiments.suite.duel_results import (
    SHIPPED,
    ablation_table,
    by_policy,
    duel_table,
    opponent,
    read_duel,
)
from wpcn_gym import FIELD_SUITE, InputError, load_scenario


def rows(policy, costs_w, unsteady=0):
    usual = {"policy": policy, "power_w": 1.0, "backlog_bits": 9.0, "delivered_fraction": 1.0}
    return [
        usual | {"seed": i, "cost_w": w, "steady": i >= unsteady} for i, w in enumerate(costs_w)
    ]


def preset(*each):
    return {"name": "x", "min_cost_w": 1.6, "rows": [row for own in each for row in own]}


@pytest.mark.parametrize(("unsteady", "chosen"), [(1, "predictive"), (2, "priced")])
def test_protocol_1_took_the_cheaper_opponent_unless_most_runs_were_unsteady(unsteady, chosen):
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


def test_the_opponent_is_chosen_on_the_validation_seed_and_not_on_its_rows():
    sides = (rows("predictive", [2.0] * 3), 2.6), (rows("priced", [3.0] * 3), 2.5)
    tried = [[r | {"role": "baseline", "validation_cost_w": w} for r in own] for own, w in sides]
    assert opponent(preset(*tried)) == "priced"


@pytest.mark.parametrize(
    ("mine", "unsteady", "verdict"),
    [
        (rows("mine", [1.8] * 3), 0, "win"),
        (rows("mine", [1.8] * 3, unsteady=1), 0, "not steady"),
        (rows("mine", [1.5] * 3), 0, "under a bound"),
        (rows("mine", [2.2] * 3), 0, "loss"),
        (rows("mine", [2.2] * 3), 1, "behind runs that do not count"),
    ],
)
def test_a_side_wins_only_if_all_its_runs_count(mine, unsteady, verdict):
    fought = preset(rows("predictive", [2.0] * 3, unsteady), mine)
    assert duel_table({"presets": [fought]})[1]["verdict"] == verdict


@pytest.mark.parametrize("presets", [1, 13])
def test_a_row_has_its_own_99_percent_interval_however_many_presets_ran(presets):
    """The savings are 9%, 10% and 11%, and t is 9.925 at two degrees of freedom."""
    fought = preset(rows("predictive", [2.0] * 3), rows("mine", [1.82, 1.8, 1.78]))
    row = duel_table({"presets": [fought] * presets})[1]
    assert (row["cost saved"], row["verdict"]) == ("+10.0% (+4.3% to +15.7%)", "win")


def test_each_shipped_cost_is_its_power_and_backlog_and_lies_over_the_bound():
    presets = {each["name"]: each for each in read_duel()["presets"]}
    assert tuple(presets) == FIELD_SUITE
    for name, each in presets.items():
        per_bit_w = each["backlog_weights"][0] / load_scenario(name).slot_s
        for runs in by_policy(each).values():
            by_hand = [r["settled_power_w"] + per_bit_w * r["backlog_bits"] for r in runs.values()]
            assert sum(by_hand) / len(runs) > each["min_cost_w"]
            for row, cost_w in zip(runs.values(), by_hand, strict=True):
                assert row["dropped_fraction"] or row["cost_w"] == pytest.approx(cost_w)


def test_the_shipped_duel_has_every_key_that_protocol_1_gave_a_preset():
    old = read_duel(Path(__file__).with_name("duel-protocol-1.json"))["presets"][0]
    new = read_duel()["presets"][0]
    assert old.keys() <= new.keys() and old["settings"].keys() <= new["settings"].keys()
    for key in ("backlog_weight", "min_cost_w"):
        assert new[key] == pytest.approx(old[key], rel=0.01)
    assert 0 < new["error_w"] < 0.01 * new["min_cost_w"]


def test_a_released_duel_of_protocol_1_still_gives_its_table():
    old = read_duel(Path(__file__).with_name("duel-protocol-1.json"))
    rival, specialist, _ = duel_table(old)[:3]
    assert (rival["policy"], rival["gap"]) == ("predictive", "12.5%")
    assert specialist["cost saved"] == "-0.0% (-0.5% to +0.4%)"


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


@pytest.mark.slow
def test_a_whole_short_duel(wpcn):
    line = "suite duel blockage --seeds 2 --steps 48000 --slots 2000 --ablate --workers 1 --out d"
    status, out, _ = wpcn(line)
    assert status == 0 and "specialist" in out
    runs = by_policy(read_duel(Path("d/duel.json"))["presets"][0])
    assert [row["tuning_seed"] for row in runs["predictive"].values()] == [0, 1]
    assert [row["training_seed"] for row in runs["specialist"].values()] == [0, 1]
    assert [len(runs[name]) for name in ("priced", "specialist", "specialist without all")] == [
        2,
        2,
        1,
    ]
