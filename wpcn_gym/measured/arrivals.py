"""An amount for each slot and column of a text table. `docs/measured-data.md` has the rules."""

import re
import reprlib
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.tables.broken_cells import ERROR_VALUE
from wpcn_gym.tables.numbers import Numbers, is_text, numbers_in
from wpcn_gym.tables.numerals import is_number
from wpcn_gym.tables.rows import COMMENT_MARK, NO_UNIT, Row, each_row, with_units, words_of

MAX_TABLE_LINES = 1_000_000

_ORDINAL = r"(?:time ?)?(?:slot|step)s?|index|idx|rows?|samples?|frames?|ticks?|seq(?:uence)?"
_NUMBERED = r"id|no|nr|num|number|index|idx|counter"
_COUNTER = re.compile(rf"(?:{_ORDINAL})(?: ?(?:{_NUMBERED}|[0ktni]))?|unnamed 0")
_MAY_COUNT = re.compile(rf"(?:.* )?(?:{_ORDINAL}|{_NUMBERED})(?: .*)?|count|[ikn]|")
_CLOCK = re.compile(
    r"(?:t|seconds?|secs?|ms)(?: .*)?|(?:.* )?(?:time|timestamp|date|datetime|elapsed)(?: .*)?"
)
_MISSING = re.compile(
    rf"(?i:[-+]?(?:nan|inf)|<?n\.?/?a\.?>?|null|none|nil|missing)|[?.]+|{ERROR_VALUE.pattern}"
)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_SIZE = re.compile(  # A prefix and a unit: spelt out, as a symbol, or as a letter in brackets.
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"
    r"(?i:(kilo|mega|giga|[kmg]i?|)(bit|byte|octet)s?(?![a-z]))"
    r"|(?<![A-Za-z])([kmgKMG]i?)([bB])(?![A-Za-z])|(?:[(\[]|\bin )()([bB])(?![A-Za-z ])"
)
_RATE = re.compile(
    r"(?i)(?<![a-z])[kmg]?b(?:it)?ps(?![a-z])"
    r"|(?:/|(?<![a-z])per[ _])(?:[mµu]?s|secs?|seconds?|min|minutes?|h|hours?)(?![a-z])"
)
_PACKETS = re.compile(r"(?i)(?<![a-z])(?:packets|pkts|messages|(?:packet|pkt)[ _]count)(?![a-z])")
_HEAD_IT = "put a line with a heading for each column above the data, and start a title with #"


class Quantity(NamedTuple):
    """What a table's numbers are of."""

    word: str
    units: tuple[str, str]  # two of them, for messages
    unit: re.Pattern[str]  # finds one in a heading
    size_in: Callable[[str], float | None]  # of the unit that a text names
    check: Callable[[Row, str], None]  # refuses a heading in a header


def arrivals_in(text: str, quantity: Quantity | None = None) -> NDArray[np.float64]:
    """The amounts (slots, columns), by default bits. No slot or column is passed over."""
    quantity = quantity or BITS
    text, separator = _one_column(text, quantity)
    rows = each_row(text, MAX_TABLE_LINES, separator=separator)
    above, header, first = _header_and_start(rows, quantity)
    width = len((header or first).cells)
    data = chain([first], (row for row in rows if not row.comment))
    numbers = numbers_in((_whole(row, width, header) for row in data), range(width))
    header = header or Row(first.line, ("",) * width, comment=True)
    words = " ".join(words_of(header.cell(0)))
    alone = width == 1 and not (_COUNTER.fullmatch(words) or _CLOCK.fullmatch(words))
    streams = [n for n in range(width) if alone or not _counts_slots(header, numbers, n, quantity)]
    if not streams:
        raise header.fault(f"no column holds {quantity.word}")
    if len(streams) == width:
        _refuse_empty_rows(text, first.line if header.comment else header.line, numbers)
    for n in streams:
        quantity.check(header, header.cell(n))
    units, (one, other) = [quantity.size_in(header.cell(n)) for n in streams], quantity.units
    for title in () if any(units) else above:
        if quantity.size_in(" ".join(title.cells)) not in (None, 1):
            raise title.fault(
                f"names a unit, but the columns have none; head them as in 'a ({one})'"
            )
    if len(stated := set(filter(None, units))) == 1 and stated != {1} and None in units:
        raise header.fault(
            f"only some columns have a unit; head each as in 'a ({one})', 'b ({other})'"
        )
    bits = numbers.values[:, streams] * [unit or 1 for unit in units]
    numbers.refuse(bits.min(axis=1) < 0, f"a number of {quantity.word} cannot be negative")
    return bits


