"""Scenarios as TOML: files, and `key=value` overrides."""

import reprlib
import tomllib
from collections.abc import Iterable
from typing import Any

import tomli_w

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.runtime.files import PathLike, check_version, read_toml
from wpcn_gym.scenario.keys import Scenario

FORMAT_VERSION = 1
_LINE_WIDTH = 100


def read_scenario(path: PathLike) -> Scenario:
    """The scenario in a flat TOML file. Keys that it leaves out keep the paper's values."""
    keys = read_toml(path, "scenario file")
    check_version(path, keys.pop("format_version", 1), FORMAT_VERSION)
    try:
        return Scenario(**keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def to_toml(scenario: Scenario) -> str:
    """TOML that reads back as exactly `scenario`, with the long lists last."""
    entries = [_entry(key, value) for key, value in scenario if value is not None]
    entries.sort(key=lambda entry: "\n" in entry)
    return "\n".join([f"format_version = {FORMAT_VERSION}", *entries, ""])


def _entry(key: str, value: Any) -> str:
    """`key = value` on one line if it fits, else with as many items a line as fit."""
    entry = f"{key} = {_inline(value)}"
    if len(entry) <= _LINE_WIDTH:
        return entry
    lines = [" "]
    for item in map(_inline, value):
        if lines[-1].strip() and len(lines[-1]) + len(item) + 2 > _LINE_WIDTH:
            lines.append(" ")
        lines[-1] += f" {item},"
    return "\n".join([f"\n{key} = [", *lines, "]"])


def _inline(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Keys from `key=value` texts, each value in TOML or a bare word. The last of a key wins."""
    keys = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not (key and text):
            raise InputError(f"--set takes key=value; got {reprlib.repr(setting)}")
        keys[key] = _parse_value(key, text)
    return keys


def _parse_value(key: str, text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{(\"'":
            raise InputError(
                f"{key}: {reprlib.repr(text)} is not a TOML value; "
                'write a list as [[1, 2], [2, 3]] and a name in it as "name"'
            ) from None
        try:
            return float(text)  # TOML has no .5 or 5.
        except ValueError:
            return text
    return value
