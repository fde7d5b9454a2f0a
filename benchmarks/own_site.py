"""Print the generalist beside `predictive` on one scenario file. See docs/field-results.md."""

import sys

import numpy as np

from wpcn_agents import load_agent
from wpcn_baselines import Predictive
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments import evaluate
from wpcn_experiments.comparison.tuning import tune
from wpcn_experiments.evaluation.scoring import cost_w, drop_price
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite.presets import FIRST_SEED
from wpcn_gym import load_scenario

SEEDS, SLOTS, TRIALS, TRIAL_SLOTS = 3, 100_000, 30, 30_000
COLUMNS = {
    "power_w": ("power (W)", ".3f"),
    "backlog_bits": ("backlog (bits)", ",.0f"),
    "delivered_fraction": ("delivered", ".1%"),
    "cost_w": ("cost (W)", ".3f"),
}


def main(file: str) -> None:
    """One line for each policy, with the means over paired seeds."""
    scenario = load_scenario(file)
    search = tune("predictive", scenario.model_dump(), [USUAL_URGENCY], TRIAL_SLOTS, TRIALS)
    tuned = search["tuned"][0]["settings"]
    print("Tuned:", tuned, end="\n\n")
    policies = {
        "predictive, untuned": Predictive(scenario),
        "predictive, tuned": Predictive(scenario, **tuned),
        "field": load_agent("field", scenario),
    }
    lines = []
    for name, policy in policies.items():
        rows = [evaluate(policy, slots=SLOTS, seed=FIRST_SEED + i).to_dict() for i in range(SEEDS)]
        for row in rows:
            row["cost_w"] = cost_w(row, scenario, tuned["backlog_weight"], drop_price(scenario))
        line = {"policy": name, "steady": f"{sum(row['steady'] for row in rows)}/{SEEDS}"}
        for key, (title, style) in COLUMNS.items():
            line[title] = format(np.mean([row[key] for row in rows]), style)
        lines.append(line)
    print(to_markdown(lines))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("give one scenario file")
    main(sys.argv[1])
