"""The rows of a table, and how to cut them out of text with any usual separator."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from wpcn_gym.layouts.headings import names_both_axes
from wpcn_gym.layouts.numerals import is_number
from wpcn_gym.runtime.errors import InputError

MAX_ROWS = 20_000
MAX_COLUMNS = 256
MAX_LINE_LENGTH = 10_000

COMMENT_MARK = re.compile(r"\s*(#+|//+|%+)")
_END_COMMENT = re.compile(r'\s(?:#|//)\s[^"]*$')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+(?: [(\[][^()\[\]]*[)\]])?)')
_SEPARATORS = ("\t", ";", "|", " ", ",")  # A comma may be a decimal mark, so it goes last.
_SAMPLE_LINES = 200


class Row(NamedTuple):
    """Trimmed cells, up to the last one that holds anything. A comment's mark is removed."""

    line: int
    cells: tuple[str, ...]
    comment: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def holds_position(self) -> bool:
        return not self.comment and sum(map(is_number, self.cells)) >= 2

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


def make_row(line: int, cells: list[str], comment: bool) -> Row:
    cells = [" ".join(re.sub("[\u200b\ufeff]", "", cell).split()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    row = Row(line, tuple(cells), comment)
    if len(cells) > MAX_COLUMNS and not comment:
        raise row.fault(f"more than the limit of {MAX_COLUMNS} columns")
    return row


def text_rows(text: str, max_rows: int = MAX_ROWS) -> list[Row]:
    """The rows that hold anything, cut at the separator that makes most sense of them."""
    if text.count("\n") > max_rows:
        raise InputError(f"more than the limit of {max_rows:,} lines")
    lines = list(_logical_lines(text))
    separator = _separator(lines)
    return [row for line in lines if (row := _split(*line, separator)).cells]


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell runs over several."""
    start, line = 0, ""
    for number, part in enumerate(text.split("\n"), 1):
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


def _separator(lines: list[tuple[int, str]]) -> str:
    """Of the separators that find positions in most lines, the first that also finds a header."""
    sample = [line for _, line in lines if not COMMENT_MARK.match(line)][:_SAMPLE_LINES]
    tables = {mark: [_cells(line, mark)[:MAX_COLUMNS] for line in sample] for mark in _SEPARATORS}
    rows = {mark: [make_row(0, cells, False) for cells in tables[mark]] for mark in _SEPARATORS}
    found = {mark: sum(row.holds_position for row in rows[mark]) for mark in _SEPARATORS}
    likely = [mark for mark in _SEPARATORS if 2 * found[mark] >= max(found.values())]
    return max(likely, key=lambda mark: any(names_both_axes(row.cells) for row in rows[mark]))


def _split(number: int, line: str, separator: str) -> Row:
    if mark := COMMENT_MARK.match(line):
        return make_row(number, _cells(line[mark.end() :], separator), comment=True)
    return make_row(number, _cells(line, separator), comment=False)


def _cells(line: str, separator: str) -> list[str]:
    line = _END_COMMENT.sub("", line)
    if separator == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
