"""Verdicts, scores, tuning and reports under the throughput objectives."""

import numpy as np
import pytest
from harness import make_env
from shared_slot import BANDWIDTH_HZ, best_by_search, scenario_for

from wpcn_baselines import HarvestThenTransmit, Policy, Priced
from wpcn_experiments import compare, evaluate
from wpcn_experiments.comparison.results import read_comparison
from wpcn_experiments.comparison.tuning import tune
from wpcn_experiments.evaluation.scoring import score
from wpcn_experiments.reports.terminal import terminal_report
from wpcn_gym import InputError

LINK = scenario_for([10], power_levels_w=[0.01])
RATE_BPS = BANDWIDTH_HZ * np.log2(11)


class Fixed(Policy):
    """Charges for a share of each slot, and then sends."""

    def __init__(self, source, share=0.5):
        super().__init__(source)
        self._action = make_env(self.scenario).actions.encode(energy_share=share, link_power_w=0.01)

    def act(self, observation):
        return self._action


def test_a_run_counts_only_within_the_budget_and_not_on_its_batteries():
    found = evaluate(Fixed(LINK), slots=400)
    assert found.steady and found.throughput_bps == pytest.approx(RATE_BPS / 2)
    tight = LINK.replace(power_budget_w=0.4)
    assert "over the budget of 0.4 W" in evaluate(Fixed(tight), slots=400).verdict
    assert "batteries" in evaluate(Fixed(LINK, 0.1), slots=400, start={"batteries_j": 50}).verdict


def test_a_run_on_ambient_power_alone_may_not_live_off_its_batteries_either():
    scenario = LINK.replace(ap_power_w=0, ambient_w=0.005)
    assert evaluate(Fixed(scenario, 0), slots=400).throughput_bps == pytest.approx(RATE_BPS / 2)
    rich = evaluate(Fixed(scenario, 0), slots=400, start={"batteries_j": 50})
    assert "batteries" in rich.verdict


def test_no_start_and_no_overspending_buys_a_better_score():
    def scored(scenario, share, **options):
        return score(Fixed(scenario, share), scenario, 0.0, 400, 0, **options)["throughput_bps"]

    assert scored(LINK, 0.1, start={"batteries_j": 50}) == pytest.approx(0.1 * RATE_BPS)
    tight = LINK.replace(power_budget_w=0.4)
    assert scored(tight, 0.5) < scored(tight, 0.4) == pytest.approx(0.4 * RATE_BPS, rel=1e-5)


def test_the_objective_can_be_named_in_the_call():
    offered = LINK.replace(arrivals="constant", arrival_rate_bps=1e6, objective="cost")
    found = evaluate(HarvestThenTransmit(offered, 0.5), objective="throughput", slots=4000)
    assert found.steady and found.throughput_bps == pytest.approx(RATE_BPS / 2, rel=1e-3)
    assert found.dropped_fraction == pytest.approx(1 - RATE_BPS / 2e6, rel=1e-3)
    assert "throughput_bps" not in evaluate(Priced(offered), slots=40).to_dict()
    with pytest.raises(InputError, match="this env's objective is cost"):
        evaluate(Fixed, make_env(offered), objective="max-min")


def test_tuning_keeps_harvest_then_transmit_at_its_best_share():
    (point,) = tune("harvest-then-transmit", LINK.model_dump(), [0.003], 4000, 5)["tuned"]
    assert point["settings"]["energy_share"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.long
def test_a_comparison_ranks_by_throughput_draws_it_and_says_what_it_left_out(tmp_path):
    scenario = scenario_for([22, 10])
    compare(scenario, tmp_path, objective="max-min", slots=4000, workers=1, progress=False)
    result = read_comparison(tmp_path)
    best_bps = BANDWIDTH_HZ * best_by_search([22, 10], min)
    rows = {row["policy"]: row for row in result["rows"]}
    assert not result["failures"] and "predictive" in result["left_out"]
    assert rows["priced"]["gap"] == pytest.approx(
        1 - rows["priced"]["throughput_bps"] / best_bps, abs=2e-3
    )
    assert rows["random"]["throughput_bps"] < rows["priced"]["throughput_bps"]
    text = terminal_report(result)
    assert "No policy has a max-min throughput over 145," in text and "no meaning" in text
    assert text.index("priced") < text.index("random")
    assert (tmp_path / "throughput.png").stat().st_size > 10_000
    with pytest.raises(InputError, match="predictive has no meaning"):
        compare(scenario, tmp_path / "other", policies=["predictive"])