def _one_column(text: str, quantity: Quantity) -> tuple[str, str | None]:
    """If each line is one number, the text and a separator that leave it whole.

    `96,5` is one number under one heading, and otherwise two.
    """
    found = (match[0] for match in re.finditer(r"(?m)^.{1,10000}", text[:200_000]))
    lines = [
        line.rstrip(",;|\t ").strip(' "')
        for line in islice(found, 200)
        if not COMMENT_MARK.match(line)
    ]
    lines = [line for line in lines if line and not _MISSING.fullmatch(line)]
    start = next((n for n, line in enumerate(lines) if is_number(line)), None)
    if start is None or not all(map(is_number, lines[start:])):
        return text, None
    heading = re.sub(r" ?[(\[].*?[)\]]", "", lines[start - 1]) if start else ""
    marks = {mark for mark in ", " if any(mark in line for line in lines[start:])}
    marks |= {","} if re.search(r"(?m)\d,+$", text[:200_000]) and "," in heading else set()
    if re.search(r"[;|\t]", heading) or (marks and not heading) or any(m in heading for m in marks):
        return text, None
    if marks and " " in heading and not quantity.unit.search(lines[start - 1]):
        raise InputError(f"{reprlib.repr(lines[start])} may be one number or several; {_HEAD_IT}")
    return re.sub(r"(?m)(?<![,;| ])[,;| ]++$", "", text), "\t"


def _header_and_start(rows: Iterator[Row], quantity: Quantity) -> tuple[list[Row], Row | None, Row]:
    """The titles, the header and the first row of data, which is the first with a number."""
    above: list[Row] = []
    for first in rows:
        if not (first.comment or is_text(first)):
            break
        if not first.comment and all(map(_MISSING.fullmatch, filter(None, first.cells))):
            raise first.fault(f"{first.cells[-1]!r} is not a number; write 0 if nothing arrived")
        above.append(first)
    else:
        raise InputError(f"no row holds a number of {quantity.word}")
    # As pandas heads its index and its unnamed columns: ",0,1".
    if first.cells == ("", *map(str, range(len(first.cells) - 1))):
        if (second := next((row for row in rows if not row.comment), None)) is None:
            raise InputError(f"no row holds a number of {quantity.word}")
        return above, first, second
    width, plain = len(first.cells), [row for row in above if not row.comment]
    headers = [row for row in plain if len(row.cells) >= min(width, 2)]
    if len(headers) > 1 and all(
        _is_unit(cell, n == 0, quantity) for n, cell in enumerate(plain[-1].cells)
    ):
        units = plain[-1]._replace(cells=tuple(map(_bracketed, plain[-1].cells)))
        heads = headers[-2] if headers[-1] is plain[-1] else headers[-1]
        headers[-2:] = [with_units(heads, units)._replace(line=units.line)]
    elif len(headers) > 1 and _is_spoilt_data(headers[-2], headers[-1], width, quantity):
        raise headers[-1].fault(f"{reprlib.repr(headers[-1].cells[0])} is not a number")
    headers = headers or [row for row in above if len(row.cells) == width]
    return above, headers[-1] if headers else None, first


def _is_spoilt_data(above: Row, row: Row, width: int, quantity: Quantity) -> bool:
    """Whether `row` is no header under a title, but text in place of the first slot's numbers."""
    sized = [any(map(quantity.unit.search, each.cells)) for each in (above, row)]
    alone = width == 1 and (sized == [True, False] or re.search(r"^\W*\d|\s\d", row.cells[0]))
    return bool(not sized[1] and (alone or len(set(row.cells)) == 1 < width))


