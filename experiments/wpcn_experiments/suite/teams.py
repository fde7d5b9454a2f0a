"""What decentralising costs: central control, random access and a learned team, by one protocol."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcn_agents.store.description import describe
from wpcn_agents.store.shipped import shipped_agents
from wpcn_agents.training.settings import make_settings
from wpcn_experiments.comparison.lineup import STORED_RESULTS
from wpcn_experiments.reports.display import MISSING
from wpcn_experiments.reports.labels import shortened
from wpcn_experiments.reports.style import PALETTE, new_figure
from wpcn_experiments.reports.tables import one_line
from wpcn_experiments.suite.benchmark import Benchmark, Entrant
from wpcn_experiments.suite.duel_results import Preset, Table, by_policy
from wpcn_experiments.suite.protocol import QUICK, Protocol
from wpcn_experiments.suite.statistics import BASELINE, Run, counts, student
from wpcn_gym import load_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILE = "teams.json"
SHIPPED = STORED_RESULTS / "teams" / FILE  # the runs in the manual
PRESETS = "paper", "crowded"
CENTRAL = "central"  # the role of a policy that sees and decides everything
APART = {"medium_access": "contention"}
FARTHEST = 1.0  # of the gaps in the plot


def run_teams(
    folder: Path,
    presets: Sequence[str] | None = None,
    *,
    steps: int | None = None,
    tune: bool = True,
    quick: bool = False,
    workers: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    keep: bool = False,
) -> dict[str, Any]:
    """Tune, train and measure, and save `teams.json` in `folder`. The result is what it holds.

    The teams always contend for the air, whatever the preset says.
    """
    lineups = {}
    for i, name in enumerate(dict.fromkeys(presets or PRESETS)):
        scenario = load_scenario(name)
        how: dict[str, Any] = {"algorithm": "team", "scenario": scenario.replace(**APART)}
        how["steps"] = 4096 if quick and steps is None else steps
        make_settings(**how)
        home = Path(folder, "agents", f"{i}-{Path(name).stem}", "{seed}").expanduser()
        fits = "gnn" in shipped_agents() and not describe("gnn").differences(scenario)
        lineups[name] = [
            *(Entrant(each, each, CENTRAL) for each in ["predictive"] + ["gnn"] * fits),
            *(Entrant(each, each, BASELINE, keys=APART) for each in ("aloha", "q-csma")),
            Entrant("team", str(home), training=how, keys=APART),
        ]
    protocol = QUICK if quick else Protocol()
    benchmark = Benchmark(folder, protocol, keep, workers, overwrite, resume, tune)
    return benchmark.save(FILE, benchmark.run(lineups))


def teams_table(result: dict[str, Any]) -> Table:
    """Each policy's means over the seeds. A gap is shown only if all its runs count."""
    table = []
    for preset in result["presets"]:
        for policy, by_seed in by_policy(preset).items():
            runs = [*by_seed.values()]
            mean = {
                key: np.mean([run[key] or 0.0 for run in runs])
                for key in ("power_w", "backlog_bits", "delivered_fraction")
            }
            gap, half = _gap(preset, runs)
            shown = np.isfinite(gap) and all(map(counts, runs))
            table.append(
                {
                    "preset": one_line(preset["name"]),
                    "policy": policy,
                    "steady": f"{sum(map(counts, runs))}/{len(runs)}",
                    "power (W)": f"{mean['power_w']:.3f}",
                    "backlog (bits)": f"{mean['backlog_bits']:,.0f}",
                    "delivered": f"{mean['delivered_fraction']:.1%}",
                    "gap": f"{gap:.1%} ± {half:.1%}" if shown else MISSING,
                }
            )
    return table


def plot_teams(result: dict[str, Any]) -> "Figure":
    """A panel for each preset, with a bar for each policy's gap: hollow unless all runs count."""
    presets = result["presets"]
    figure, panels = new_figure(4.2 * len(presets), 3.0, ncols=len(presets), squeeze=False)
    for axes, preset in zip(panels[0], presets, strict=True):
        policies, widest = by_policy(preset), 0.05
        for place, by_seed in enumerate(policies.values()):
            runs = [*by_seed.values()]
            gap, half = _gap(preset, runs)
            colour = PALETTE[{CENTRAL: 0, BASELINE: 4}.get(runs[0]["role"], 2)]
            drawn = np.nan_to_num(np.clip(gap, 0.0, FARTHEST))
            error = half if gap < FARTHEST else 0.0
            failed = len(runs) - sum(map(counts, runs))
            look = {"fill": not failed, "color": colour, "edgecolor": colour, "capsize": 3}
            axes.barh(place, drawn, 0.6, xerr=error, **look)
            text = f"  {gap:.1%}" if np.isfinite(gap) else "  no bound"
            text += f"; {len(runs) - failed} of {len(runs)} runs count" if failed else ""
            axes.text(drawn + error, place, text, va="center", fontsize=9)
            widest = max(widest, drawn + error)
        roles = (next(iter(by_seed.values()))["role"] for by_seed in policies.values())
        names = [
            f"{name} ({'central' if role == CENTRAL else 'apart'})"
            for name, role in zip(policies, roles, strict=True)
        ]
        axes.set_yticks(range(len(names)), names)
        axes.set(xlim=(0, 1.25 * widest), ylim=(len(names) - 0.5, -0.5))
        bound = f"{preset['min_cost_w']:.3g} W" if preset["min_cost_w"] else "unknown"
        axes.set_xlabel(f"Cost over the bound of {bound}")
        axes.xaxis.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
        axes.grid(False, axis="y")
        axes.set_title(shortened(preset["name"], 30), loc="left", parse_math=False)
    return figure


def _gap(preset: Preset, runs: list[Run]) -> tuple[float, float]:
    """The mean cost over the bound, and half its 95% interval; NaN if there is no bound."""
    if not preset["min_cost_w"]:
        return np.nan, np.nan
    gaps = [run["cost_w"] / preset["min_cost_w"] - 1 for run in runs]
    return float(np.mean(gaps)), float(np.ptp(student(gaps) or 0.0)) / 2
