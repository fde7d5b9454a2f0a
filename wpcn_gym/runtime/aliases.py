"""Keeps released module paths and names working, from each package's table in `moved.py`.

Programs, pickles and `module:object` texts all hold such paths. A module that is gone is made up
when it is imported. It, and a module that has lost some names, looks each name up in its new homes.
"""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any


def released_module(package: str, modules: Mapping[str, Any], name: str) -> ModuleType:
    """For a package's `__getattr__`, since `package.module` once needed no import of its own."""
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


class Finder:
    """Serves one package's table, from `sys.meta_path`."""

    def __init__(
        self, package: str, modules: Mapping[str, Sequence[str]], names: Mapping[str, str]
    ) -> None:
        self._package, self._modules, self._names = package, modules, names

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != self._package or old not in self._modules:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            spec = ModuleSpec(name, None)
        spec.loader = _Loader(name, spec.origin or "", self._look_up(old))
        return spec

    def _look_up(self, old: str) -> Callable[[str], Any]:
        def look_up(name: str) -> Any:
            # `from package import submodule` asks for the attribute first, perhaps mid-import.
            if name == "__all__" or not (name.startswith("__") or self._is_module(old, name)):
                homes = (
                    vars(importlib.import_module(f"{self._package}.{home}"))
                    for home in self._modules[old]
                )
                if name == "__all__":
                    return [key for home in homes for key in home if not key.startswith("_")]
                wanted = self._names.get(f"{old}.{name}", name)
                for home in homes:
                    if wanted in home:
                        return home[wanted]
            raise AttributeError(f"module '{self._package}.{old}' has no attribute {name!r}")

        return look_up

    def _is_module(self, old: str, name: str) -> bool:
        path = vars(sys.modules[f"{self._package}.{old}"]).get("__path__")
        return bool(path) and PathFinder.find_spec(name, path) is not None


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, look_up: Callable[[str], Any]) -> None:
        super().__init__(name, path)
        self._look_up = look_up

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        vars(module)["__getattr__"] = self._look_up
