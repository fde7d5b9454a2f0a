"""A score as people read it: two tables, and a performance profile."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_experiments.reports.display import MISSING
from wpcn_experiments.reports.style import PALETTE, new_figure
from wpcn_experiments.reports.tables import one_line
from wpcn_experiments.suite.statistics import counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Report = dict[str, Any]


def preset_table(report: Report) -> list[dict[str, str]]:
    """The policy's gap to the bound on each preset, beside the least among the stored results."""
    rows = []
    for preset in report["presets"]:
        name, gap, interval = preset["name"], preset["gap"], preset["gap_ci"]
        rivals = [(row["scores"][name], row["policy"]) for row in report["baselines"]]
        score, rival = max(rivals, default=(0.0, ""))
        rows.append(
            {
                "preset": name,
                "steady runs": f"{np.count_nonzero(preset['scores'])} of {len(preset['scores'])}",
                "gap to the bound": MISSING
                if gap is None
                else f"{gap:.1%} ± {interval[1] - gap:.1%}",
                "score": f"{np.mean(preset['scores']):.3f}",
                "best of ours": f"{rival}, gap {1 / score - 1:.1%}" if score else MISSING,
            }
        )
    return rows


def ranking_table(report: Report) -> list[dict[str, str]]:
    """The interquartile means, best first. The scored policy is marked, and has an interval."""
    mean, (low, high) = report["interquartile_mean"], report["interquartile_mean_ci"]
    own = (mean, f"{one_line(report['policy'])} (scored)", f" ({max(low, 0):.3f} to {high:.3f})")
    others = [(row["interquartile_mean"], row["policy"], "") for row in report["baselines"]]
    return [
        {"policy": name, "interquartile mean": f"{value:.3f}{interval}"}
        for value, name, interval in sorted([own, *others], key=lambda each: -each[0])
    ]


def remarks(report: Report) -> list[str]:
    """Which protocol gave the score, and why any run that did not fail scored nothing."""
    version, suite = report["protocol"]["version"], report["suite"]
    if version is None:
        found = ["These are quick runs, not a score."]
    else:
        found = [f"Protocol {version}, on " + (f"the {suite} suite." if suite else "some presets.")]
    for preset in report["presets"]:
        if run := next((run for run in preset["runs"] if not counts(run)), None):
            cause = "under a bound, which cannot be right" if run["steady"] else run["verdict"]
            found.append(f"On {preset['name']}, seed {run['seed']} is {cause}.")
    return found


def plot_profile(report: Report) -> "Figure":
    """For each score, the share of runs that reach it."""
    figure, axes = new_figure(7.2, 4.2)
    curves = [(row["policy"], list(row["scores"].values())) for row in report["baselines"]]
    own = [score for preset in report["presets"] for score in preset["scores"]]
    colours = [colour for colour in PALETTE if colour != "#000000"]
    for i, (name, scores) in enumerate([(f"{report['policy']} (scored)", own), *curves]):
        style = (
            {"color": colours[(i - 1) % len(colours)], "lw": 1.2}
            if i
            else {"color": "k", "lw": 2.5}
        )
        levels = [0.0, *sorted(scores)]
        label = " " + one_line(name).replace("$", r"\$")  # A leading _ would hide it.
        axes.step(levels, np.linspace(1, 0, len(levels)), where="post", label=label, **style)
    axes.set(xlabel="Score: the least possible cost over the policy's", xlim=(0, 1.02))
    axes.set(ylabel="Share of runs with a higher score", ylim=(-0.02, 1.02))
    figure.legend(loc="outside right upper", fontsize="small", frameon=False)
    return figure
