"""A user's policy or env factory, named as `module:object` or `path/to/file.py:object`."""

import importlib
import importlib.util
import inspect
import os
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from wpcn_experiments.evaluation.user_envs import find_env
from wpcn_experiments.jobs.digests import digest
from wpcn_gym import InputError, Scenario
from wpcn_gym.models import load_models


def names_code(name: str) -> bool:
    """Whether a name has one of the two forms."""
    return bool(re.fullmatch(r"([\w.]+|.+\.py):[\w.]+", name))


def import_object(name: str, what: str = "policy") -> Any:
    """The named object. A module is looked for in the installed packages and the current folder."""
    if not names_code(name):
        raise InputError(f"name the {what} as module:object or file.py:object; got {name!r}")
    source, _, path = name.rpartition(":")
    try:
        found = _import(source)
        for part in path.split("."):
            found = getattr(found, part)
    except Exception as error:  # A user's module may raise anything as it loads.
        raise InputError(f"cannot load the {what} {name}: {error}") from None
    return found


def source_digest(name: str) -> str:
    """A digest of the file that holds the named object."""
    file = Path(getattr(_import(name.rpartition(":")[0]), "__file__", None) or "")
    return digest([file.read_bytes()] if file.is_file() else [])


def make_env(name: str, scenario: Scenario) -> Any:
    """The env that the named factory makes. It is given the scenario, if it takes an argument."""
    factory = import_object(name, "env factory")
    if not callable(factory):
        raise InputError(
            f"{name} must be a function that makes an env; got {type(factory).__name__}"
        )
    env = factory(scenario) if inspect.signature(factory).parameters else factory()
    if (found := find_env(env)) is None:
        raise InputError(f"{name} must return an env; got {type(env).__name__}")
    if changed := [key for key, value in scenario if getattr(found.scenario, key) != value]:
        env.close()
        raise InputError(
            f"{name} makes an env of another scenario, with other {', '.join(changed)}; "
            "let it take the scenario as its argument, or name the same one with --scenario"
        )
    return env


def _import(source: str) -> ModuleType:
    if source.endswith(".py"):
        if not Path(source).expanduser().is_file():
            raise InputError(f"there is no file {source}")
        return load_models(source)
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return importlib.import_module(source)
