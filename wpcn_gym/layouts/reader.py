"""`read_layout`: node names and positions from a text file or an xlsx workbook."""

import reprlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wpcn_gym.layouts.columns import NOT_METRES, USE_COLUMNS, Table, find_table
from wpcn_gym.layouts.headings import names_both_axes
from wpcn_gym.layouts.topology import MAX_COORDINATE_M, Points
from wpcn_gym.runtime.errors import InputError, unknown
from wpcn_gym.runtime.files import PathLike, decode_text, read_bytes
from wpcn_gym.scenario.limits import MAX_NODES
from wpcn_gym.tables.numerals import parse_number, proven_marks
from wpcn_gym.tables.rows import Row, refuse_broken_cells, text_rows
from wpcn_gym.tables.workbook import is_workbook, workbook_rows

MAX_LAYOUT_BYTES = 2_000_000
_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


class Layout(NamedTuple):
    """Positions in metres, of shape (nodes, 2 or 3). Ids that run 1, 2, 3... give no `names`."""

    names: tuple[str, ...] | None
    positions: Points


def read_layout(
    path: PathLike,
    *,
    columns: str | Sequence[str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Layout:
    """Read a table with a row for each node. `docs/layouts.md` gives the rules.

    What is ambiguous is refused with its line, and the options settle it: `columns` says what
    each column holds in turn ("id,x_cm,y_cm,skip"), `encoding` names a legacy code page, `sheet`
    a workbook's sheet, and `decimal` the decimal mark ("point" or "comma").
    """
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise unknown("decimal mark", decimal, ("point", "comma"))
    data = read_bytes(path, max_bytes=MAX_LAYOUT_BYTES, what="layout")
    text = None if is_workbook(data) else decode_text(data, path, what="layout", encoding=encoding)
    try:
        if text is not None and sheet is not None:
            raise InputError("is text, so it has no sheets; leave out --sheet")
        rows = (
            workbook_rows(data, sheet)
            if text is None
            else text_rows(text, is_header=names_both_axes)
        )
        table = _whole_table(rows, columns)
        if not 2 <= len(table.rows) <= MAX_NODES:
            raise InputError(f"a layout has 2 to {MAX_NODES:,} nodes; got {len(table.rows):,}")
        positions = _positions(table, decimal)
        return Layout(_names(table), positions)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _whole_table(rows: list[Row], columns: str | Sequence[str] | None) -> Table:
    """The table, unless a spreadsheet's error hides it or stands for a name or a coordinate."""
    try:
        table = find_table(rows, columns)
    except InputError:
        refuse_broken_cells(rows)
        raise
    refuse_broken_cells(rows, {*table.axes, table.name or 0})
    return table


def _positions(table: Table, decimal: str | None) -> Points:
    # A z column that nobody filled in is no column.
    axes = table.axes if any(row.cell(table.axes[-1]) for row in table.rows) else table.axes[:2]
    cells = (row.cell(column) for row in table.rows for column in axes)
    marks = {_DECIMAL_MARKS[decimal]} if decimal else proven_marks(cells)
    values = np.array([_coordinates(row, axes, table.width, marks) for row in table.rows])
    units_m = table.units_m[: len(axes)]
    if set(units_m) <= {None, 1.0}:
        if not any(units_m) and _look_like_degrees(values):
            raise table.rows[0].fault(f"these look like degrees: {NOT_METRES}")
        return values
    if None in units_m:
        raise InputError(f"only some coordinates have a unit; {USE_COLUMNS}")
    return (values * np.array(units_m)).round(9)


def _coordinates(row: Row, axes: list[int], width: int, marks: set[str]) -> list[float]:
    if len(row.cells) > width:
        raise row.fault(
            f"{len(row.cells)} cells in a table of {width} columns; "
            "put quotes around a name or number that holds the separator"
        )
    values = []
    for letter, column in zip("xyz", axes, strict=False):
        if not (text := row.cell(column)):
            raise row.fault(f"{letter} is missing; if this is no node, start the line with #")
        try:
            values.append(parse_number(text, marks))
            if abs(values[-1]) > 1000 * MAX_COORDINATE_M:
                raise InputError("is too large")
        except InputError as error:
            raise row.fault(f"{letter} = {reprlib.repr(text)} {error}") from None
    return values


def _look_like_degrees(values: Points) -> bool:
    """A network under 20 cm wide, away from the origin but within the range of a longitude."""
    plan = values[:, :2]
    return bool(0 < np.ptp(plan, axis=0).max() < 0.2 and 1 < np.abs(plan).max() <= 180)


def _names(table: Table) -> tuple[str, ...] | None:
    if table.name is None:
        return None
    lines: dict[str, int] = {}
    for row in table.rows:
        if not (name := row.cell(table.name)):
            raise row.fault("the node's id is missing")
        if name.lower().rstrip(":") in _SUMMARIES:
            raise row.fault(f"{name!r} looks like a summary, not a node; start the line with #")
        if name in lines:
            raise row.fault(f"the id {reprlib.repr(name)} is already used on line {lines[name]}")
        lines[name] = row.line
    numbered = all(name == str(number) for number, name in enumerate(lines, 1))
    return None if numbered else tuple(lines)
