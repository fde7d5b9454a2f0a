"""Rows as CSV, Markdown or LaTeX, in each of which a user's text stays text."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

Rows = Sequence[Mapping[str, Any]]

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
            flat[key] = str(list(value)) if isinstance(value, list | tuple) else value
    return flat


def to_csv(rows: Rows) -> str:
    """The flattened rows. Text that a spreadsheet would take for a formula gets a leading '."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in _lines(rows))
    return text.getvalue()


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
    """A `table` of rows that are already formatted. It needs the package booktabs."""
    cells = _cells(rows) or [[""]]
    header, *body = (" & ".join(cell.translate(_LATEX) for cell in line) + r" \\" for line in cells)
    numeric = (
        all(line[i][:1] in "–0123456789" for line in cells[1:]) for i in range(len(cells[0]))
    )
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\scriptsize\setlength{\tabcolsep}{4pt}",
        *([rf"\caption{{{one_line(caption).translate(_LATEX)}}}"] if caption else []),
        rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def one_line(value: object) -> str:
    """A value as text with no line breaks or control characters."""
    return "".join(character if character.isprintable() else " " for character in str(value))


def _cells(rows: Rows) -> list[list[str]]:
    return [["" if cell is None else one_line(cell) for cell in line] for line in _lines(rows)]


def _lines(rows: Rows) -> list[list[Any]]:
    """The header, then each row."""
    flat = flatten(rows)
    return [list(flat[0]), *(list(row.values()) for row in flat)] if flat else []
