import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, trim_mean

from wpcn_baselines import Tunable, solve_bound
from wpcn_baselines.policies.search import pattern_search
from wpcn_experiments.comparison.bounds import standing
from wpcn_experiments.comparison.lineup import STORED_RESULTS, stored_result, stored_tuning
from wpcn_experiments.comparison.results import read_comparison
from wpcn_experiments.comparison.rows import Entry, measuring_job
from wpcn_experiments.suite.page import read_results, write_page
from wpcn_experiments.suite.runs import missing_seeds
from wpcn_experiments.suite.statistics import (
    FIGURES,
    duels,
    interquartile_interval,
    interquartile_mean,
    point,
    student,
)
from wpcn_gym import SUITE, Scenario, load_scenario


def runs(policy, powers_w, backlog_bits=100.0, steady=True, dropped=0.0):
    return [
        dict.fromkeys(FIGURES, 1.0)
        | {"policy": policy, "settings": {}, "seed": seed, "learned": policy == "agent"}
        | {"power_w": power_w, "power_over_bound": power_w, "backlog_bits": backlog_bits}
        | {"steady": steady, "dropped_fraction": dropped}
        for seed, power_w in enumerate(powers_w)
    ]


def result_of(*rows):
    result = {"scenario": Scenario().model_dump(), "backlog_weights": [1e-4], "drop_price": 0.01}
    return result | {"rows": [row for each in rows for row in each]}


def duel(*rows):
    (found,) = duels(result_of(*rows))
    return found


def test_a_saving_is_the_mean_over_paired_seeds():
    found = duel(runs("agent", [0.89, 1.88, 2.87]), runs("priced", [0.9, 1.9, 2.9]))
    assert (found.saving, found.verdict) == (pytest.approx(0.01), "win")


def test_three_lucky_seeds_are_no_win():
    found = duel(runs("agent", [0.999, 0.998, 0.9]), runs("priced", [1.0, 1.0, 1.0]))
    assert found.verdict == "no clear difference"


@pytest.mark.parametrize("price", [{"backlog_bits": 1000.0}, {"dropped": 0.009}])
def test_power_bought_with_backlog_or_drops_is_a_loss(price):
    assert duel(runs("agent", [0.9] * 3, **price), runs("priced", [1.0] * 3)).verdict == "loss"


def test_the_rival_is_the_best_point_that_is_steady():
    rivals = runs("eecw", [0.1] * 3, steady=False), runs("a", [1.2] * 3), runs("b", [1.1] * 3)
    assert duel(runs("agent", [1.0] * 3), *rivals).rival["policy"] == "b"


def test_a_rival_gets_the_seeds_that_it_lacks_and_no_other_point_does():
    result = result_of(runs("agent", [1.0] * 3), runs("eecw", [2.0]), runs("priced", [1.1]))
    made = [measuring_job(Entry(name, {}), Scenario(), 0, slots=99) for name in ("eecw", "priced")]
    missing = missing_seeds(result, made, [0, 1, 2])
    assert missing == [measuring_job(Entry("priced", {}), Scenario(), i, slots=99) for i in (1, 2)]
    assert missing_seeds(result, made + missing, [0, 1, 2]) == []


def test_a_point_is_steady_only_if_every_seed_is():
    merged = point([*runs("agent", [1.0, 2.0]), *runs("agent", [3.0], steady=False)])
    assert (merged["power_w"], merged["steady"]) == (2.0, False)
    assert merged["power_w_ci"] == pytest.approx((0, 2 + 4.303 / 3**0.5), abs=1e-3)


@pytest.mark.parametrize("comparisons", [1, 21])
def test_a_family_of_intervals_on_three_seeds_holds_95_times_in_100(comparisons):
    families = np.random.default_rng(0).normal(size=(8400 // comparisons, comparisons, 3))
    ends = np.array([[student(seeds, comparisons) for seeds in each] for each in families])
    held = ((ends[..., 0] < 0) & (ends[..., 1] > 0)).all(axis=1)
    assert held.mean() == pytest.approx(0.95, abs=2.5 * np.sqrt(0.05 * 0.95 / len(held)))


def test_a_win_alone_is_no_win_among_many_comparisons():
    """The savings are 1%, 1.5% and 2%: t = 5.2, between 4.3 for one and 20.5 for 21."""
    result = result_of(runs("agent", [0.89, 0.885, 0.88]), runs("priced", [0.9] * 3))
    assert [duels(result, n)[0].verdict for n in (1, 21)] == ["win", "no clear difference"]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=10))
