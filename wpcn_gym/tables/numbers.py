"""Columns of numbers in a text table, with any usual separator, decimal mark and encoding."""

import reprlib
from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.tables.numerals import is_number, parse_number, proven_marks
from wpcn_gym.tables.rows import Row


class Numbers(NamedTuple):
    """Finite values of shape (rows, columns), and the line of the file that each row is on."""

    values: NDArray[np.float64]
    lines: Sequence[int]

    def refuse(self, wrong: NDArray[np.bool_], cause: str) -> None:
        """Name the first row that is `wrong`, if any is."""
        if wrong.any():
            raise InputError(f"line {self.lines[int(wrong.argmax())]}: {cause}")


def numbers_in(rows: Iterable[Row], columns: Sequence[int]) -> Numbers:
    """The values of `columns`, each of whose cells must be a number. No row is kept."""
    known: dict[str, int] = {}
    cells, lines = array("i"), array("i")
    for row in rows:
        lines.append(row.line)
        cells.extend([known.setdefault(row.cell(column), len(known)) for column in columns])
    marks, values = proven_marks(known), np.empty(len(known))
    for text, index in known.items():
        try:
            values[index] = parse_number(text, marks, "write all numbers in one way")
            if not np.isfinite(values[index]):
                raise InputError("is too large")
        except InputError as error:
            at, place = divmod(cells.index(index), len(columns))
            column = f"column {columns[place] + 1}"
            cause = f"{reprlib.repr(text)} in {column} {error}" if text else f"{column} is empty"
            raise InputError(f"line {lines[at]}: {cause}") from None
    return Numbers(values[np.asarray(cells)].reshape(len(lines), len(columns)), lines)


def is_text(row: Row) -> bool:
    """Whether no cell is a number, as in a title, a header or a row of units."""
    return not any(map(is_number, row.cells))
