"""Policies by name: a baseline, a shipped agent, a run folder or `module:object`."""

import importlib
import os
import re
import sys
from pathlib import Path
from typing import Any

from wpcn_agents.store.description import describe
from wpcn_agents.store.shipped import shipped_agents
from wpcn_baselines import BASELINES, make_baseline, solve_bound
from wpcn_experiments.evaluation.measure import evaluate
from wpcn_experiments.evaluation.playing import actor
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.errors import unknown


def kind_of(name: str) -> str:
    """Whether a name is that of a "baseline", an "agent" or a "module" object."""
    if name in BASELINES:
        return "baseline"
    if name in shipped_agents() or Path(name).is_dir():
        return "agent"
    if re.fullmatch(r"[\w.]+:[\w.]+", name):
        return "module"
    if os.sep in name:
        raise InputError(f"there is no run folder {name}")
    raise unknown("policy", name, [*BASELINES, *shipped_agents()])


def check_policy(name: str, scenario: Scenario) -> None:
    """Refuse a name that stands for no policy, or for an agent that cannot act on `scenario`."""
    if (kind := kind_of(name)) == "agent":
        describe(name).check_fit(scenario)
    elif kind == "module":
        actor(_import_object(name))


def make_policy(name: str, scenario: Scenario, /, **settings: Any) -> Any:
    """The named policy, ready for `scenario`.

    A class named as `module:object` is called with the scenario and the settings.
    """
    kind = kind_of(name)
    if kind == "baseline":
        return make_baseline(name, scenario, **settings)
    if kind == "agent":
        from wpcn_agents import load_agent

        return load_agent(name, scenario, **settings)
    found = _import_object(name)
    if isinstance(found, type):
        return found(scenario, **settings)
    if settings:
        raise InputError(f"{name} takes no settings; got {', '.join(settings)}")
    return found


def measure(
    scenario: dict[str, Any], policy: str, settings: dict[str, Any], **options: Any
) -> dict[str, Any]:
    """One row of results, from plain data: the job that comparisons and sweeps are made of.

    `options` go to `evaluate`.
    """
    built = Scenario(**scenario)
    seeded = {"seed": options.get("seed", 0)} if policy == "random" else {}
    made = make_policy(policy, built, **seeded | settings)
    row = {
        "policy": policy,
        "settings": settings,
        "learned": bool(getattr(made, "learned", False)),
        "needs": str(getattr(made, "needs", "")),
    } | evaluate(made, built, **options).to_dict()
    return row | fallback_figures(made)


def fallback_figures(policy: Any) -> dict[str, float]:
    """The share of all slots so far in which an agent's fallback acted, if it has one."""
    counter: Any = getattr(policy, "fallback", None)
    return {"fallback_share": counter.acted / counter.slots} if hasattr(counter, "acted") else {}


def train_agent(
    algorithm: str, scenario: dict[str, Any], out: str, **options: Any
) -> dict[str, Any]:
    """The job that trains an agent into the folder `out`. `options` go to `train`."""
    from wpcn_experiments.training import train

    record = train(algorithm, Scenario(**scenario), out, **options)
    return {"command": record["command"], "sha256": record["sha256"]}


def bound_summary(scenario: dict[str, Any]) -> dict[str, Any]:
    """The job that solves a scenario's bound."""
    return solve_bound(Scenario(**scenario)).summary()


def _import_object(name: str) -> Any:
    module, _, path = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = importlib.import_module(module)
        for part in path.split("."):
            found = getattr(found, part)
    except (ImportError, AttributeError, SyntaxError, TypeError) as error:
        raise InputError(f"cannot load the policy {name}: {error}") from None
    return found