def test_the_interquartile_mean_is_scipys_trimmed_mean_where_the_quartiles_are_whole(values):
    scores = np.outer(values, [0.3, 0.5, 0.9, 1])
    assert interquartile_mean(scores) == pytest.approx(trim_mean(scores, 0.25, axis=None))


def test_the_interquartile_means_interval_covers_its_true_value():
    """Seven presets lie evenly about 0.8, so that is the true value."""
    noise = norm.rvs(scale=0.02, size=(1000, 7, 5), random_state=0)
    low, high = np.transpose(
        [interquartile_interval(x + np.linspace(0.7, 0.9, 7)[:, None]) for x in noise]
    )
    assert 0.93 <= np.mean((low < 0.8) & (high > 0.8)) <= 0.98


@pytest.mark.parametrize(
    ("power_w", "backlog_bits", "gap", "under"),
    [
        (1.2, 300, 0.0, False),
        (1.5, 300, 0.2, False),
        (1.05, 1e6, 0.05, False),
        (1.1, 100, -0.2, True),
    ],
)
def test_the_gap_is_to_the_nearest_line_and_a_row_under_one_is_flagged(
    power_w, backlog_bits, gap, under
):
    """Power is at least 1 W, and power + 1 mW a bit at least 1.5 W."""
    line = {"backlog_weight": 1e-4, "min_cost_w": 1.5, "error_w": 0.0}
    bound = {"min_power_w": 1.0, "frontier": [line], "drop_price": 0.0}
    row = {"power_w": power_w, "backlog_bits": backlog_bits, "dropped_fraction": 0.0}
    row |= {f"{key}_ci": (value, value) for key, value in row.items()}
    found = standing(row | {"steady": True}, bound, Scenario())
    assert (found["gap"], found["under_bound"]) == (pytest.approx(gap), under)
    assert standing(row | {"steady": False}, bound, Scenario())["gap"] is None


def test_a_point_under_a_bound_wins_nothing():
    suspect = [run | {"under_bound": True} for run in runs("agent", [0.1] * 3)]
    assert duels(result_of(suspect, runs("priced", [1.0] * 3))) == []


def test_the_search_finds_the_bottom_of_a_bowl():
    def cost(settings):
        return math.log(settings["a"] / 20) ** 2 + math.log(settings["b"] / 0.3) ** 2

    best, _ = pattern_search(cost, {"a": 1.0, "b": 1.0}, 40, dict.fromkeys("ab", Tunable()))
    assert best == pytest.approx({"a": 20, "b": 0.3}, rel=0.05)


def test_the_heavy_load_is_85_percent_of_the_capacity():
    rate_bps = load_scenario("heavy-load").arrival_rate_bps
    assert rate_bps / solve_bound("paper").capacity_bps == pytest.approx(0.85, abs=0.005)


@pytest.mark.parametrize(
    "name", [SUITE[0], *(pytest.param(name, marks=pytest.mark.slow) for name in SUITE[1:])]
)
def test_stored_rows_that_are_called_steady_deliver_and_obey_a_bound_solved_now(name):
    result, scenario = read_comparison(STORED_RESULTS / f"{name}.json"), load_scenario(name)
    assert Scenario(**result["scenario"]) == scenario and not result["failures"]
    least_w, rate_bps = solve_bound(scenario).min_power_w, sum(scenario.rates_bps)
    steady = [row for row in result["rows"] if row["steady"]]
    assert len(steady) > len(result["rows"]) / 2
    for row in steady:
        assert row["delivered_fraction"] >= 0.99 and row["power_w"] > 0.99 * least_w
        assert row["backlog_bits"] == pytest.approx(rate_bps * row["delay_s"], rel=0.04)  # Little


def test_a_result_of_protocol_1_keeps_its_verdicts_and_is_labelled(tmp_path):
    write_page(read_results(Path(__file__).with_name("suite-protocol-1")), tmp_path)
    page = (tmp_path / "results.md").read_text("utf-8")
    assert "This is protocol 1." in page
    assert "| predictive: 1.097×, 5,437 bits | -16.55% (-17.10% to -16.00%) | loss | 6.5% |" in page


def test_the_stored_results_are_all_of_protocol_2():
    results = read_results(None)
    assert [(each["name"], each["protocol"]["version"]) for each in results] == [
        (name, 2) for name in SUITE
    ]


def test_a_comparison_takes_only_the_stored_settings_that_were_steady():
    scenario = load_scenario("paper")
    online = [r for r in stored_result(scenario)["rows"] if r["policy"] == "placeholder-online"]
    assert online and not any(row["steady"] for row in online)
    names = [entry.policy for entry in stored_tuning(scenario)]
    assert "placeholder-online" not in names and names.count("predictive") == 3
    assert stored_tuning(scenario.replace(antennas=19)) == []
