"""A score as people read it: two tables, and a performance profile."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_experiments.reports.display import MISSING
from wpcn_experiments.reports.style import PALETTE, new_figure
from wpcn_experiments.reports.tables import one_line
from wpcn_experiments.suite.files import describe_protocol
from wpcn_experiments.suite.statistics import counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Report = dict[str, Any]


def preset_table(report: Report) -> list[dict[str, str]]:
    """The policy's gap to the bound on each preset, beside that of the best baseline."""
    rows = []
    for preset in report["presets"]:
        name, gap, interval = preset["name"], preset["gap"], preset["gap_ci"]
        rivals = {row["policy"]: row["scores"].get(name, 0.0) for row in report["baselines"]}
        rival = str(preset.get("opponent") or max(rivals, key=rivals.__getitem__, default=""))
        score = rivals.get(rival)
        rows.append(
            {
                "preset": name,
                "steady runs": f"{np.count_nonzero(preset['scores'])} of {len(preset['scores'])}",
                "gap to the bound (95% interval)": MISSING
                if gap is None or interval is None
                else f"{gap:.1%} ± {interval[1] - gap:.1%}",
                "score": f"{np.mean(preset['scores']):.3f}",
                "best of ours": f"{rival}, score {score:.3f}" if score else MISSING,
            }
        )
    return rows


def ranking_table(report: Report) -> list[dict[str, str]]:
    """The interquartile means, best first. The scored policy is marked."""
    rows = []
    own: Report = report | {"policy": f"{report['policy']} (scored)"}
    for row in sorted([*report["baselines"], own], key=lambda row: -row["interquartile_mean"]):
        text = f"{row['interquartile_mean']:.3f}"
        if interval := row.get("interquartile_mean_ci"):
            text += f" ({max(interval[0], 0):.3f} to {interval[1]:.3f})"
        rows.append({"policy": one_line(row["policy"]), "interquartile mean (95% interval)": text})
    return rows


def remarks(report: Report) -> list[str]:
    """Which protocol gave the score, and why any run that did not fail scored nothing."""
    where = f"the {report['suite']} suite" if report["suite"] else "some presets"
    found = [f"On {where}: {describe_protocol(report)}."]
    for preset in report["presets"]:
        if run := next((run for run in preset["runs"] if not counts(run)), None):
            cause = "under a bound, which cannot be right" if run["steady"] else run["verdict"]
            found.append(f"On {preset['name']}, seed {run['seed']} is {cause}.")
    return found


def plot_profile(report: Report) -> "Figure":
    """For each score, the share of runs that reach it."""
    figure, axes = new_figure(7.2, 4.2)
    curves = [(r["policy"], r.get("run_scores", r["scores"].values())) for r in report["baselines"]]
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
