"""The error raised for a user's mistake, and helpers that word it."""

import difflib
import importlib
import math
import numbers
import re
from collections.abc import Iterable
from types import ModuleType
from typing import Any

# Control characters, line separators, marks that reorder text, and halves of characters.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    r"""One line that cannot drive a terminal: a line break becomes a space, an escape `\x1b`."""
    return _UNPRINTABLE.sub(lambda m: " " if m[0] in "\t\n\r" else ascii(m[0])[1:-1], str(text))


class InputError(ValueError):
    """A value, key or file is wrong. The message is one line that names the cause."""

    def __str__(self) -> str:
        return printable(super().__str__())


class KeywordError(InputError, TypeError):
    """A keyword that nothing takes. Libraries that probe for one look for a `TypeError`."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    choices = list(valid)
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {hint}")


def choose(kind: str, name: object, valid: Iterable[str]) -> str:
    """The one of `valid` that `name` spells, in any letter case and with `-` or `_`."""
    choices = list(valid)
    if isinstance(name, str):
        for choice in [name] if name in choices else choices:
            if spelling(choice) == spelling(name):
                return choice
    raise unknown(kind, name, choices)


def spelling(name: str) -> str:
    """What is left of a name without the differences that `choose` overlooks."""
    return name.strip().casefold().replace("_", "-")


def check_number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low <= value <= high and abs(value) < 1e300):
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a finite number, {span}; got {value!r}")
    return float(value)


def check_count(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        span = f"at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be a whole number, {span}; got {value!r}")
    return int(value)


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'this needs {module}; in your clone of wpcn-gym, run: pip install ".[{extra}]"'
        ) from error