def _is_unit(cell: str, first: bool, quantity: Quantity) -> bool:
    """The first column may count the slots."""
    word = _bracketed(cell)
    counts = first and _COUNTER.fullmatch(" ".join(words_of(cell)))
    sized = (
        quantity.unit.match(word)
        or quantity.unit.match(word[1:])
        or _RATE.search(word)
        or _PACKETS.search(word)
    )
    return bool(not word or counts or sized)


def _bracketed(unit: str) -> str:
    return "" if NO_UNIT.fullmatch(unit) else f"({unit.strip('()[]')})"


def _whole(row: Row, width: int, header: Row | None) -> Row:
    if len(row.cells) > width:
        raise row.fault(
            f"{len(row.cells)} cells in a table of {width} columns; if a comma is part of a "
            "number, separate the columns with semicolons"
        )
    if header is None and width > 1 and re.match(r"0\d", row.cell(width - 1)):
        raise row.fault(f"{row.cells[-1]!r} looks like the end of a number; {_HEAD_IT}")
    return row


def _counts_slots(header: Row, numbers: Numbers, column: int, quantity: Quantity) -> bool:
    """By its heading; a column that rises evenly under another heading is ambiguous."""
    heading, values = header.cell(column), numbers.values[:, column]
    words, steps = " ".join(words_of(heading)), np.diff(values, prepend=values[0] - 1)
    if _COUNTER.fullmatch(words) or heading == "#" or not (heading or column or header.comment):
        numbers.refuse(steps != 1, "the slots must count up one by one")
        return True
    if quantity.unit.search(heading):
        return False
    if _CLOCK.fullmatch(words):
        raise header.fault(f"each row is one slot, so remove the column {heading!r}")
    if heading and _MAY_COUNT.fullmatch(words) and len(steps) > 1 and (steps == 1).all():
        return True
    even = len(steps) > 1 and steps[1] > 0 and np.allclose(steps[1:], steps[1], 1e-3, 0)
    if even and len(steps) >= (3 if column == 0 and steps[1] == 1 else 6):
        raise header.fault(
            f"column {column + 1} rises evenly, like a counter; head it 'slot', "
            f"or '{quantity.units[1]}' if it holds {quantity.word}"
        )
    return False


def _refuse_empty_rows(text: str, start: int, numbers: Numbers) -> None:
    """A blank line is an empty row only in a table of one column that is not double-spaced."""
    gaps = np.diff(numbers.lines, prepend=start)
    if gaps.max() <= 1:
        return
    blank = numbers.values.shape[1] == 1 and not (len(gaps) > 2 and set(gaps[1:]) == {2})
    for line, cells in enumerate(text.split("\n")[start : numbers.lines[-1]], start + 1):
        if not cells.strip(' ",;|\t') and (blank or cells.strip(" ")):
            raise InputError(
                f"line {line}: the row is empty; write 0 if nothing arrived, or delete it"
            )


def _check_bits(header: Row, heading: str) -> None:
    size, shown = _size_in(heading), reprlib.repr(heading)
    if _RATE.search(heading) or (not size and _PACKETS.search(heading)):
        raise header.fault(f"{shown} is a rate or a count; give the bits of each slot")
    if re.search(r"(?<![A-Za-z])[kmg]i?b(?![A-Za-z])", heading):
        raise header.fault(f"{shown} may be in bits or bytes; write kbit or kB, say")


def _size_in(text: str) -> float | None:
    if not (size := _SIZE.search(text)):
        return None
    prefix, unit = (group for group in size.groups() if group is not None)
    scale = _PREFIXES[prefix.lower()[: 2 if len(prefix) == 2 else 1]]
    return scale * (1 if unit == "b" or unit.lower() == "bit" else 8)


BITS = Quantity("bits", ("bytes", "bits"), _SIZE, _size_in, _check_bits)
