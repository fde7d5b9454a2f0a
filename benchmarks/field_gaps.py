"""Print what each field preset's gap is made of. See docs/bounds.md.

The features that loosen a bound are taken out of the scenario one after another. After each, the
bound is solved and `predictive` is measured again, both at the preset's own backlog weight.
"""

from pathlib import Path
from typing import Any

from wpcn_baselines import Predictive, solve_frontier
from wpcn_experiments import evaluate
from wpcn_experiments.evaluation.scoring import cost_w, drop_price
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite.duel_results import read_duel
from wpcn_gym import Scenario, load_scenario

TUNED = Path(__file__).parents[1] / "tests" / "experiments" / "duel-protocol-1.json"
SEED = 1000  # the first of that duel
_FRESH = {"memory in the fading": {"fading_correlation": 0.0}}
REMOVED: dict[str, dict[str, dict[str, Any]]] = {
    "slow-fading": _FRESH,
    "stale-csi": {"the delay": {"csi_delay_slots": 0}} | _FRESH,
    "blockage": {"blockage": {"blockage_db": 0.0}},
    "real-hardware": {
        "sleep power": {"sleep_w": 0.0},
        "leaks and the batteries' limit": {"battery_leak_per_s": 0.0, "battery_j": None},
        "the harvester's curve": {
            "harvester": "linear",
            "harvester_curve": None,
            "harvest_efficiency": 0.55,
        },
    },
    "shifting-traffic": {"bursts": {"arrivals": "uniform", "buffer_bits": None}},
    "unknown-site": _FRESH,
}


def gap(scenario: Scenario, tuned: dict[str, Any]) -> float:
    """Of the better of two: `predictive` as tuned for the preset, and untuned."""
    weight, costs_w = tuned["backlog_weight"], []
    lengths: dict[str, Any] = {"slots": 200_000, "max_slots": 600_000, "precision": 0.003}
    for settings in (tuned, {"backlog_weight": weight}):
        options = lengths if scenario.network_generator is None else {}
        policy = Predictive(scenario, **settings, tolls=False)  # as in that duel
        row = evaluate(policy, seed=SEED, **options).to_dict()
        costs_w += [cost_w(row, scenario, weight, drop_price(scenario))] * row["steady"]
    least_w = solve_frontier(scenario, weight).min_cost_w
    assert least_w is not None
    return min(costs_w) / least_w - 1


def main() -> None:
    """One line for each feature that is removed."""
    lines = []
    for preset in read_duel(TUNED)["presets"]:
        name, scenario = preset["name"], load_scenario(preset["name"])
        for i, (feature, keys) in enumerate(REMOVED[name].items()):
            scenario = scenario.replace(**keys)
            left = gap(scenario, preset["settings"]["predictive"])
            without = f"and {feature}" if i else feature
            lines.append({"preset": "" if i else name, "without": without, "gap": f"{left:.1%}"})
    print(to_markdown(lines))


if __name__ == "__main__":
    main()
