"""Getting users' models into a process, and telling whether they have changed."""

import base64
import hashlib
import importlib
import importlib.util
import inspect
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from wpcn_gym.models.packing import checksum
from wpcn_gym.models.registry import (
    KEYS,
    Chosen,
    add_model,
    call_model,
    packed_models,
    users_model,
)
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.runtime.files import PathLike

FILE_KEYS = ("channel_trace", "arrival_trace", "ambient_trace")
_unpacked: dict[str, str] = {}


def load_models(source: PathLike) -> ModuleType:
    """Run a user's Python file, or import a module by name, so that it registers its models."""
    path = Path(source).expanduser()
    if path.suffix.lower() != ".py" and not path.is_file():
        if not all(part.isidentifier() for part in str(source).split(".")):
            raise InputError(f"there is no file of models {source}")
        _look_in(Path.cwd())
        return call_model(f"loading {source}", importlib.import_module, str(source))
    if not path.is_file():
        raise InputError(f"there is no file of models {source}")
    _look_in(path.resolve().parent)
    return call_model(f"loading {source}", _import_file, path.resolve())


def _look_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _import_file(path: Path) -> ModuleType:
    """By its own name if that leads to it, so that the file runs once however it is reached."""
    spec = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
    if spec and spec.origin and Path(spec.origin).resolve() == path:
        return importlib.import_module(path.stem)
    name = f"_models_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__, sys.modules[name] = str(path), module
        try:
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def pack_models() -> str:
    """The registered models as text for `unpack_models`, in a worker that may lack their files.

    This is code, so it goes only to the user's own workers and is never saved. A model that
    cannot be pickled is left out, and a job that names it fails as if it were unknown.
    """
    return " ".join(base64.b64encode(each).decode() for each in packed_models().values())


def unpack_models(text: str) -> None:
    """Register the models that `pack_models` packed. Doing so again changes nothing."""
    if _unpacked.get("last") != text:
        for each in text.split():
            add_model(*pickle.loads(base64.b64decode(each)))
        _unpacked["last"] = text


def models_stamp(scenario: Any) -> tuple[Any, ...]:
    """A quick value that changes, within a process, when a scenario's models or files do."""
    stamps: list[Any] = [_stamp(chosen, scenario) for chosen in _named_models(scenario)]
    for path in _named_files(scenario):
        status = path.stat() if path.is_file() else None
        stamps.append(status and (status.st_mtime_ns, status.st_size, status.st_ino))
    return tuple(stamps)


def _stamp(chosen: Chosen, scenario: Any) -> tuple[Any, ...]:
    """What a model reads, and what it gives on a fixed seed. Each counts only if it repeats.

    Otherwise every look-up would measure such a model anew, and no two callers would agree on it.
    """
    model = chosen.model
    if model.kind == "generator":  # It may itself ask what is derived from the scenario.
        return model.serial, checksum(model.code)
    readings = [
        (call_model(chosen.title, _behaviour, chosen, scenario), checksum(model.code))
        for _ in range(2)
    ]
    return model.serial, *(a if a == b else None for a, b in zip(*readings, strict=True))


def models_digest(scenario: Any) -> str:
    """A digest of the users' models and the trace files that a scenario names; "" for none.

    It covers each model's source file and what the model gives on a fixed seed, so it also changes
    with a variable or another module that the model reads.
    """
    parts = []
    for chosen in _named_models(scenario):
        parts += [_source(chosen.model.code), repr(chosen.model.cap).encode()]
        parts.append(call_model(chosen.title, _behaviour, chosen, scenario))
    for path in filter(Path.is_file, _named_files(scenario)):
        with open(path, "rb") as file:
            parts.append(hashlib.file_digest(file, "sha256").digest())
    joined = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(joined).hexdigest() if parts else ""


def _named_models(scenario: Any) -> Iterator[Chosen]:
    return filter(None, (users_model(key, getattr(scenario, key)) for key in KEYS))


def _named_files(scenario: Any) -> Iterator[Path]:
    return (Path(name) for key in FILE_KEYS if (name := getattr(scenario, key)))


def _source(code: Any) -> bytes:
    """The model's file. In a script or a notebook, which hold much else, only its own lines."""
    module = inspect.getmodule(code)
    try:
        return inspect.getsource(
            code if module is None or module.__name__ == "__main__" else module
        ).encode()
    except (OSError, TypeError):
        return b""


def _behaviour(chosen: Chosen, scenario: Any) -> bytes:
    kind, rng = chosen.model.kind, np.random.default_rng(0)
    if kind == "generator":
        keys = chosen.start()(rng, scenario)
        return repr({key: np.asarray(value).tolist() for key, value in keys.items()}).encode()
    if kind == "harvester":
        with np.errstate(all="ignore"):
            return np.asarray(chosen.start()(np.geomspace(1e-12, 1e2, 500))).tobytes()
    if kind == "traffic":
        mean_bits = np.multiply(scenario.rates_bps, scenario.slot_s)
        return np.asarray(chosen.start()(rng, 256, mean_bits)).tobytes()
    if kind == "ambient":
        return np.asarray(chosen.start()(rng, 256, np.array(scenario.ambient_means_w))).tobytes()
    links = len(scenario.links) + (scenario.interference == "sinr") * len(scenario.nodes) ** 2
    shapes = {
        "data_fading": (links,),
        "energy_fading": (len(scenario.access_points), len(scenario.nodes), scenario.antennas),
    }
    used = [
        shape for key, shape in shapes.items() if users_model(key, getattr(scenario, key)) == chosen
    ]
    return b"".join(
        np.asarray(chosen.start()(rng, 8, np.ones(shape, complex))).tobytes() for shape in used
    )
