"""A duel's result file, and the tables that it gives."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, PositiveFloat, ValidationError

from wpcn_experiments.comparison.lineup import STORED_RESULTS
from wpcn_experiments.reports.display import MISSING
from wpcn_experiments.suite.statistics import student
from wpcn_gym import InputError
from wpcn_gym.runtime.files import read_json

FORMAT = "wpcn-duel", 1
FILE = "duel.json"
SHIPPED = STORED_RESULTS / "field" / FILE
OPPONENTS = "predictive", "priced"
SPECIALIST = "specialist"  # the label of a field agent that was trained for its preset

Preset = dict[str, Any]
Table = list[dict[str, str]]


class _Row(BaseModel):
    policy: str
    seed: int
    cost_w: float = Field(ge=0)
    power_w: float
    backlog_bits: float
    delivered_fraction: float | None
    steady: bool


class _Preset(BaseModel):
    name: str
    min_cost_w: PositiveFloat | None
    rows: list[_Row]


class _File(BaseModel):
    presets: list[_Preset]


def read_duel(path: Path = SHIPPED) -> dict[str, Any]:
    """A saved duel; by default the one in the package."""
    duel = read_json(path, *FORMAT)
    try:
        _File.model_validate(duel, strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path}: damaged duel: {place}: {fault['msg']}") from None
    for preset in duel["presets"]:
        if not set(OPPONENTS) <= set(runs := by_policy(preset)):
            raise InputError(f"{path}: damaged duel: {preset['name']} lacks an opponent")
        rival = runs[opponent(preset)]
        if not all(row["seed"] in rival and row["cost_w"] > 0 for row in preset["rows"]):
            raise InputError(f"{path}: damaged duel: {preset['name']} has a row with no pair")
    return duel


def by_policy(preset: Preset) -> dict[str, dict[int, dict[str, Any]]]:
    """Each policy's rows, by seed."""
    found: dict[str, dict[int, dict[str, Any]]] = {}
    for row in preset["rows"]:
        found.setdefault(row["policy"], {})[row["seed"]] = row
    return found


def opponent(preset: Preset) -> str:
    """The analytic policy of least mean cost, among those that are steady on most seeds.

    One unlucky verdict must not hand a challenger the weaker of the two.
    """
    runs = by_policy(preset)
    return min(OPPONENTS, key=lambda p: (_mean(runs[p], "steady") <= 0.5, _mean(runs[p], "cost_w")))


def savings(preset: Preset, policy: str, against: str | None = None) -> list[float]:
    """Seed by seed, the share of another's cost that a policy saves. By default, the opponent's."""
    runs = by_policy(preset)
    other = runs[against or opponent(preset)]
    return [1 - row["cost_w"] / other[seed]["cost_w"] for seed, row in runs[policy].items()]


def challengers(preset: Preset) -> list[str]:
    """The policies that are set against the opponent."""
    return [p for p in by_policy(preset) if p not in OPPONENTS and " without " not in p]


def duel_table(duel: dict[str, Any]) -> Table:
    """Each preset's opponent, then its challengers. One challenger's intervals hold together."""
    table = []
    for preset in duel["presets"]:
        runs, rival, least_w = by_policy(preset), opponent(preset), preset["min_cost_w"]
        for policy in [rival, *challengers(preset)]:
            own, saved = runs[policy], savings(preset, policy)
            interval = student(saved, len(duel["presets"]))
            ends = " ({:+.1%} to {:+.1%})".format(*interval) if interval else ""
            table.append(
                {
                    "preset": preset["name"] if policy == rival else "",
                    "policy": policy,
                    "steady": f"{sum(row['steady'] for row in own.values())}/{len(own)}",
                    "power (W)": f"{_mean(own, 'power_w'):.3f}",
                    "backlog (bits)": f"{_mean(own, 'backlog_bits'):,.0f}",
                    "delivered": f"{_mean(own, 'delivered_fraction'):.1%}",
                    "gap": f"{_mean(own, 'cost_w') / least_w - 1:.1%}" if least_w else MISSING,
                    "cost saved": "" if policy == rival else f"{np.mean(saved):+.1%}{ends}",
                }
            )
    return table


def ablation_table(duel: dict[str, Any]) -> Table:
    """How much more a specialist costs without each group of its inputs."""
    table = []
    for preset in duel["presets"]:
        runs = by_policy(preset)
        line = {
            policy.removeprefix(
                f"{SPECIALIST} "
            ): f"{-np.mean(savings(preset, policy, SPECIALIST)):+.1%}"
            for policy in runs
            if policy.startswith(f"{SPECIALIST} without ")
            and set(runs[policy]) <= set(runs.get(SPECIALIST, ()))
        }
        table += [{"preset": preset["name"]} | line] * bool(line)
    return table


def _mean(runs: dict[int, dict[str, Any]], key: str) -> float:
    return float(np.mean([row[key] or 0.0 for row in runs.values()]))
