"""Which rows of a table are nodes, and which columns hold their names and coordinates."""

import re
import reprlib
from collections.abc import Sequence
from typing import NamedTuple

from wpcn_gym.layouts.headings import (
    METRES_PER_UNIT,
    axis_of,
    foreign_unit,
    is_geographic,
    name_rank,
    names_both_axes,
)
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.tables.numerals import is_number
from wpcn_gym.tables.rows import NO_UNIT, Row, with_units

USE_COLUMNS = "say what each column holds, as in --columns id,x,y or --columns x_cm,y_cm,skip"
NOT_METRES = "latitude and longitude are not metres; project them first (to UTM, say)"


class Table(NamedTuple):
    """A row per node, and the columns to read. `units_m` has `None` where no unit is stated."""

    rows: list[Row]
    width: int
    name: int | None
    axes: list[int]
    units_m: list[float | None]


def find_table(rows: list[Row], columns: str | Sequence[str] | None) -> Table:
    """The table in `rows`, by the roles in `columns`, else by its header, else by its values."""
    first = next((row for row in rows if row.holds_position), None)
    if first is None:
        raise InputError("no row holds two plain numbers, as the x and y of a node must be")
    header = _find_header(rows, first)
    start = header.line + 1 if header else first.line
    above = [row for row in rows if row.line < start]
    body = [row for row in rows if row.line >= start and not row.comment]
    if header:
        body = [row for row in body if row.cells != header.cells]
        above[-1], body = _take_unit_row(header, body)
    if columns is not None:
        table = _by_roles(columns, body)
    elif header:
        table = _by_header(above.pop(), body)
    else:
        _refuse_unread_header(above, first)
        table = _by_values(body)
    _check_titles(above, table, header)
    return table


def _find_header(rows: list[Row], first: Row) -> Row | None:
    """The last row to name x and y before the nodes start: failing a plain one, a comment."""
    header = None
    for row in rows:
        if header and row.holds_position:
            return header
        if not row.comment and not row.holds_position and names_both_axes(row.cells):
            header = row
    for row in reversed(rows[: rows.index(first)]):
        if len(first.cells) - len(row.cells) in (0, 1) and names_both_axes(row.cells):
            return row
    return None


