"""Hyperparameters as a flat TOML file."""

import json
from typing import Any

from wpcn_agents.training.settings import Settings
from wpcn_gym import InputError
from wpcn_gym.runtime.files import PathLike, check_version, read_toml

FORMAT_VERSION = 1


def read_settings(path: PathLike, algorithm: str) -> dict[str, Any]:
    """The hyperparameters in a file, as keywords for `train`, which checks their values."""
    keys = read_toml(path, "settings file")
    check_version(path, keys.pop("format_version", 1), FORMAT_VERSION)
    if str(named := keys.pop("algorithm", algorithm)).lower() != algorithm.lower():
        raise InputError(f"{path}: these settings are for {named}, not for {algorithm}")
    for key, value in keys.items():
        if isinstance(value, list | dict):
            raise InputError(f"{path}: {key} must be one value; to try several, use `wpcn sweep`")
    return keys


def settings_toml(settings: Settings) -> str:
    """A file with every hyperparameter, each beside its meaning."""
    lines = [f"format_version = {FORMAT_VERSION}", f'algorithm = "{settings.algorithm}"']
    for key, value in settings.hyperparameters().items():
        entry = f"{key} = {json.dumps('none' if value is None else value)}"
        lines.append(f"{entry:<28} # {type(settings).model_fields[key].description}")
    return "\n".join([*lines, ""])
