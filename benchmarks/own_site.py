"""Print the generalist beside `predictive` on one scenario file. See docs/field-results.md."""

import sys

import numpy as np

from wpcn_agents import load_agent
from wpcn_baselines import Predictive
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.tuning import tune
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite.duel import duel_row
from wpcn_gym import load_scenario

SEEDS, SLOTS, TRIALS = 3, 60_000, 30
COLUMNS = {
    "power_w": ("power (W)", ".3f"),
    "backlog_bits": ("backlog (bits)", ",.0f"),
    "delivered_fraction": ("delivered", ".1%"),
    "cost_w": ("cost (W)", ".3f"),
}


def main(file: str) -> None:
    """One line for each policy, with the means over paired seeds."""
    scenario = load_scenario(file)
    found = tune("predictive", scenario.model_dump(), [USUAL_URGENCY], SLOTS // 2, TRIALS)["tuned"][
        0
    ]
    print("Tuned:", found["settings"], end="\n\n")
    policies = {
        "`predictive`, untuned": Predictive(scenario),
        "`predictive`, tuned": Predictive(scenario, **found["settings"]),
        "`field`": load_agent("field", scenario),
    }
    lines = []
    for name, policy in policies.items():
        rows = [duel_row(name, policy, scenario, seed, SLOTS) for seed in range(SEEDS)]
        line = {"policy": name, "steady": f"{sum(row['steady'] for row in rows)}/{SEEDS}"}
        for key, (title, style) in COLUMNS.items():
            line[title] = format(np.mean([row[key] for row in rows]), style)
        lines.append(line)
    print(to_markdown(lines))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("give one scenario file")
    main(sys.argv[1])
