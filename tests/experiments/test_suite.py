import math

import pytest

from wpcn_baselines import solve_bound
from wpcn_experiments.comparison.lineup import STORED_RESULTS, Entry
from wpcn_experiments.comparison.results import read_comparison
from wpcn_experiments.comparison.run import measuring_job
from wpcn_experiments.comparison.tuning import _pattern_search
from wpcn_experiments.suite.runs import missing_seeds
from wpcn_experiments.suite.statistics import FIGURES, duels, point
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
    result = result_of(runs("agent", [1.0] * 3), runs("far", [2.0]), runs("near", [1.1]))
    made = [measuring_job(Entry(name, {}), Scenario(), 0, slots=99) for name in ("far", "near")]
    missing = missing_seeds(result, made, [0, 1, 2])
    assert missing == [measuring_job(Entry("near", {}), Scenario(), i, slots=99) for i in (1, 2)]
    assert missing_seeds(result, made + missing, [0, 1, 2]) == []


def test_a_point_is_steady_only_if_every_seed_is():
    merged = point([*runs("agent", [1.0, 2.0]), *runs("agent", [3.0], steady=False)])
    assert (merged["power_w"], merged["power_w_ci"], merged["steady"]) == (2.0, (1.0, 3.0), False)


def test_the_search_finds_the_bottom_of_a_bowl():
    def cost(settings):
        return math.log(settings["a"] / 20) ** 2 + math.log(settings["b"] / 0.3) ** 2

    best, _ = _pattern_search(cost, {"a": 1.0, "b": 1.0}, 40)
    assert best == pytest.approx({"a": 20, "b": 0.3}, rel=0.05)


def test_the_heavy_load_is_85_percent_of_the_capacity():
    rate_bps = load_scenario("heavy-load").arrival_rate_bps
    assert rate_bps / solve_bound("paper").capacity_bps == pytest.approx(0.85, abs=0.005)


@pytest.mark.parametrize("name", SUITE)
def test_stored_results_are_of_todays_presets_and_none_beats_the_bound(name):
    result = read_comparison(STORED_RESULTS / f"{name}.json")
    assert Scenario(**result["scenario"]) == load_scenario(name)
    assert not result["failures"]
    learned = {row["policy"] for row in result["rows"] if row["learned"]}
    assert learned <= {"structured", "graph", "ppo", "sac"}
    assert min(row["power_over_bound"] for row in result["rows"] if row["steady"]) > 0.99
