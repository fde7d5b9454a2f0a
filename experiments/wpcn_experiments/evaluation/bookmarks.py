"""Putting an env back as it was, in place, so that whatever shares a part of it still does."""

import inspect
import random
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from types import SimpleNamespace
from typing import Any

import numpy as np

from wpcn_gym import Scenario
from wpcn_gym.physics.types import Network

_LIBRARIES = (
    "gymnasium", "pettingzoo", "supersuit", "stable_baselines3", "sb3_contrib", "wpcn_gym",
    "wpcn_agents",
)  # fmt: skip
_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
# These describe windows and processes, which cannot be taken back.
_OUTSIDE = {"_viewer", "_helpers", "_state", "parent_pipes", "waiting", "closed"}


def bookmark(layers: Sequence[Any], in_episode: bool) -> Callable[[], None]:
    """A function that takes the layers of an env back to this moment.

    A user's own wrapper may be there to take notes. So a list of its own that has grown stays as
    it is. With no episode to go back to, so do all its attributes but random generators.
    """
    seen = {id(layer) for layer in layers}
    parts = [
        (layer, dict(vars(layer)), {k: [*_saved(v, seen)] for k, v in _attributes(layer).items()})
        for layer in reversed(layers)  # What a wrapper shares with the simulator is the latter's.
    ]
    lengths = {id(v): len(v) for _, was, _ in parts for v in was.values() if isinstance(v, list)}

    def is_note(layer: Any, name: str, was: Any) -> bool:
        now = vars(layer).get(name)
        if _is_librarys(type(layer), name) or isinstance(now, _GENERATORS):
            return False
        grown = isinstance(now, list) and len(now) > lengths.get(id(was), 0)
        return grown or not in_episode

    def rewind() -> None:
        for layer, was, saved in parts:
            for name in (was.keys() | vars(layer).keys()) - _OUTSIDE:
                if is_note(layer, name, was.get(name)):
                    continue
                vars(layer).pop(name, None)
                if name in was:
                    vars(layer)[name] = was[name]
                    for thing, state in saved[name]:
                        _put_back(thing, state)

    return rewind


def is_library(kind: type) -> bool:
    """Whether a class is ours, or of a library whose wrappers we know."""
    return kind.__module__.partition(".")[0] in _LIBRARIES


def _attributes(thing: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(thing).items() if name not in _OUTSIDE}


def _saved(root: Any, seen: set[int]) -> Iterator[tuple[Any, Any]]:
    """Each thing within `root` that can change, with its state."""
    pending = [root]
    while pending:
        thing = pending.pop()
        if isinstance(thing, float | int | str | Scenario | Network) or id(thing) in seen:
            continue
        seen.add(id(thing))
        if isinstance(thing, np.random.Generator):
            yield thing, thing.bit_generator.state
        elif isinstance(thing, np.random.RandomState):
            yield thing, thing.get_state(legacy=False)
        elif isinstance(thing, random.Random):
            yield thing, thing.getstate()
        elif isinstance(thing, np.ndarray):
            if thing.flags.writeable:
                yield thing, thing.copy()
        elif inspect.isfunction(thing):
            pending += _generators_of(thing)
        elif isinstance(thing, tuple):
            pending += thing
        elif isinstance(thing, dict | list | deque | set):
            yield thing, dict(thing) if isinstance(thing, dict) else list(thing)
            pending += thing.values() if isinstance(thing, dict) else thing
        elif hasattr(thing, "__dict__") and _holds_state(type(thing)):
            yield thing, _attributes(thing)
            pending += _attributes(thing).values()


def _generators_of(function: Any) -> list[Any]:
    """Those that it names, as one that adds noise to observations does."""
    try:
        named = inspect.getclosurevars(function)
    except ValueError:  # A variable of its closure is not yet set.
        return []
    return [x for x in {**named.globals, **named.nonlocals}.values() if isinstance(x, _GENERATORS)]


def _put_back(thing: Any, state: Any) -> None:
    if isinstance(thing, np.random.Generator):
        thing.bit_generator.state = state
    elif isinstance(thing, np.random.RandomState):
        thing.set_state(state)
    elif isinstance(thing, random.Random):
        thing.setstate(state)
    elif isinstance(thing, np.ndarray):
        thing[...] = state
    elif isinstance(thing, list | deque):
        thing.clear()
        thing.extend(state)
    elif isinstance(thing, dict | set):
        thing.clear()
        thing.update(state)
    else:
        for name in _attributes(thing):
            del vars(thing)[name]
        vars(thing).update(state)


def _holds_state(kind: type) -> bool:
    """Whether its objects are parts of an env, unlike a model, a file or another library's."""
    if hasattr(kind, "predict") or issubclass(kind, type | Enum):
        return False
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    standard = kind.__module__.partition(".")[0] in sys.stdlib_module_names
    foreign = standard or "site-packages" in file or "dist-packages" in file
    return is_library(kind) or kind is SimpleNamespace or not foreign


def _is_librarys(kind: type, name: str) -> bool:
    """Whether an attribute belongs to a library's class, or is used by what is inherited of one."""
    if is_library(kind):
        return True
    methods = [
        inspect.unwrap(each)
        for base in filter(is_library, kind.__mro__)
        for each in vars(base).values()
        if inspect.isfunction(each)
    ]
    return any(name in method.__code__.co_names for method in methods)
