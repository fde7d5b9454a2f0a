"""Numbers as people write them: with a decimal point or comma, and with grouped thousands."""

import re
from collections.abc import Iterable

from wpcn_gym.runtime.errors import InputError


def _numeral(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}'’ \u00a0\u202f]\d{{3}})+|\d+"
    fraction = r"[.]\d*" if mark == "." else r",\d+"  # In "1, 2" the comma is a separator.
    digits = rf"(?:{whole})(?:{fraction})?|[{mark}]\d+"
    return re.compile(rf"[-+−]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text.replace("−", "-")).replace(",", "."))
        for mark, numeral in _NUMERALS.items()
        if numeral.fullmatch(text)
    }


def is_number(text: str) -> bool:
    return any(numeral.fullmatch(text) for numeral in _NUMERALS.values())


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of `texts` can only be read with."""
    return {mark for values in map(readings, texts) if len(values) == 1 for mark in values}


def parse_number(
    text: str, marks: set[str], advice: str = "give the decimal mark with --decimal"
) -> float:
    """The value of `text` in a file known to use the decimal `marks`."""
    values = readings(text)
    if not values:
        raise InputError("is not a number")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if len(marks) == 1:
        return values[next(iter(marks))]
    if not marks and "." in text:
        return values["."]
    low, high = sorted(values.values(), key=abs)
    raise InputError(f"may mean {low:g} or {high:g}; {advice}")
