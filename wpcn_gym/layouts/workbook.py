"""The rows of an xlsx sheet. Formulas give their saved values, and are never evaluated."""

import contextlib
import io
import warnings
import zipfile
from typing import Any

from wpcn_gym.layouts.rows import COMMENT_MARK, MAX_COLUMNS, MAX_ROWS, Row, make_row
from wpcn_gym.runtime.errors import InputError, unknown

MAX_UNPACKED_BYTES = 20_000_000


def is_workbook(data: bytes) -> bool:
    """Whether `data` starts as a zip archive or an older Office file does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_rows(data: bytes, sheet: str | None) -> list[Row]:
    """The rows of `sheet`, or of the only visible sheet that holds positions."""
    try:
        sheets = _read_sheets(data, sheet)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(
            "not a readable xlsx workbook (damaged, locked, xls or ods); save it as xlsx or CSV"
        ) from None
    filled = [name for name, rows in sheets.items() if sum(r.holds_position for r in rows) >= 2]
    if len(filled) > 1:
        raise InputError(f"the sheets {filled} all hold numbers; choose one with --sheet")
    return sheets[filled[0]] if filled else next(iter(sheets.values()), [])


def _read_sheets(data: bytes, sheet: str | None) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
    with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it skips.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with contextlib.closing(book):
            pages = {page.title: page for page in book.worksheets}
            if sheet is None:
                return {name: _rows(p) for name, p in pages.items() if p.sheet_state == "visible"}
            if sheet not in pages:
                raise unknown("sheet", sheet, pages)
            return {sheet: _rows(pages[sheet])}


def _rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # Some programs record a wrong size.
    rows = []
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        if line > MAX_ROWS:
            raise InputError(f"sheet {page.title!r} has more than the limit of {MAX_ROWS:,} rows")
        cells = [_text(value) for value in values[: MAX_COLUMNS + 1]]
        if mark := COMMENT_MARK.match(cells[0] if cells else ""):
            cells[0] = cells[0][mark.end() :]
        rows.append(make_row(line, cells, comment=mark is not None))
    return [row for row in rows if row.cells]


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