def _take_unit_row(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Merge a row of units under the header into it."""
    cells = body[0].cells
    units = any(cell.strip("()[]").lower() in METRES_PER_UNIT for cell in cells)
    if not (units or all(map(NO_UNIT.fullmatch, cells))) or any(map(is_number, cells)):
        return header, body
    return with_units(header, body[0]), body[1:]


def _by_roles(columns: str | Sequence[str], body: list[Row]) -> Table:
    roles = re.split(r"\s*,\s*", columns.strip()) if isinstance(columns, str) else list(columns)
    axes = [axis_of(role) for role in roles]
    for role, axis in zip(roles, axes, strict=True):
        if not ((axis and axis.clear) or name_rank(role) or role in ("skip", "-", "")):
            raise InputError(f"columns: {role!r} is not id, x, y, z or skip")
    found = sorted((axis.letter, n, axis.unit_m) for n, axis in enumerate(axes) if axis)
    names = [n for n, role in enumerate(roles) if name_rank(role)]
    if "".join(letter for letter, _, _ in found) not in ("xy", "xyz") or len(names) > 1:
        raise InputError(f"columns: needs one x, one y and at most one z and id; got {roles}")
    width = max(len(roles), _usual_width(body))
    return Table(body, width, min(names, default=None), *_unzip(found))


def _unzip(found: list[tuple[str, int, float | None]]) -> tuple[list[int], list[float | None]]:
    return [column for _, column, _ in found], [unit for _, _, unit in found]


def _by_header(header: Row, body: list[Row]) -> Table:
    if _usual_width(body) == len(header.cells) + 1 and _are_ids(_column(body, 0)):
        header = header._replace(cells=("#", *header.cells))  # As R writes its row names.
    found = [match for letter in "xyz" if (match := _axis_column(header, letter))]
    axes, units_m = _unzip(found)
    for column, heading in enumerate(header.cells):
        if heading.lower() in ("unit", "units"):
            for row in body:
                if METRES_PER_UNIT.get(row.cell(column).lower() or "m") != 1:
                    raise row.fault(f"the unit is {row.cell(column)!r}; {USE_COLUMNS}")
    return Table(body, len(header.cells), _name_column(header, body, axes), axes, units_m)


def _axis_column(header: Row, letter: str) -> tuple[str, int, float | None] | None:
    axes = enumerate(map(axis_of, header.cells))
    matches = {column: axis for column, axis in axes if axis and axis.letter == letter}
    clear = [column for column, axis in matches.items() if axis.clear]
    if len(clear) == 1:
        return letter, clear[0], matches[clear[0]].unit_m
    if not matches:
        return None
    headings = " and ".join(reprlib.repr(header.cells[column]) for column in clear or matches)
    cause = f"{headings} each name {letter}" if clear else f"unknown unit or word in {headings}"
    raise header.fault(f"{cause}; {USE_COLUMNS}")


def _name_column(header: Row, body: list[Row], axes: list[int]) -> int | None:
    """The column headed as names or ids, else the first in which each node has its own text."""
    others = [n for n in range(len(header.cells)) if n not in axes and any(_column(body, n))]
    if headed := [n for n in others if name_rank(header.cells[n])]:
        return max(headed, key=lambda n: name_rank(header.cells[n]))
    for column in others:
        cells = _column(body, column)
        if all(cells) and len(set(cells)) == len(cells) and not _are_numbers(cells):
            return column
    return None


def _refuse_unread_header(above: list[Row], first: Row) -> None:
    for row in above:
        if any(map(is_geographic, row.cells)):
            raise row.fault(NOT_METRES)
        as_wide = len(row.cells) == len(first.cells) and not any(map(is_number, row.cells))
        if as_wide and row.line == first.line - 1 and not row.comment:
            raise row.fault(f"the header {reprlib.repr(row.cells)} lacks x or y; {USE_COLUMNS}")


def _by_values(body: list[Row]) -> Table:
    """With no header: two or three coordinates, beside at most one column of names or ids."""
    width = _usual_width(body)
    columns = [_column(body, n) for n in range(width)]
    axes = [n for n, cells in enumerate(columns) if _are_numbers(cells)]
    names = [n for n, cells in enumerate(columns) if n not in axes and any(cells)]
    if not names and len(axes) > 2:
        first, last = columns[axes[0]], columns[axes[-1]]
        whole = all(cell.isdecimal() for cell in first if cell)
        if _counts_up(first) or (whole and len(axes) == 4):
            names.append(axes.pop(0))
        elif len(axes) == 3 and (whole or _counts_up(last)):
            raise body[0].fault(f"with no header, the columns may be ids or x,y,z; {USE_COLUMNS}")
    if len(axes) not in (2, 3) or len(names) > 1:
        raise body[0].fault(f"{width} columns and no header that names x and y; {USE_COLUMNS}")
    return Table(body, width, min(names, default=None), axes, [None] * len(axes))


def _check_titles(titles: list[Row], table: Table, header: Row | None) -> None:
    """Nothing above the table may be a node, or state a unit that would be ignored."""
    for row in titles:
        numbers = sum(is_number(row.cell(column)) for column in table.axes)
        if not row.comment and len(row.cells) <= table.width and numbers >= (2 if header else 1):
            cause = "stands above the header" if header else "lacks a coordinate"
            raise row.fault(f"looks like a node, but {cause}; if it is a title, start it with #")
        if any(table.units_m):
            continue
        for text in (*row.cells, " ".join(row.cells)):
            if unit := foreign_unit(text):
                raise row.fault(f"mentions {unit!r}, but the columns have no unit; {USE_COLUMNS}")


def _usual_width(body: list[Row]) -> int:
    return sorted(len(row.cells) for row in body)[len(body) // 2]


def _column(body: list[Row], column: int) -> list[str]:
    return [row.cell(column) for row in body]


def _are_numbers(cells: list[str]) -> bool:
    """Mostly numbers: a typing error must not turn coordinates into names."""
    return 2 * sum(map(is_number, cells)) >= max(1, sum(map(bool, cells)))


def _are_ids(cells: list[str]) -> bool:
    return _counts_up(cells) or not _are_numbers(cells)


def _counts_up(cells: list[str]) -> bool:
    """The whole numbers from 0 or from 1, in any order."""
    numbers = sorted(int(cell) if re.fullmatch(r"[0-9]{1,9}", cell) else -1 for cell in cells)
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(cells)))
