"""A harvester's measured efficiency against its input power, from a text table."""

import re
import reprlib
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpcn_gym.runtime.errors import InputError, check_number
from wpcn_gym.runtime.files import PathLike, read_text
from wpcn_gym.tables.numbers import is_text, numbers_in
from wpcn_gym.tables.rows import Row, text_rows, with_units, words_of

MAX_CURVE_BYTES = 2_000_000
NEAR = 0.1  # A frequency within this share of the carrier stands for it.

_EFFICIENCY = {"efficiency", "eff", "eta", "η", "pce"}
_FREQUENCY = {"frequency", "freq", "hz", "khz", "mhz", "ghz"}
_INPUT = {"input", "in", "pin", "rf", "prf", "level", "received", "incident"}
_NOT_INPUT = {"output", "out", "pout", "dc", "pdc", "harvested", "voltage", "v", "mv"}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_OFFSET_DB = {"dbm": 0.0, "dbw": 30.0}
_MILLIWATTS = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "μw": 1e-3, "nw": 1e-6, "pw": 1e-9}
_POWER = {"power", "pwr", *_OFFSET_DB, *_MILLIWATTS}
_RENAME = "head the columns input_dbm and efficiency_percent (or efficiency_fraction)"

Values = NDArray[np.float64]


class HarvesterCurve(NamedTuple):
    """Rising pairs of (input in dBm, efficiency from 0 to 1), and what was assumed to get them."""

    points: tuple[tuple[float, float], ...]
    notes: tuple[str, ...]


