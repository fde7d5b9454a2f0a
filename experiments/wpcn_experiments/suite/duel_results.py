"""A duel's tables: at the usual urgency, each challenger against its preset's opponent."""

from pathlib import Path
from typing import Any

import numpy as np

from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.lineup import STORED_RESULTS
from wpcn_experiments.reports.display import MISSING
from wpcn_experiments.reports.tables import one_line
from wpcn_experiments.suite.files import read_benchmark
from wpcn_experiments.suite.statistics import BASELINE, CHALLENGER, Duel, Run, chosen, judge, role
from wpcn_gym import InputError

FILE = "duel.json"
SHIPPED = STORED_RESULTS / "field" / FILE
SPECIALIST = "specialist"  # the label of a field agent that was trained for its preset

Preset = dict[str, Any]
Table = list[dict[str, str]]


def read_duel(path: Path = SHIPPED) -> dict[str, Any]:
    """A saved benchmark, if it has a duel's rows or a score; by default the duel in the package."""
    duel = read_benchmark(path)
    for preset in duel["presets"] if "interquartile_mean" not in duel else ():
        if not _side(preset, BASELINE):
            raise InputError(f"{path}: no duel, or damaged: {preset['name']} lacks an opponent")
        runs = by_policy(preset)
        paired = {seed for seed, row in runs[opponent(preset)].items() if row["cost_w"] > 0}
        if not all(set(own) <= paired for own in runs.values()):
            raise InputError(f"{path}: damaged duel: {preset['name']} has a row with no pair")
        if path == SHIPPED:
            preset |= _released_keys(preset)
    return duel


def _released_keys(preset: Preset) -> Preset:
    """Those that the shipped duel had under protocol 1. The settings are the first tuning's."""
    firsts = {name: next(iter(runs.values())) for name, runs in by_policy(preset).items()}
    bound, (weight,) = preset["bound"], preset["backlog_weights"]
    line = min(bound["frontier"], key=lambda each: abs(each["backlog_weight"] - weight))
    settings = {name: row["settings"] for name, row in firsts.items()}
    return {
        "settings": settings,
        "backlog_weight": weight,
        "error_w": line["error_w"],
        "notes": bound["notes"],
    }


def by_policy(preset: Preset) -> dict[str, dict[int, Run]]:
    """Each policy's rows, by seed. The other points of a curve come later, and are left out."""
    found: dict[str, dict[int, Run]] = {}
    for row in preset["rows"]:
        if row.get("urgency", USUAL_URGENCY) == USUAL_URGENCY:
            found.setdefault(row["policy"], {}).setdefault(row["seed"], row)
    return found


def opponent(preset: Preset) -> str:
    """The baseline that challengers are set against."""
    return chosen(_side(preset, BASELINE))[0]["policy"]


def challengers(preset: Preset) -> list[str]:
    """The policies that are set against the opponent."""
    return [runs[0]["policy"] for runs in _side(preset, CHALLENGER)]


def contest(preset: Preset, policy: str, against: str | None = None) -> Duel:
    """A policy against another; by default, the opponent."""
    runs = by_policy(preset)
    own, other = ([*runs[each].values()] for each in (policy, against or opponent(preset)))
    return judge(own, other, preset["min_cost_w"])


def duel_table(duel: dict[str, Any]) -> Table:
    """Each preset's opponent, then its challengers."""
    table = []
    for preset in duel["presets"]:
        runs, rival, least_w = by_policy(preset), opponent(preset), preset["min_cost_w"]
        for policy in [rival, *challengers(preset)]:
            own, found = runs[policy], contest(preset, policy)
            table.append(
                {
                    "preset": one_line(preset["name"]) if policy == rival else "",
                    "policy": one_line(policy),
                    "steady": f"{sum(row['steady'] for row in own.values())}/{len(own)}",
                    "power (W)": f"{_mean(own, 'power_w'):.3f}",
                    "backlog (bits)": f"{_mean(own, 'backlog_bits'):,.0f}",
                    "delivered": f"{_mean(own, 'delivered_fraction'):.1%}",
                    "gap": f"{_mean(own, 'cost_w') / least_w - 1:.1%}" if least_w else MISSING,
                    "cost saved": "" if policy == rival else found.saved(1),
                    "verdict": "" if policy == rival else found.verdict,
                }
            )
    return table


def ablation_table(duel: dict[str, Any]) -> Table:
    """How much more a specialist costs without each group of its inputs."""
    table = []
    for preset in duel["presets"]:
        runs = by_policy(preset)
        line = {
            policy.split(" ", 1)[1]: f"{-contest(preset, policy, SPECIALIST).saving:+.1%}"
            for policy in runs
            if policy.startswith(f"{SPECIALIST} without ")
            and set(runs[policy]) <= set(runs.get(SPECIALIST, ()))
        }
        table += [{"preset": preset["name"]} | line] * bool(line)
    return table


def _side(preset: Preset, wanted: str) -> list[list[Run]]:
    points = ([*runs.values()] for runs in by_policy(preset).values())
    return [runs for runs in points if role(runs[0]) == wanted]


def _mean(runs: dict[int, Run], key: str) -> float:
    return float(np.mean([row[key] or 0.0 for row in runs.values()]))
