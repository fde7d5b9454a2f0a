"""Columns of numbers in a text table, with any usual separator, decimal mark and encoding."""

import reprlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.tables.numerals import is_number, parse_number, proven_marks
from wpcn_gym.tables.rows import Row


class Table(NamedTuple):
    """The rows of data, and the row of headings above them if there is one."""

    header: Row | None
    rows: list[Row]

    def heading(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""


def numbers_in(table: Table, columns: Sequence[int]) -> NDArray[np.float64]:
    """The values of `columns`, of shape (rows, columns). Each cell must be a finite number."""
    texts = {row.cell(column) for row in table.rows for column in columns}
    marks = proven_marks(texts)
    known: dict[str, float] = {}
    values = np.empty((len(table.rows), len(columns)))
    for place, column in enumerate(columns):
        for row in table.rows:
            if (text := row.cell(column)) not in known:
                known[text] = _number(row, column, marks)
        values[:, place] = [known[row.cell(column)] for row in table.rows]
    return values


def _number(row: Row, column: int, marks: set[str]) -> float:
    if not (text := row.cell(column)):
        raise row.fault(f"column {column + 1} is empty")
    try:
        if not np.isfinite(value := parse_number(text, marks, "write all numbers in one way")):
            raise InputError("is too large")
    except InputError as error:
        raise row.fault(f"{reprlib.repr(text)} in column {column + 1} {error}") from None
    return value


def is_text(row: Row) -> bool:
    """Whether no cell is a number, as in a title, a header or a row of units."""
    return not any(map(is_number, row.cells))
