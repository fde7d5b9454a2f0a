"""The whole field: every baseline tuned and the suite's agents trained, at three urgencies."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wpcn_agents.training.settings import make_settings
from wpcn_baselines import BASELINES
from wpcn_experiments.comparison.lineup import baselines_for
from wpcn_experiments.comparison.results import write_comparison
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES
from wpcn_experiments.suite.benchmark import Benchmark, Entrant, baselines
from wpcn_experiments.suite.presets import chosen_presets
from wpcn_experiments.suite.protocol import QUICK, Protocol
from wpcn_experiments.suite.statistics import EXTRA
from wpcn_gym import SUITE, InputError, load_scenario
from wpcn_gym.runtime.errors import choose

GRAPH = {"generated": 16}


def run_suite(
    out: Path,
    names: Sequence[str] | None,
    quick: bool,
    workers: int | None,
    overwrite: bool,
    resume: bool,
    *,
    suite: str = "classic",
    policies: Sequence[str] = (),
    train: bool = True,
    only: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    keep: bool = False,
) -> list[dict[str, str]]:
    """Write `benchmark.json`, and each preset's part of it in `out/results`; return what failed.

    Args:
        names: Presets of either suite; by default all of `suite`.
        policies: More policies to tune and measure.
        train: Whether to train the suite's own agents.
        only: Run just these policies.
        algorithms: More algorithms to train on each preset, with their own settings.
    """
    protocol = QUICK if quick else Protocol()
    benchmark = Benchmark(out, protocol, keep, workers, overwrite, resume, True, CURVE_URGENCIES)
    lineups = {}
    for name in chosen_presets(suite, names):
        agents = _agents(name, benchmark.folder, quick, train, algorithms)
        if taken := [each.label for each in agents if each.label in policies]:
            raise InputError(
                f"the suite trains its own {taken[0]} on {name}, whose rows would mix with the "
                "shipped one's; add --no-train"
            )
        ours = [n for n in baselines_for(load_scenario(name)) if BASELINES[n].effort.settling]
        added = [Entrant(each, each) for each in dict.fromkeys(policies) if each not in ours]
        lineups[name] = [*baselines(ours), *_curves(ours, name), *added, *agents]
    labels = dict.fromkeys(each.label for lineup in lineups.values() for each in lineup)
    wanted = [choose("policy of the suite", each, labels) for each in only] or labels
    result = benchmark.run({n: [e for e in own if e.label in wanted] for n, own in lineups.items()})
    for preset in benchmark.save("benchmark.json", result)["presets"]:
        write_comparison(benchmark.folder / "results" / f"{preset['name']}.json", preset)
    return [failure for preset in result["presets"] for failure in preset["failures"]]


def _agents(
    name: str, folder: Path, quick: bool, train: bool, algorithms: Sequence[str]
) -> list[Entrant]:
    labels = ["structured"] * train
    if train and not quick:
        labels += ["graph"] * (name in SUITE) + ["ppo", "sac"] * (name == SUITE[0])
    entrants = []
    for label in dict.fromkeys([*labels, *algorithms]):
        home, algorithm = (SUITE[0], "structured") if label == "graph" else (name, label)
        how: dict[str, Any] = {"algorithm": algorithm, "scenario": load_scenario(home)}
        how |= (GRAPH if label == "graph" else {}) | ({"steps": 1024} if quick else {})
        make_settings(**how)
        own = folder / "agents" / home / f"{label}-{{seed}}"
        entrants.append(Entrant(label, str(own), training=how))
    return entrants


def _curves(policies: Sequence[str], name: str) -> list[Entrant]:
    """For the plot, the curve of each baseline that has a knob and nothing to tune."""
    return [
        Entrant(policy, policy, EXTRA, settings)
        for policy in policies
        if BASELINES[policy].knob and not BASELINES[policy].tunable
        for settings in BASELINES[policy].curve(load_scenario(name), CURVE_URGENCIES)
    ]
