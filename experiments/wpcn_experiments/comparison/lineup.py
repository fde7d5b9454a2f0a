"""Which policies a comparison shows, and at which settings."""

from collections.abc import Sequence
from pathlib import Path

from wpcn_agents.store.description import describe
from wpcn_agents.store.shipped import shipped_agents
from wpcn_baselines import BASELINES, Policy
from wpcn_experiments.comparison.named_policies import check_policy, declared
from wpcn_experiments.comparison.results import Comparison, read_comparison
from wpcn_experiments.comparison.rows import Entry
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES
from wpcn_gym import SUITE, InputError, Scenario, load_scenario

STORED_RESULTS = Path(__file__).parents[1] / "stored"


def default_policies(scenario: Scenario) -> list[str]:
    """The baselines that suit, and the shipped agents trained for this scenario or for any."""
    agents = [name for name in shipped_agents() if not describe(name).differences(scenario)]
    return baselines_for(scenario) + agents


def baselines_for(scenario: Scenario) -> list[str]:
    """Random access is left out unless the nodes contend."""
    apart = scenario.medium_access == "contention"
    return [name for name, kind in BASELINES.items() if apart or kind.interface != "team"]


def stored_result(scenario: Scenario) -> Comparison | None:
    """The shipped result for a scenario of the classic suite."""
    name = next((name for name in SUITE if load_scenario(name) == scenario), None)
    return None if name is None else read_comparison(STORED_RESULTS / f"{name}.json")


def stored_tuning(scenario: Scenario) -> list[Entry]:
    """On the classic suite, the baselines' settings as tuned for the first seed.

    Those whose run was not steady are left out, since their trials can have told little.
    """
    if (stored := stored_result(scenario)) is None:
        return []
    rows = [row for row in stored["rows"] if row["seed"] == stored["seed"] and row["steady"]]
    tuned = [row for row in rows if BASELINES.get(row["policy"], Policy).tunable]
    return [Entry(row["policy"], row["settings"]) for row in tuned]


def entries_for(
    name: str, scenario: Scenario, vs: Sequence[float], tuned: Sequence[Entry]
) -> list[Entry]:
    """A policy's rows: its tuned points, or else its own curve. A wrong name is refused here.

    `vs` replaces the curve of a policy whose knob is `v`, as EECW's is.
    """
    check_policy(name, scenario)
    kind = declared(name)
    if vs and kind.knob == "v":
        return [Entry(name, {"v": v}) for v in sorted(set(vs), reverse=True)]
    found = [entry for entry in tuned if entry.policy == name]
    found = found or [Entry(name, each) for each in kind.curve(scenario, CURVE_URGENCIES)]
    if kind.knob is not None and not all(kind.knob in entry.settings for entry in found):
        raise InputError(
            f"{name} has the knob {kind.knob!r}, but no values for it: "
            "give that argument a number as its default, or define guess or curve"
        )
    return [entry for i, entry in enumerate(found) if entry not in found[:i]]
