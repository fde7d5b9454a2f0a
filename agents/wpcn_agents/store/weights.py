"""Saved agents and checkpoints: safetensors with a JSON description. Nothing is unpickled."""

import hashlib
import inspect
import json
import warnings
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from wpcn_agents.store.description import FILE, FORMAT, describe, weights_path
from wpcn_agents.store.released import migrated
from wpcn_agents.training.algorithms import part_of
from wpcn_agents.training.settings import Settings
from wpcn_agents.training.trainer import Weights
from wpcn_gym import InputError, Scenario
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import unknown
from wpcn_gym.runtime.files import PathLike, check_version, read_bytes, write_atomic, write_json

MAX_WEIGHTS_BYTES = 2**30
CHECKPOINT_VERSION = 3


def save_agent(folder: Path, settings: Settings, weights: Weights, **record: Any) -> None:
    """Save an agent over any earlier one. A kill leaves one of the two whole."""
    data = safetensors.torch.save(weights)
    sha256 = hashlib.sha256(data).hexdigest()
    write_atomic(weights_path(folder, sha256), data)
    description = {"inherited": {}, **record, "sha256": sha256, "settings": settings.record()}
    write_json(folder / FILE, *FORMAT, description)
    for path in folder.glob("weights-*.safetensors"):
        if path != weights_path(folder, sha256):
            path.unlink()


def load_agent(name_or_folder: PathLike, scenario: Any = None, /, **options: Any) -> Any:
    """A shipped agent or a run folder's, for an env or a scenario; by default its own.

    A scenario that the agent cannot act on is refused, and one that it was not trained for gives
    a warning. `options` are the structured agent's `urgency` and `scheduler`, or the others'
    `fallback`. The agent is a `Policy`.
    """
    found = describe(name_or_folder)
    scenario = found.settings.scenario if scenario is None else scenario_of(scenario)
    found.check_fit(scenario)
    if differences := found.differences(scenario):
        warnings.warn(
            f"the agent {name_or_folder} was trained on another scenario, "
            f"with other {', '.join(differences)}",
            stacklevel=2,
        )
    elif scenario == found.settings.scenario and found.models_changed():
        warnings.warn(
            f"the agent {name_or_folder} was trained under other models or traces: their files "
            "have changed since",
            stacklevel=2,
        )
    data = read_bytes(found.weights_path, max_bytes=MAX_WEIGHTS_BYTES, what="weights file")
    if hashlib.sha256(data).hexdigest() != found.sha256:
        raise InputError(f"{found.weights_path}: damaged: its checksum is not the one in {FILE}")
    return make_agent(found.settings, _tensors(found.weights_path, data), scenario, **options)


def make_agent(settings: Settings, weights: Weights, scenario: Scenario, /, **options: Any) -> Any:
    """The agent with these weights, on `scenario`."""
    build = part_of(settings.algorithm, "agent").from_weights
    valid = [
        p.name for p in inspect.signature(build).parameters.values() if p.kind == p.KEYWORD_ONLY
    ]
    for key in options:
        if key not in valid:
            raise unknown(f"setting of a {settings.algorithm} agent", key, valid)
    # Building a network must not disturb the caller's seed. By default this would start every GPU.
    with torch.random.fork_rng(devices=[]):
        return build(settings, weights, scenario, **options)


def save_checkpoint(path: Path, tensors: Weights, record: dict[str, Any]) -> None:
    """Save tensors and a JSON record in one file, so that they cannot fall out of step."""
    text = json.dumps(record | {"format_version": CHECKPOINT_VERSION}).encode()
    packed = torch.frombuffer(bytearray(text), dtype=torch.uint8)
    write_atomic(path, safetensors.torch.save(tensors | {"record": packed}))


def load_checkpoint(path: Path) -> tuple[Weights, dict[str, Any]]:
    """What `save_checkpoint` saved."""
    tensors = _tensors(path, read_bytes(path, max_bytes=4 * MAX_WEIGHTS_BYTES, what="checkpoint"))
    try:
        record = dict(json.loads(tensors.pop("record").numpy().tobytes()))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: damaged: it has no readable record") from None
    check_version(path, record.pop("format_version", None), CHECKPOINT_VERSION)
    return tensors, migrated(record)


def _tensors(path: Path, data: bytes) -> Weights:
    try:
        return safetensors.torch.load(data)
    except safetensors.SafetensorError as error:
        raise InputError(f"{path}: damaged: {error}") from None
