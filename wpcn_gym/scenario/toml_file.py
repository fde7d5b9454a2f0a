"""Scenarios as TOML: files, and `key=value` overrides."""

import os
import re
import reprlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from wpcn_gym.models.loading import FILE_KEYS
from wpcn_gym.runtime.errors import InputError, spelling
from wpcn_gym.runtime.files import PathLike, check_version, parse_toml, read_toml, write_atomic
from wpcn_gym.scenario.keys import Scenario

FORMAT_VERSION = 1
_NAMING_FILES = {spelling(key) for key in (*FILE_KEYS, "harvester_curve")}
_LINE_WIDTH = 100
# What TOML makes of the backslash in "data\trace.npz" and its like.
_SLASHES = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})


def read_scenario(path: PathLike) -> Scenario:
    """The scenario in a flat TOML file. Keys that it leaves out keep the paper's values."""
    keys = read_toml(path, "scenario file")
    check_version(path, keys.pop("format_version", 1), FORMAT_VERSION)
    try:
        return Scenario(**locate_files(keys, Path(path).expanduser().parent))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def locate_files(keys: dict[str, Any], folder: PathLike) -> dict[str, Any]:
    """`keys`, with the full path from `folder` for each file named, by either kind of slash."""
    return keys | {
        key: os.path.abspath(os.path.join(folder, os.path.expanduser(name.translate(_SLASHES))))
        for key, name in keys.items()
        if spelling(key) in _NAMING_FILES
        and isinstance(name, str)
        and spelling(name) not in ("", "none")
    }


def write_scenario(path: PathLike, scenario: Scenario) -> None:
    """Save `scenario` as a TOML file that `read_scenario` reads back."""
    target = Path(path).expanduser()
    write_atomic(target, to_toml(scenario, target.parent))


def to_toml(scenario: Scenario, folder: PathLike | None = None) -> str:
    """TOML that reads back as exactly `scenario`, in ASCII and with the long lists last.

    Traces get their full paths. Those inside the `folder` where the text will be saved are named
    from there, so that the folder can be moved or shared.
    """
    keys = {key: value for key, value in scenario if value is not None}
    keys |= {key: _path_from(folder, keys[key]) for key in FILE_KEYS if key in keys}
    entries = [_entry(key, value) for key, value in keys.items()]
    entries.sort(key=lambda entry: "\n" in entry)
    return "\n".join([f"format_version = {FORMAT_VERSION}", *entries, ""])


def _path_from(folder: PathLike | None, file: PathLike) -> str:
    path = Path(os.path.abspath(os.path.expanduser(file)))
    if folder is not None and path.is_relative_to(start := os.path.abspath(folder)):
        path = path.relative_to(start)
    return path.as_posix()


def _entry(key: str, value: Any) -> str:
    """`key = value` on one line if it fits, else with as many items a line as fit."""
    entry = f"{key} = {_inline(value)}"
    if len(entry) <= _LINE_WIDTH or not isinstance(value, tuple):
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
    text = tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
    return re.sub(r"[^\x00-\x7f]", _escape, text)  # No shell's `>` can garble ASCII.


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Keys from `key=value` texts, each value in TOML or a bare word. The last of a key wins."""
    keys = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not (key and text):
            raise InputError(f"--set takes key=value; got {reprlib.repr(setting)}")
        keys[key] = _parse_value(key, text)
    return locate_files(keys, os.curdir)


def _parse_value(key: str, text: str) -> Any:
    try:
        (value,) = parse_toml(f"value = {text}").values()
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
