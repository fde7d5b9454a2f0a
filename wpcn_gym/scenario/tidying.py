"""From keys as people give them to the plain values that `Scenario` checks, and back to words."""

import math
import os
import reprlib
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from wpcn_gym.measured.harvesters import CurveFile
from wpcn_gym.models.loading import FILE_KEYS
from wpcn_gym.models.registry import KEYS, tidy_spec
from wpcn_gym.runtime.errors import InputError, choose, spelling, unknown
from wpcn_gym.scenario.limits import LONGEST, MAX_LINKS

_WHOLE = (
    "blocklength",
    "antennas",
    "csi_delay_slots",
    "period_slots",
    "max_links",
    "shadowing_seed",
)


def named_keys(keys: Mapping[str, Any], fields: Mapping[str, FieldInfo]) -> dict[str, Any]:
    """`keys` under their proper names, whatever their letter case."""
    named: dict[str, Any] = {}
    for given, value in keys.items():
        if (key := given if given in fields else choose("scenario key", given, fields)) in named:
            raise InputError(f"the scenario key {key} stands twice")
        named[key] = value
    return named


def tidy_keys(
    keys: Mapping[str, Any], fields: Mapping[str, FieldInfo], live: bool
) -> dict[str, Any]:
    """Plain values, each name in its one spelling. If `live`, models and files are looked up."""
    plain = {key: _tidy(key, value) for key, value in named_keys(keys, fields).items()}
    for key, value in plain.items():
        if get_origin(kind := fields[key].annotation) is Literal:
            plain[key] = choose(key, value, get_args(kind))
        elif live and key in KEYS and isinstance(value, str):
            plain[key] = tidy_spec(key, value)
        elif live and key in FILE_KEYS and isinstance(value, str):
            plain[key] = os.path.abspath(os.path.expanduser(value))
        elif live and key == "harvester_curve" and isinstance(value, str):
            plain[key] = CurveFile.read(value)
    return plain


def _tidy(key: str, value: Any) -> Any:
    """Plain Python for NumPy values, `None` for "none", and a quick refusal of huge lists."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str):
        word = spelling(value).replace("−", "-")
        if key == "rician_k_db" and word.lstrip("+-") in ("inf", "infinity"):
            return -math.inf if word.startswith("-") else math.inf
        return None if word == "none" else value
    sized = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    if sized and len(value) > LONGEST.get(key, MAX_LINKS):
        limit = LONGEST.get(key, MAX_LINKS)
        raise InputError(f"{key}: {len(value):,} entries, over the limit of {limit:,}")
    if key in _WHOLE and isinstance(value, float) and value.is_integer():
        return int(value)
    return _plain(value)


def _plain(value: Any, depth: int = 2) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple) and depth:
        return tuple(_plain(item, depth - 1) for item in value)
    return value


def number_named_nodes(keys: dict[str, Any]) -> dict[str, Any]:
    """Replace the node names in `links` and `streams` by node numbers."""
    names = keys.get("node_names")
    if not isinstance(names, tuple):
        return keys
    numbers = {str(name): n + 1 for n, name in enumerate(names)}

    def number(node: Any) -> Any:
        if isinstance(node, str) and node not in numbers:
            raise unknown("node name", node, numbers)
        return numbers[node] if isinstance(node, str) else node

    for key in ("links", "streams"):
        if isinstance(keys.get(key), tuple):
            keys[key] = tuple(
                tuple(map(number, pair)) if isinstance(pair, tuple) else pair for pair in keys[key]
            )
    return keys


def explain(error: ValidationError) -> InputError:
    """One line for the most specific of pydantic's complaints about the first wrong key."""
    faults = error.errors()
    key = str(faults[0]["loc"][0])
    fault = max((f for f in faults if f["loc"][0] == key), key=lambda f: len(f["loc"]))
    entry = next((f", entry {part + 1}" for part in fault["loc"] if isinstance(part, int)), "")
    message = fault["msg"].replace("Input should", "must").replace("Tuple should", "must")
    for name in ("ge", "le"):
        if name in fault.get("ctx", {}):
            message = f"must be at {'least' if name == 'ge' else 'most'} {fault['ctx'][name]:g}"
    message = message.replace("valid tuple", "list").replace(" after validation", "")
    return InputError(f"{key}{entry}: {message}; got {reprlib.repr(fault['input'])}")
