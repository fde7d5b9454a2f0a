"""Rows as CSV, Markdown or LaTeX, in each of which a user's text stays text."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

Rows = Sequence[Mapping[str, Any]]

_LONGEST_CELL = 32_767  # characters, in Excel
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$#]")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}  # `\\[` and `\\*` are commands
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "×": r"$\times$",
        "µ": r"$\mu$",
        "–": "--",
    }
)


def flatten(rows: Rows) -> list[dict[str, Any]]:
    """Rows of single values, all with the same keys. What a row lacks is None.

    A pair `x_ci` becomes `x_ci_low` and `x_ci_high`; dicts and lists become text.
    """
    flat = [_flat_row(row) for row in rows]
    columns = dict.fromkeys(key for row in flat for key in row)
    return [columns | row for row in flat]


def _flat_row(row: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if key.endswith("_ci"):
            flat[f"{key}_low"], flat[f"{key}_high"] = (None, None) if value is None else value
        elif isinstance(value, Mapping):
            flat[key] = " ".join(f"{name}={item}" for name, item in value.items())
        else:
            flat[key] = _listed(value) if isinstance(value, list | tuple) else value
    return flat


def _listed(values: Sequence[Any]) -> str:
    """With six digits if in full it would spill from a spreadsheet's cell into the next row."""
    if len(text := str(list(values))) <= _LONGEST_CELL:
        return text
    return str([float(f"{each:.6g}") if isinstance(each, float) else each for each in values])


def to_csv(rows: Rows) -> str:
    """The flattened rows. Text that a spreadsheet would take for a formula gets a leading '.

    Text that is not all ASCII starts with a byte-order mark: Excel takes it for UTF-8 only then.
    """
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in _lines(rows))
    return text.getvalue() if text.getvalue().isascii() else f"\ufeff{text.getvalue()}"


def _inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = f"'{value}" if _FORMULA.match(value) else value
    # Where the list separator is a semicolon or a tab, a cell also starts after one of those.
    return re.sub(r'(?<=[;\t])(?=[ "]*[=+\-@])', "'", text.replace("\r", " "))


def to_markdown(rows: Rows) -> str:
    """A GitHub table of rows that are already formatted."""
    lines = [[_MARKDOWN.sub(r"\\\g<0>", cell) for cell in line] for line in _cells(rows)]
    if lines:
        lines.insert(1, ["---"] * len(lines[0]))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def to_latex(rows: Rows, caption: str = "") -> str:
    """A `table` of rows that are already formatted. It needs the package booktabs.

    With the package graphicx, a table that is too wide for the page shrinks to fit.
    """
    headings, *body = _cells(rows) or [[""]]
    numeric = [all(line[i][:1] in "–-0123456789" for line in body) for i in range(len(headings))]
    header = (
        _stacked(heading) if right else heading.translate(_LATEX)
        for heading, right in zip(headings, numeric, strict=True)
    )
    lines = [
        r"% Needs \usepackage{booktabs}. With \usepackage{graphicx} it shrinks to fit the page.",
        r"\begin{table*}",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        *([rf"\caption{{{one_line(caption).translate(_LATEX)}}}"] if caption else []),
        r"\providecommand{\resizebox}[3]{#3}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule",
        *(" & ".join(cell.translate(_LATEX) for cell in line) + r" \\" for line in body),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _stacked(heading: str) -> str:
    """With its last word on a second line."""
    parts = [part.translate(_LATEX) for part in heading.rsplit(" ", 1)]
    return r"\shortstack[r]{" + r"\\".join(parts) + "}" if len(parts) > 1 else parts[0]


def one_line(value: object) -> str:
    """A value as text with no line breaks or control characters."""
    return "".join(character if character.isprintable() else " " for character in str(value))


def _cells(rows: Rows) -> list[list[str]]:
    return [["" if cell is None else one_line(cell) for cell in line] for line in _lines(rows)]


def _lines(rows: Rows) -> list[list[Any]]:
    """The header, then each row."""
    flat = flatten(rows)
    return [list(flat[0]), *(list(row.values()) for row in flat)] if flat else []
