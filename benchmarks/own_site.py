"""Print the generalist beside `predictive` on one scenario file. See docs/baselines.md."""

import sys
from typing import Any

import numpy as np

from wpcn_agents import load_agent
from wpcn_baselines import Predictive
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments import evaluate
from wpcn_experiments.comparison.tuning import tune
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite.protocol import FIRST_EVALUATION_SEED
from wpcn_gym import load_scenario

SEEDS = range(FIRST_EVALUATION_SEED, FIRST_EVALUATION_SEED + 3)
WARMUP, SLOTS, TRIALS, TRIAL_SLOTS = 40_000, 60_000, 20, 30_000
COLUMNS = {
    "power_w": ("power (W)", ".3f"),
    "backlog_bits": ("backlog (bits)", ",.0f"),
    "delivered_fraction": ("delivered", ".1%"),
    "cost": ("cost (W)", ".3f"),
}


def main(file: str) -> None:
    """One line for each policy, with the means over paired seeds."""
    scenario = load_scenario(file)
    search = "predictive", scenario.model_dump(), [USUAL_URGENCY], TRIAL_SLOTS, TRIALS
    tuned = tune(*search, effort={"settling": 0})["tuned"][0]["settings"]
    print("Tuned:", tuned, end="\n\n")
    policies = {
        "predictive, untuned": Predictive(scenario),
        "predictive, tuned": Predictive(scenario, **tuned),
        "field": load_agent("field", scenario),
    }
    lines = []
    for name, policy in policies.items():
        lengths: dict[str, Any] = {"warmup": WARMUP, "slots": SLOTS, "max_slots": SLOTS}
        rows = [evaluate(policy, seed=s, objective="cost", **lengths).to_dict() for s in SEEDS]
        line = {"policy": name, "steady": f"{sum(row['steady'] for row in rows)}/{len(rows)}"}
        for key, (title, style) in COLUMNS.items():
            line[title] = format(np.mean([row[key] for row in rows]), style)
        lines.append(line)
    print(to_markdown(lines))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("give one scenario file")
    main(sys.argv[1])
