"""Which policies a comparison shows, and at which settings."""

from pathlib import Path
from typing import Any, NamedTuple

from wpcn_agents.store.description import describe
from wpcn_agents.store.shipped import shipped_agents
from wpcn_experiments.comparison.named_policies import check_policy, kind_of
from wpcn_experiments.comparison.results import read_comparison
from wpcn_experiments.comparison.tuning import TUNABLE, untuned_curve
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import v_floor

STORED_RESULTS = Path(__file__).parents[1] / "stored"
FLOORS = ("random", "idle")
CURVE_URGENCIES = (5e-4, 3e-3, 2e-2)
V_MULTIPLES = (1.25, 2.5, 6, 12)  # of the scenario's floor


class Entry(NamedTuple):
    """One row to be measured."""

    policy: str
    settings: dict[str, Any]


def v_range(scenario: Scenario) -> list[float]:
    """From just above the V at which the E-AP never rests, to one near the optimum."""
    floor = v_floor(build_network(scenario))
    return [float(f"{multiple * floor:.2g}") for multiple in V_MULTIPLES]


def default_policies(scenario: Scenario) -> list[str]:
    """Every baseline, and the shipped agents that were trained for this scenario or for any."""
    agents = [name for name in shipped_agents() if not describe(name).differences(scenario)]
    return ["eecw", *TUNABLE, *FLOORS, *agents]


def stored_tuning(scenario: Scenario) -> list[Entry]:
    """The baselines' tuned settings, if the scenario is one of the benchmark suite."""
    for path in sorted(STORED_RESULTS.glob("*.json")):
        stored = read_comparison(path)
        if Scenario(**stored["scenario"]) == scenario:
            rows = [row for row in stored["rows"] if row["seed"] == stored["seed"]]
            return [
                Entry(row["policy"], row["settings"]) for row in rows if row["policy"] in TUNABLE
            ]
    return []


def entries_for(name: str, scenario: Scenario, vs: list[float], tuned: list[Entry]) -> list[Entry]:
    """A policy's rows: a curve if it has a knob, else one. A wrong name is refused here."""
    check_policy(name, scenario)
    if name == "eecw":
        return [Entry(name, {"v": v}) for v in sorted(vs, reverse=True)]
    if name in TUNABLE:
        known = [entry for entry in tuned if entry.policy == name]
        found = known or [
            Entry(name, each) for each in untuned_curve(name, scenario, CURVE_URGENCIES)
        ]
        return [entry for i, entry in enumerate(found) if entry not in found[:i]]
    if kind_of(name) == "agent" and describe(name).settings.algorithm == "structured":
        return [Entry(name, {"urgency": urgency}) for urgency in CURVE_URGENCIES]
    return [Entry(name, {})]
