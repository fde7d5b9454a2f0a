"""Policies by name: a baseline, a shipped agent, a run folder or a user's own code."""

import copy
import inspect
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from wpcn_agents.store.description import describe
from wpcn_agents.store.shipped import shipped_agents
from wpcn_baselines import BASELINES, Policy, make_baseline
from wpcn_experiments.comparison.user_code import import_object, make_env, names_code, source_digest
from wpcn_experiments.evaluation.adapters import check_acts, declarations
from wpcn_experiments.jobs.digests import digest
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.errors import unknown


def kind_of(name: str) -> str:
    """Whether a name is that of a "baseline", an "agent" or a "module" object."""
    if name in BASELINES:
        return "baseline"
    if name in shipped_agents() or os.path.isdir(name):
        return "agent"
    if names_code(name):
        return "module"
    if os.sep in name:
        raise InputError(f"there is no run folder {name}")
    raise unknown("policy", name, [*BASELINES, *shipped_agents()])


def check_policy(name: str, scenario: Scenario) -> None:
    """Refuse a name that stands for no policy, or for an agent that cannot act on `scenario`."""
    if (kind := kind_of(name)) == "agent":
        describe(name).check_fit(scenario)
    elif kind == "module":
        check_acts(import_object(name))


def declared(name: str) -> type[Policy]:
    """The class that declares the named policy's curve, tuning and effort."""
    if (kind := kind_of(name)) == "agent":
        return describe(name).declared()
    return BASELINES[name] if kind == "baseline" else declarations(import_object(name))


def make_policy(name: str, scenario: Scenario, /, **settings: Any) -> Any:
    """The named policy, ready for `scenario`.

    A user's class is called with the scenario and the settings. A user's object is copied if it
    can be, so that no job sees what an earlier one left in it.
    """
    kind = kind_of(name)
    if kind == "baseline":
        return make_baseline(name, scenario, **settings)
    if kind == "agent":
        from wpcn_agents import load_agent

        return load_agent(name, scenario, **settings)
    found = import_object(name)
    if isinstance(found, type):
        try:
            inspect.signature(found).bind(scenario, **settings)
        except TypeError as error:
            raise InputError(f"cannot make {name} from a scenario and settings: {error}") from None
        return found(scenario, **settings)
    if settings:
        raise InputError(f"{name} takes no settings; got {', '.join(settings)}")
    try:
        return copy.deepcopy(found)
    except Exception:  # It may hold a file, a lock or a process.
        return found


def files_digest(name: str, env: str | None = None) -> str:
    """A digest of an agent's files or a policy's module, and of any env factory's module."""
    if (kind := kind_of(name)) == "module":
        own = source_digest(name)
    else:
        folder = shipped_agents().get(name, Path(name))
        patterns = ("*.json", "*.safetensors") if kind == "agent" else ()
        own = digest(file.read_bytes() for each in patterns for file in sorted(folder.rglob(each)))
    return own if env is None else own + source_digest(env)


@contextmanager
def setting_for(scenario: Scenario, env: str | None) -> Iterator[Any]:
    """What to measure on: the scenario, or for a while the env that the factory `env` makes."""
    if env is None:
        yield scenario
    else:
        with closing(make_env(env, scenario)) as made:
            yield made
