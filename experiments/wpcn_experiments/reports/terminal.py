"""A comparison's rows as text of at most 100 columns, led by each policy's best row."""

import io
import textwrap
from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from wpcn_experiments.reports.display import (
    cost_heading,
    describe_bound,
    describe_gap,
    describe_kinds,
    describe_left_out,
    describe_schedulers,
    describe_settings,
    display_rows,
)
from wpcn_experiments.reports.ranking import best_rows, counts
from wpcn_experiments.reports.tables import one_line

WIDTH = 100
_LEFT_OUT = ("policy", "kind", "settings", "95% within (s)")


def terminal_report(comparison: Mapping[str, Any]) -> str:
    """The tables, then the bound and whatever else a reader of them must know."""
    rows, bound = comparison["rows"], comparison["bound"]
    sentences = [describe_bound(bound), *bound["notes"], *describe_gap(rows)]
    sentences += describe_left_out(comparison)
    for row in rows:
        label = f"{row['policy']} {describe_settings(row['settings'])}".strip()
        if not row["steady"]:
            sentences.append(f"{label} is {row['verdict']}.")
        if share := row.get("fallback_share"):
            sentences.append(f"{label} fell back on priced in {share:.2%} of slots.")
    folded = (
        textwrap.fill(one_line(sentence), WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        + "\n"
        for sentence in sentences + describe_schedulers(rows)
    )
    return _tables(comparison) + "".join(folded)


def _tables(comparison: Mapping[str, Any]) -> str:
    """The best rows, then every row that has settings. Long cells fold, and none is cut."""
    if not (rows := comparison["rows"]):
        return ""
    cells = {id(row): text for row, text in zip(rows, display_rows(comparison), strict=True)}
    left_out = _LEFT_OUT + ("dropped",) * (not any(row["dropped_fraction"] for row in rows))
    left_out += ("over bound",) * bool(cost_heading(rows))
    headings = [heading for heading in cells[id(rows[0])] if heading not in left_out]
    leading = _table("best row of each policy", headings)
    full = _table("all settings (* best)", headings)
    for best in best_rows(rows):
        name = cells[id(best)]["policy"]
        leading.add_row(name, *map(cells[id(best)].get, headings))
        own = [row for row in rows if row["policy"] == best["policy"]]
        if len(own) > 1 or best["settings"]:
            full.add_row(name)
            for row in own:
                wins = row is best and counts(row) and len(own) > 1
                settings = cells[id(row)]["settings"] + "*" * wins
                full.add_row(Padding.indent(settings, 1), *map(cells[id(row)].get, headings))
    console = Console(
        file=(text := io.StringIO()),
        width=WIDTH,
        markup=False,
        emoji=False,
        highlight=False,
        color_system=None,
        force_jupyter=False,
        legacy_windows=False,
    )
    kinds = describe_kinds(rows)
    told = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for heading in kinds[0]:
        told.add_column(heading, overflow="fold", min_width=16)
    for each in kinds:
        told.add_row(*each.values())
    for table in (leading, full, told) if full.row_count else (leading, told):
        if console.measure(table).maximum + len(table.columns) <= WIDTH:
            table.padding = (0, 1, 0, 0)
        console.print(table, "")
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())


def _table(title: str, headings: list[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    table.add_column(title, overflow="fold")
    for heading in headings:
        table.add_column("\n".join(heading.rsplit(" ", 1)), justify="right", overflow="fold")
    return table
