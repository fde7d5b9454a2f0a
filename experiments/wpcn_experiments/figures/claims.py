"""A claim of the paper, set against what was measured."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import isnan, nan
from typing import Any, Literal, NamedTuple

Row = dict[str, Any]

# What the paper's words are taken to mean, in every figure alike.
SAME = 0.02  # "as good as" and "flat": the relative difference in power
CLOSE = 0.05  # "close to" and "negligible"
ABOUT = 2.0  # "about": within this factor
NO_DROPS = 1e-3  # "almost zero": the share of bits dropped


class Claim(NamedTuple):
    """What the paper says, what the data say, and whether they agree."""

    paper: str
    measured: str
    verdict: Literal["agrees", "differs", "undecided"]


def judge(paper: str, measured: str, holds: bool, rests_on: Sequence[Row] = ()) -> Claim:
    """The verdict on a claim. It is undecided if any run that it rests on is not steady."""
    if not all(row["steady"] for row in rests_on):
        return Claim(paper, f"{measured} (not every run is steady)", "undecided")
    return Claim(paper, measured, "agrees" if holds else "differs")


def select(rows: Iterable[Row], **values: Any) -> list[Row]:
    """The rows that have all these values."""
    return [row for row in rows if all(row[key] == value for key, value in values.items())]


def groups(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    """The rows by their values of `keys`, in order of appearance."""
    found: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        found.setdefault(tuple(row[key] for key in keys), []).append(row)
    return found


def ratio(above: float, below: float) -> float:
    """A quotient, or NaN where there is nothing to divide by."""
    return above / below if below else nan


def about(measured: float, stated: float) -> bool:
    """Whether a measurement is within the factor `ABOUT` of a stated figure."""
    return stated / ABOUT <= measured <= stated * ABOUT


def rises(values: Iterable[float]) -> bool:
    """Whether each value is above the one before."""
    return all(before < after for before, after in pairwise(values))


def never_rises(rows: Sequence[Row], key: str) -> bool:
    """Whether no row's interval lies wholly above that of the row before."""
    return all(after[f"{key}_low"] <= before[f"{key}_high"] for before, after in pairwise(rows))


def listed(values: Iterable[float], form: str) -> str:
    """The values in one format, with commas between, and a dash for NaN."""
    return ", ".join("–" if isnan(value) else format(value, form) for value in values)
