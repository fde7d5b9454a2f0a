"""The rows of an xlsx sheet. Formulas give their saved values, and are never evaluated."""

import contextlib
import io
import re
import warnings
import zipfile
from typing import Any

from wpcn_gym.runtime.errors import InputError, unknown
from wpcn_gym.runtime.files import check_packing
from wpcn_gym.tables.broken_cells import ERROR_VALUE, UNSAVED
from wpcn_gym.tables.rows import COMMENT_MARK, MAX_COLUMNS, MAX_ROWS, Row, make_row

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
            "not a readable xlsx workbook (damaged, locked, xls, ods or a zip archive); "
            "unpack it, or save it as xlsx or CSV"
        ) from None
    filled = [name for name, rows in sheets.items() if sum(map(_may_be_node, rows)) >= 2]
    if len(filled) > 1:
        raise InputError(f"the sheets {filled} all hold numbers; choose one with --sheet")
    return sheets[filled[0]] if filled else next(filter(None, sheets.values()), [])


def _may_be_node(row: Row) -> bool:
    """A broken cell counts as a number, so that its sheet is not passed over for another."""
    mended = ("0" if ERROR_VALUE.fullmatch(cell) else cell for cell in row.cells)
    return row._replace(cells=tuple(mended)).holds_position


def _read_sheets(data: bytes, sheet: str | None) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_packing(archive)
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        # A program that cannot calculate saves 0 for each formula, and asks for a calculation.
        stale = "xl/workbook.xml" in archive.namelist() and bool(
            re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        )
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))  # Of styles that it skips.
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved)
            for saved in (True, False)
        )
        stack.callback(values.close)
        stack.callback(formulas.close)
        pages = {page.title: page for page in values.worksheets}
        if sheet is not None and sheet not in pages:
            raise unknown("sheet", sheet, pages)
        visible = [name for name, page in pages.items() if page.sheet_state == "visible"]
        names = visible if sheet is None else [sheet]
        return {name: _rows(pages[name], formulas[name], stale) for name in names}


def _rows(page: Any, formulas: Any, stale: bool) -> list[Row]:
    for view in (page, formulas):
        view.reset_dimensions()  # Some programs record a wrong size.
    rows = []
    for line, views in enumerate(zip(page.iter_rows(), formulas.iter_rows(), strict=True), 1):
        if line > MAX_ROWS:
            raise InputError(f"sheet {page.title!r} has more than the limit of {MAX_ROWS:,} rows")
        pairs = zip(*(view[: MAX_COLUMNS + 1] for view in views), strict=True)
        cells = [_text(saved, typed.data_type == "f", stale) for saved, typed in pairs]
        if mark := COMMENT_MARK.match(cells[0] if cells else ""):
            cells[0] = cells[0][mark.end() :]
        rows.append(make_row(line, cells, comment=mark is not None))
    return [row for row in rows if row.cells]


def _text(cell: Any, formula: bool, stale: bool) -> str:
    value = cell.value
    if formula and cell.data_type == "n" and (value is None or (stale and value == 0)):
        return UNSAVED
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
