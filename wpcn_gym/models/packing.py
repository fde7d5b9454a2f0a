"""A model as bytes: for the user's own workers, and to tell when a value that it reads changes.

These bytes are code, so they are never saved.
"""

import contextlib
import io
import multiprocessing
import random
import sys
import sysconfig
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np


def pack(model: tuple[Any, ...]) -> bytes | None:
    """The arguments of `add_model`, with all that the code reads; None if they cannot travel."""
    file = io.BytesIO()
    return file.getvalue() if _dump(cloudpickle.Pickler(file), model, model[-1]) else None


def checksum(code: Callable[..., Any]) -> int | None:
    """Of the code and the variables, objects and functions that it reads, if they can be had."""
    total = 0

    def write(data: Any) -> None:
        nonlocal total
        total = zlib.crc32(data.raw() if hasattr(data, "raw") else data, total)

    return total if _dump(_Reader(SimpleNamespace(write=write)), code, code) else None


class _Reader(cloudpickle.Pickler):
    """Also reads the variables of the user's modules. A draw does not change a generator."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            return int, ()
        if isinstance(value, ModuleType) and _is_users(value):
            named = {name: each for name, each in vars(value).items() if name[:2] != "__"}
            return dict, (), named
        return super().reducer_override(value)


def _dump(pickler: cloudpickle.Pickler, value: Any, code: Any) -> bool:
    """The code's own module goes by value, unless it is installed."""
    module = sys.modules.get(getattr(code, "__module__", ""))
    with contextlib.ExitStack() as undo:
        by_value = cloudpickle.list_registry_pickle_by_value()
        if module and module.__name__ not in by_value and _is_users(module):
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            pickler.dump(value)
        except Exception:  # A user's object may refuse in any way.
            return False
    return True


@cache
def _is_users(module: ModuleType) -> bool:
    name, file = module.__name__.partition(".")[0], Path(getattr(module, "__file__", None) or "")
    homes = (sysconfig.get_path(home) for home in ("stdlib", "purelib", "platlib"))
    known = name in sys.stdlib_module_names and not file.name
    return not (known or name == "wpcn_gym" or any(map(file.is_relative_to, homes)))


class _Inheritance(dict[Any, bytes]):
    """Pickles as a plain dict, so a child that needs no model imports nothing for it."""

    own: Callable[[], dict[Any, bytes]]

    def __reduce__(self) -> Any:
        return dict, (self.own() | self,)


def inherited(own: Callable[[], dict[Any, bytes]]) -> dict[Any, bytes]:
    """The packed models that this process's parent sent. Its children get those and its `own`.

    A vector env sends a worker only its arguments, and a forkserver's environment is fixed when it
    starts. But `multiprocessing` hands each new process a copy of its parent's `_config`.
    """
    config = getattr(multiprocessing.current_process(), "_config", {})
    if not isinstance(models := config.get("wpcn_gym.models", {}), _Inheritance):
        config["wpcn_gym.models"] = models = _Inheritance(models)
        models.own = own
    return models
