"""Print the table of docs/field-results.md: untuned baselines against the frontier bound."""

from wpcn_baselines import BASELINES, make_baseline, solve_frontier
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.evaluation.scoring import backlog_weight
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite.duel import duel_row
from wpcn_gym import FIELD_SUITE, load_scenario


def line(preset: str, policy: str) -> dict[str, str]:
    """One policy on one preset, with the settings that it guesses."""
    scenario = load_scenario(preset)
    least_w = solve_frontier(scenario, backlog_weight(scenario, USUAL_URGENCY)).min_cost_w
    assert least_w is not None
    settings = BASELINES[policy].guess(scenario, USUAL_URGENCY)
    row = duel_row(policy, make_baseline(policy, scenario, **settings), seed=0)
    figures = {
        "power (W)": f"{row['power_w']:.3f}",
        "backlog (bits)": f"{row['backlog_bits']:,.0f}",
        "cost (W)": f"{row['cost_w']:.3f}",
        "gap": f"{row['cost_w'] / least_w - 1:.1%}",
    }
    return (
        {"preset": preset, "bound (W)": f"{least_w:.3f}", "policy": policy}
        | {"delivered": f"{row['delivered_fraction']:.1%}"}
        | (figures if row["steady"] else dict.fromkeys(figures, "not steady"))
    )


if __name__ == "__main__":
    lines = [line(preset, policy) for preset in FIELD_SUITE for policy in ("predictive", "priced")]
    print(to_markdown(lines))