class _Table(NamedTuple):
    """The rows of data, and the row of headings above them if there is one."""

    header: Row | None
    rows: list[Row]

    def heading(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""

    def values(self, column: int) -> Values:
        return numbers_in(self.rows, [column]).values[:, 0]


def read_harvester_curve(path: PathLike, *, carrier_hz: float | None = None) -> HarvesterCurve:
    """The curve in a table of input power and efficiency. `docs/measured-data.md` has the rules.

    Of several frequencies in the file, the one nearest to `carrier_hz` is taken.
    """
    if carrier_hz is not None:
        check_number("carrier_hz", carrier_hz, 1)
    text = read_text(path, max_bytes=MAX_CURVE_BYTES, what="harvester curve")
    notes: list[str] = []
    try:
        table = _find_table(text_rows(re.sub(r"(?<=\d)[^\S\n\t]%", "%", text), is_header=_heads))
        power, efficiency, frequency = _columns(table)
        table = _move_percent_signs(table, efficiency)
        levels_dbm = _levels_dbm(table, power, notes)
        shares = _shares(table, efficiency, notes)
        chosen = np.arange(len(table.rows))
        if frequency is not None:
            chosen = _at_carrier(_frequencies_hz(table, frequency), carrier_hz, notes)
        if negative := int((shares[chosen] < 0).sum()):
            notes.append(f"Negative efficiencies ({negative} of {len(chosen)}) are read as 0.")
        measured = [(table.rows[n], levels_dbm[n], max(0.0, shares[n])) for n in chosen]
        return HarvesterCurve(_rising(measured), tuple(notes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def curve_points(path: PathLike, carrier_hz: float | None) -> tuple[tuple[float, float], ...]:
    """The points for the key `harvester_curve`, with a warning for each thing that was assumed."""
    curve = read_harvester_curve(path, carrier_hz=carrier_hz)
    for note in curve.notes:
        warnings.warn(note, stacklevel=2)
    return curve.points


def _words(heading: str) -> set[str]:
    """With units kept whole, which a split at a capital letter would cut: dBm, mW, MHz."""
    return set(words_of(heading)) | set(words_of(heading.lower()))


def _heads(cells: tuple[str, ...]) -> bool:
    return len(cells) > 1 and any(_words(cell) & _EFFICIENCY for cell in cells)


def _find_table(rows: list[Row]) -> _Table:
    data = (row for row in rows if row.holds_position)
    first = next((row for row in data if not row.comment and not _heads(row.cells)), None)
    if first is None:
        raise InputError("no row holds two numbers, an input power and an efficiency")
    above = [row for row in rows if row.line < first.line]
    headers = [row for row in above if _heads(row.cells) and len(row.cells) >= len(first.cells)]
    if not headers:
        if len(first.cells) != 2 or (above and not above[-1].comment and len(above[-1].cells) == 2):
            raise first.fault(f"no heading above names the efficiency; {_RENAME}")
        return _Table(None, [row for row in rows if row.line >= first.line and not row.comment])
    header = headers[-1]
    body = [r for r in rows if r.line > header.line and not r.comment and r.cells != header.cells]
    if body[0] is not first and is_text(body[0]):
        header = with_units(header, body.pop(0))
    for row in body:
        if len(row.cells) > len(header.cells):
            raise row.fault(f"{len(row.cells)} cells under {len(header.cells)} headings")
    return _Table(header, body)


def _columns(table: _Table) -> tuple[int, int, int | None]:
    """The columns of the input power, the efficiency and, if there is one, the frequency."""
    if (header := table.header) is None:
        return 0, 1, None
    words = dict(enumerate(map(_words, header.cells)))
    efficiency = [n for n, own in words.items() if own & _EFFICIENCY]
    rest = {n: own for n, own in words.items() if n not in efficiency}
    frequency = [n for n, own in rest.items() if own & _FREQUENCY]
    ranks = {
        n: 2 * bool(own & _INPUT) + bool(own & _POWER) + ("dbm" in own)
        for n, own in rest.items()
        if n not in frequency and not own & _NOT_INPUT
    }
    power = [n for n, rank in ranks.items() if rank == max(1, *ranks.values())]
    for what, found in (("input power", power), ("efficiency", efficiency)):
        if len(found) != 1:
            names = " and ".join(reprlib.repr(header.cells[n]) for n in found)
            cause = f"{names} each name the {what}" if found else f"no heading names the {what}"
            raise header.fault(f"{cause}; keep one of each, and {_RENAME}")
    return power[0], efficiency[0], min(frequency, default=None)


def _move_percent_signs(table: _Table, column: int) -> _Table:
    """Cells such as `35%` as numbers, under a heading that holds the sign."""
    signed = [row.cell(column).endswith("%") for row in table.rows]
    if not any(signed):
        return table
    if not all(signed):
        raise table.rows[signed.index(False)].fault("only some efficiencies have a % sign")

    def put(row: Row, text: str) -> Row:
        return row._replace(cells=(*row.cells[:column], text, *row.cells[column + 1 :]))

    header = put(table.header or Row(0, ("", ""), False), "%")
    return _Table(header, [put(row, row.cell(column)[:-1]) for row in table.rows])


def _levels_dbm(table: _Table, column: int, notes: list[str]) -> Values:
    values, words = table.values(column), _words(table.heading(column))
    if unit := next((unit for unit in _OFFSET_DB if unit in words), None):
        return values + _OFFSET_DB[unit]
    if not (units := words & _MILLIWATTS.keys()):
        notes.append("The harvester's input power has no unit, so it is read as dBm.")
        return values
    if values.min() <= 0:
        raise table.rows[values.argmin()].fault("an input power in watts must be above 0")
    return 10 * np.log10(values * _MILLIWATTS[max(units, key=len)])


def _shares(table: _Table, column: int, notes: list[str]) -> Values:
    values, heading = table.values(column), table.heading(column)
    best, top = values.max(), table.rows[values.argmax()]
    percent = "%" in heading or bool(_words(heading) & {"percent", "percentage", "pct"})
    if not percent and not _words(heading) & {"fraction", "ratio"}:
        if 1 < best < 2:
            raise top.fault(f"efficiencies up to {best:g} may be in percent or not; {_RENAME}")
        percent = best > 1
        unit = "percent" if percent else "a fraction of 1"
        notes.append(f"The efficiency has no unit and reaches {best:g}, so it is read as {unit}.")
    elif percent and best <= 1:
        notes.append(f"The efficiency is in percent, as it is headed, yet reaches only {best:g}%.")
    if best > (full := 100 if percent else 1):
        raise top.fault(f"an efficiency of {best:g} is above {full}")
    return values / full


def _frequencies_hz(table: _Table, column: int) -> Values:
    values = table.values(column)
    if units := _words(table.heading(column)) & _HERTZ.keys():
        return values * _HERTZ[max(units, key=len)]
    return values * (1.0 if values.max() >= 1e6 else 1e6 if values.max() >= 100 else 1e9)


def _at_carrier(
    frequencies_hz: Values, carrier_hz: float | None, notes: list[str]
) -> NDArray[np.intp]:
    """The rows of the frequency nearest to the carrier."""
    found = np.unique(frequencies_hz)
    nearest = found[np.abs(found - (carrier_hz or 0)).argmin()]
    near = carrier_hz is not None and abs(nearest - carrier_hz) <= NEAR * carrier_hz
    carrier = "" if carrier_hz is None else f"the carrier of {carrier_hz / 1e6:g} MHz"
    if len(found) > 1 and not near:
        raise InputError(
            f"holds {len(found)} frequencies, from {found[0] / 1e6:g} to {found[-1] / 1e6:g} MHz"
            f"{carrier and f', and none is near {carrier}'}; pick one with "
            f"--set carrier_hz={found[len(found) // 2] / 1e6:g}e6"
        )
    if carrier and abs(nearest - (carrier_hz or 0)) > 1:
        notes.append(f"The harvester's curve at {nearest / 1e6:g} MHz stands for {carrier}.")
    return np.flatnonzero(frequencies_hz == nearest)


def _rising(measured: list[tuple[Row, float, float]]) -> tuple[tuple[float, float], ...]:
    points: dict[float, float] = {}
    lines: dict[float, int] = {}
    for row, exact_dbm, exact_share in measured:
        level, share = round(float(exact_dbm), 9) + 0.0, round(float(exact_share), 12)
        if points.setdefault(level, share) != share:
            raise row.fault(
                f"{level:g} dBm has another efficiency on line {lines[level]}; "
                "keep the rows of one harvester, load and voltage"
            )
        lines.setdefault(level, row.line)
    if len(points) < 2 or not any(points.values()):
        raise InputError("a curve needs two input powers or more, and an efficiency above 0")
    return tuple(sorted(points.items()))
