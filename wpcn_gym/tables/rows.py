"""The rows of a table, and how to cut them out of text with any usual separator."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice, zip_longest
from typing import NamedTuple

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.tables.broken_cells import ERROR_VALUE, describe_broken
from wpcn_gym.tables.numerals import is_number

MAX_ROWS = 20_000
MAX_COLUMNS = 256
MAX_LINE_LENGTH = 10_000

COMMENT_MARK = re.compile(rf"\s*(?!{ERROR_VALUE.pattern})(#+|//+|%+|```)")
_END_COMMENT = re.compile(r'\s(?:#|//)\s[^"]*$')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t\u3000]+(?: [(\[][^()\[\]]*[)\]])?)')
_SEPARATORS = ("\t", ";", "|", "，", " ", ",")  # A comma may be a decimal mark, so it goes last.
_SAMPLE_LINES = 200
_INVISIBLE = str.maketrans("", "", "\u200b\ufeff")
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
NO_UNIT = re.compile(r"[(\[]?(?:[-–—−]+|/|)[)\]]?")

HeaderTest = Callable[[tuple[str, ...]], bool]


class Row(NamedTuple):
    """Trimmed cells, up to the last one that holds anything. A comment's mark is removed."""

    line: int
    cells: tuple[str, ...]
    comment: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def holds_position(self) -> bool:
        return not self.comment and sum(is_number(c.removesuffix("%")) for c in self.cells) >= 2

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


def clean_cell(cell: str) -> str:
    """With plain spaces and none at its ends. A number in full-width digits gets plain ones."""
    if not cell.isascii():
        cell = cell.translate(_INVISIBLE)
        if is_number((narrow := cell.translate(_HALF_WIDTH)).strip()):
            cell = narrow
    return " ".join(cell.split())


def words_of(heading: str) -> list[str]:
    """The words of a heading in lower case, cut at signs and where a capital letter starts one."""
    plain = unicodedata.normalize("NFKC", heading).replace("°", " degrees ")
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


def with_units(header: Row, units: Row) -> Row:
    """The header, with the row of units under it joined on. A dash stands for no unit."""
    stated = ("" if NO_UNIT.fullmatch(cell) else cell for cell in units.cells)
    pairs = zip_longest(header.cells, stated, fillvalue="")
    return header._replace(cells=tuple(" ".join(pair).strip() for pair in pairs))


def refuse_broken_cells(rows: Iterable[Row], columns: Collection[int] | None = None) -> None:
    """Name the first cell, in `columns` or in any, that holds a spreadsheet's error."""
    for row in rows:
        for column, cell in enumerate(() if row.comment else row.cells):
            if (columns is None or column in columns) and ERROR_VALUE.fullmatch(cell):
                raise row.fault(describe_broken(row.line, column, cell))


def make_row(line: int, cells: list[str], comment: bool) -> Row:
    cells = list(map(clean_cell, cells))
    while cells and not cells[-1]:
        cells.pop()
    row = Row(line, tuple(cells), comment)
    if len(cells) > MAX_COLUMNS and not comment:
        raise row.fault(f"more than the limit of {MAX_COLUMNS} columns")
    return row


def text_rows(
    text: str, max_rows: int = MAX_ROWS, is_header: HeaderTest = lambda cells: False
) -> list[Row]:
    """The rows that hold anything, cut at the separator that makes most sense of them.

    `is_header` tells a header by its cells.
    """
    return list(each_row(text, max_rows, is_header))


def each_row(
    text: str,
    max_rows: int,
    is_header: HeaderTest = lambda cells: False,
    separator: str | None = None,
) -> Iterator[Row]:
    """As `text_rows`, but one at a time, for a table too long to hold as rows."""
    check_lines(text, max_rows)
    separator = separator or _separator(_logical_lines(text), is_header)
    return (row for line in _logical_lines(text) if (row := _split(*line, separator)).cells)


def check_lines(text: str, most: int) -> None:
    if text.count("\n") > most:
        raise InputError(f"more than the limit of {most:,} lines")


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell runs over several."""
    start, line = 0, ""
    for number, part in enumerate((match[0] for match in re.finditer(r"(?m)^.*", text)), 1):
        start, line = (start, f"{line} {part}") if line else (number, part)
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"line {start}: longer than {MAX_LINE_LENGTH:,} characters, or a quote never closes"
            )
        if COMMENT_MARK.match(line) or not (line.count('"') % 2 and _OPEN_QUOTE.search(line)):
            if line.strip():
                yield start, line
            line = ""
    if line:
        raise InputError(f"line {start}: a quote never closes")


def _separator(lines: Iterable[tuple[int, str]], is_header: HeaderTest) -> str:
    """Of the separators that find positions in most lines, the first that also finds a header."""
    sample = list(
        islice((line for _, line in lines if not COMMENT_MARK.match(line)), _SAMPLE_LINES)
    )
    tables = {mark: [_cells(line, mark)[:MAX_COLUMNS] for line in sample] for mark in _SEPARATORS}
    rows = {mark: [make_row(0, cells, False) for cells in tables[mark]] for mark in _SEPARATORS}
    found = {mark: sum(row.holds_position for row in rows[mark]) for mark in _SEPARATORS}
    if not any(found.values()):
        found = {mark: sum(any(map(is_number, r.cells)) for r in rows[mark]) for mark in rows}
    likely = [mark for mark in _SEPARATORS if 2 * found[mark] >= max(found.values())]
    return max(likely, key=lambda mark: any(is_header(row.cells) for row in rows[mark]))


def _split(number: int, line: str, separator: str) -> Row:
    if mark := COMMENT_MARK.match(line):
        return make_row(number, _cells(line[mark.end() :], separator), comment=True)
    return make_row(number, _cells(line, separator), comment=False)


def _cells(line: str, separator: str) -> list[str]:
    line = _END_COMMENT.sub("", line)
    if separator == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
