"""Keeps released module paths and names working, from each package's tables in `moved.py`.

Programs, pickles and `module:object` texts all hold such paths. A module that is gone is made up
when it is imported. It, and a module that has lost some names, looks each name up in its new homes,
which may have moved in their turn.

This imports only the standard library: `wpcn_experiments` loads it without the rest of `wpcn_gym`.
"""

import importlib
import inspect
import sys
from functools import cache, partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_HOMES: dict[str, list[str]] = {}
_NAMES: dict[str, str] = {}


def keep_released(package: str, modules: dict[str, list[str]], names: dict[str, str]) -> None:
    """Serve a package's tables. A module that only renames something is its own home.

    A new name may be followed by its arguments that have changed, as in "watch old=new".
    """
    for old, homes in modules.items():
        _HOMES[f"{package}.{old}"] = [h if h[:5] == "wpcn_" else f"{package}.{h}" for h in homes]
    _NAMES.update({f"{package}.{old}": new for old, new in names.items()})


def released_module(package: str, modules: dict[str, Any], name: str) -> ModuleType:
    """For a package's `__getattr__`, since `package.module` once needed no import of its own."""
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


def _look_up(old: str, name: str) -> Any:
    homes = map(importlib.import_module, _HOMES[old])
    if name == "__all__":
        pairs = (key.rsplit(".", 1) for key in _NAMES)
        renamed = [was for module, was in pairs if module in (old, *_HOMES[old])]
        return [key for home in homes for key in vars(home) if key[0] != "_"] + renamed
    # `from package import submodule` asks for the attribute first, perhaps mid-import.
    path = vars(sys.modules[old]).get("__path__")
    if not (name.startswith("__") or (path and PathFinder.find_spec(name, path))):
        wanted, *keys = _NAMES.get(f"{old}.{name}", name).split()
        for home in homes:
            if wanted in vars(home) or (home.__name__ != old and hasattr(home, wanted)):
                return _stand_in(getattr(home, wanted), *keys) if keys else getattr(home, wanted)
    raise AttributeError(f"module {old!r} has no attribute {name!r}")


@cache
def _stand_in(thing: Any, *pairs: str) -> Any:
    """For a kernel or a named tuple: it takes the old keywords. A tuple gets its old fields too."""
    new = dict(pair.split("=") for pair in pairs)
    old, signature = {now: was for was, now in new.items()}, inspect.signature(thing)

    def call(*arguments: Any, **keys: Any) -> Any:
        return thing(*arguments, **{new.get(key, key): value for key, value in keys.items()})

    made: Any = call
    if isinstance(thing, type):
        made = type(thing.__name__, (thing,), {"__new__": lambda _, *a, **k: call(*a, **k)})
        for was, now in new.items():
            setattr(thing, was, getattr(thing, now))
    else:
        made._numba_type_ = getattr(thing, "_numba_type_", None)
    named = (p.replace(name=old.get(p.name, p.name)) for p in signature.parameters.values())
    made.__signature__ = signature.replace(parameters=list(named))
    return made


class _Importer(SourceFileLoader):
    """Finds each released module, and loads what is left of it."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _HOMES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            spec = ModuleSpec(name, None)
        spec.loader = cls(name, spec.origin or "")
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, self.name)


sys.meta_path.insert(0, _Importer)
