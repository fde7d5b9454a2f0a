"""Objectives by name, which is how they reach workers and are written in results."""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wpcn_gym.models.loading import load_models
from wpcn_gym.objectives.objective import Objective, PowerCost, own
from wpcn_gym.objectives.throughput import Throughput
from wpcn_gym.physics.accounts import OBJECTIVES
from wpcn_gym.runtime.errors import InputError, check_number, choose
from wpcn_gym.scenario.keys import Scenario

BUILT_IN = "cost"
ObjectiveLike = Objective | type[Objective] | str | None
_held: dict[str, Objective] = {}


def objective_keys(source: ObjectiveLike) -> dict[str, Any]:
    """The scenario keys that a built-in objective stands for; nothing for any other."""
    if isinstance(source, Throughput):
        weights = None if (source.weights == 1).all() else source.weights
        return {
            "objective": source.kind,
            "stream_weights": weights,
            "power_budget_w": source.budget_w,
        }
    if not isinstance(source, str) or re.search(r"[:./\\]", source):
        return {}
    try:
        return {"objective": choose("objective", source.strip(), OBJECTIVES)}
    except InputError as error:
        raise InputError(f"{error} (name your own as file.py:Name or module:Name)") from None


def load_objective(source: ObjectiveLike) -> Objective | None:
    """The objective that an object, a class, `file.py:Name` or `module:Name` stands for, checked.

    None and a built-in one's name give None: those are the scenario's, by `objective_keys`.
    """
    if source is None or objective_keys(source):
        return None
    found = _held.get(source) or _imported(source) if isinstance(source, str) else source
    if isinstance(found, type) and issubclass(found, Objective):
        kind = found
        try:
            found = kind()
        except TypeError as error:
            raise InputError(f"cannot make the objective {kind.__name__}: {error}") from None
    if not isinstance(found, Objective):
        raise InputError(f"an objective must be a wpcn_gym.Objective; {source!r} is not one")
    if type(found).cost is Objective.cost:
        raise InputError(f"the objective {found.name} must define cost(self, slots)")
    check_number(f"{found.name}.scale", found.scale, 1e-200)
    check_number(f"{found.name}.least_delivered", found.least_delivered, 0.0, 1.0)
    if not (isinstance(found.unit, str) and isinstance(found.name, str)):
        raise InputError(f"the name and the unit of {type(found).__name__} must be text")
    return found


def objective_on(scenario: Scenario, source: ObjectiveLike = None) -> Objective | None:
    """A user's own objective, or else the scenario's. None is the cost, at the caller's weights."""
    found = load_objective(source)
    if type(found) is PowerCost and scenario.objective != "cost":
        raise InputError(f"PowerCost cannot go with the scenario's objective, {scenario.objective}")
    return found if found or scenario.objective == "cost" else Throughput(scenario)


def objective_name(source: ObjectiveLike) -> str | None:
    """The name by which any process can load an objective; None for the built-in one."""
    if (objective := load_objective(source)) is None:
        return None
    if isinstance(source, str):
        where, _, path = source.rpartition(":")
        return f"{Path(where).expanduser().resolve()}:{path}" if where.endswith(".py") else source
    kind = type(objective)
    module = sys.modules.get(kind.__module__)
    file, defined = getattr(module, "__file__", None), vars(module) if module else {}
    names = [name for name, value in defined.items() if value is objective]
    if defined.get(kind.__name__) is kind and _is_default(objective):
        names.insert(0, kind.__name__)
    if not (file and names and own(objective)) or kind.__module__ == "__main__":
        raise InputError(
            f"workers cannot load this {objective.name}: define it, or an object of it with these "
            "settings, in a .py file of its own, and name that as file.py:Name"
        )
    return f"{kind.__module__ if '.' in kind.__module__ else Path(file).resolve()}:{names[0]}"


@contextmanager
def held(source: ObjectiveLike) -> Iterator[str | None]:
    """A name for any objective, even a notebook's, which this process can load for a while."""
    objective = load_objective(source)
    try:
        name = objective_name(source)
    except InputError:
        name = f"python:{type(objective).__name__}"
    if name and objective and not isinstance(source, str):
        _held[name] = objective
    try:
        yield name
    finally:
        _held.pop(name or "", None)


def objective_digest(source: ObjectiveLike) -> str:
    """A digest of an objective's settings, its source and its parents'; "" for none."""
    if (objective := load_objective(source)) is None:
        return ""
    parts: list[Any] = [kind for kind in type(objective).__mro__ if kind not in (Objective, object)]
    texts = [_source(kind) for kind in parts] + [type(objective).__name__]
    if isinstance(source, str) and source not in _held:
        texts.append(_source(load_models(source.rpartition(":")[0])))
    texts = [*sorted(set(texts)), re.sub(r" at 0x\w+", "", repr(vars(objective)))]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def _imported(name: str) -> Any:
    where, _, path = name.rpartition(":")
    if not re.fullmatch(r"([\w.]+|.+\.py):[\w.]+", name):
        raise InputError(
            f"name the objective as {', '.join(OBJECTIVES)}, file.py:Name or module:Name; "
            f"got {name!r}"
        )
    if where.endswith(".py") and not Path(where).expanduser().is_file():
        raise InputError(f"cannot load the objective {name}: there is no file {where}")
    try:
        return functools.reduce(getattr, path.split("."), load_models(where))
    except (InputError, AttributeError) as error:
        raise InputError(f"cannot load the objective {name}: {error}") from None


def _is_default(objective: Objective) -> bool:
    try:
        return repr(vars(type(objective)())) == repr(vars(objective))
    except TypeError:
        return False


def _source(code: Any) -> str:
    """The file that holds it. A notebook has none, and there it is the code of its `cost`."""
    try:
        return Path(inspect.getfile(code)).read_bytes().hex()
    except (OSError, TypeError):
        cost = getattr(getattr(code, "cost", None), "__code__", None)
        return re.sub(
            r" at 0x\w+", "", repr(cost and (cost.co_code, cost.co_consts, cost.co_names))
        )
