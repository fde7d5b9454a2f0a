"""A harvester's measured efficiency against its input power, from a text table."""

import re
import reprlib
import unicodedata
import warnings
from dataclasses import dataclass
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
_RECEIVED = {"input", "pin", "received", "receive", "rx", "prx", "incident"}
_INPUT = {"in", "rf", "prf", "level"}
_NOT_INPUT = {"output", "out", "pout", "dc", "pdc", "harvested", "reflected", "voltage", "v", "mv"}
_RADIATED = {"tx", "ptx", "transmit", "transmitted", "transmitter", "sent", "eirp", "erp"}
_GENERATOR = {"generator", "gen", "siggen", "sg", "source", "set", "setpoint", "nominal"}
_PER_AREA = re.compile(r"(?i)densit|flux|(?:/|per[ _])\W*(?:sq|square|[cm]?m(?![a-z]))|m\^?[-−]?2")
_CONDITION = re.compile(r"(?i)(\d+(?:[.,]\d+)?)[ _]?([kmg]?hz|m?v)(?![a-z])")  # as in "at 915 MHz"
_SPELT_WATTS = re.compile(r"(?i)(?:(kilo|milli|micro|nano|pico)[ _-]?|(?<![a-z])([kmμun]))?watts?")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_OFFSET_DB = {"dbm": 0.0, "dbmw": 0.0, "dbw": 30.0, "dbuw": -30.0, "dbμw": -30.0}
_MILLIWATTS = {"kw": 1e6, "w": 1e3, "mw": 1.0, "uw": 1e-3, "μw": 1e-3, "nw": 1e-6, "pw": 1e-9}
_UNITS = {*_OFFSET_DB, *_MILLIWATTS}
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
    return CurveFile.read(path).curve(carrier_hz)


def curve_points(path: PathLike, carrier_hz: float | None) -> tuple[tuple[float, float], ...]:
    """`CurveFile.points`, of the file as it now is."""
    return CurveFile.read(path).points(carrier_hz)


@dataclass(frozen=True)
class CurveFile:
    """A file as it was read, from which the curve at any carrier can be had."""

    path: str
    text: str

    @classmethod
    def read(cls, path: PathLike) -> "CurveFile":
        return cls(str(path), read_text(path, max_bytes=MAX_CURVE_BYTES, what="harvester curve"))

    def curve(self, carrier_hz: float | None) -> HarvesterCurve:
        if carrier_hz is not None:
            check_number("carrier_hz", carrier_hz, 1)
        try:
            return _curve_in(self.text, carrier_hz)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def points(self, carrier_hz: float | None) -> tuple[tuple[float, float], ...]:
        """For the key `harvester_curve`, with a warning for each thing that was assumed."""
        points, notes = self.curve(carrier_hz)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return points


def _curve_in(text: str, carrier_hz: float | None) -> HarvesterCurve:
    notes: list[str] = []
    table = _find_table(text_rows(re.sub(r"(?<=\d)[^\S\n\t]%", "%", text), is_header=_heads))
    power, efficiency, frequency = _columns(table)
    stated = table.heading(power) + " " + table.heading(efficiency)
    table = _move_percent_signs(table, efficiency)
    levels_dbm = _levels_dbm(table, power, notes)
    shares = _shares(table, efficiency, notes)
    chosen = np.arange(len(table.rows))
    if frequency is not None:
        chosen = _at_carrier(_frequencies_hz(table, frequency), carrier_hz, notes)
    elif (at := _CONDITION.search(stated)) and at[2].lower() in _HERTZ:
        frequency_hz = float(at[1].replace(",", ".")) * _HERTZ[at[2].lower()]
        _at_carrier(np.array([frequency_hz]), carrier_hz, notes)
    if negative := int((shares[chosen] < 0).sum()):
        notes.append(f"Negative efficiencies ({negative} of {len(chosen)}) are read as 0.")
    measured = [(table.rows[n], levels_dbm[n], max(0.0, shares[n])) for n in chosen]
    return HarvesterCurve(_rising(measured), tuple(notes))


def _words(heading: str) -> set[str]:
    """With units kept whole, which a split at a capital letter would cut: dBm, mW, MHz."""
    plain = _SPELT_WATTS.sub(_watt_symbol, _plain(heading))
    return set(words_of(plain)) | set(words_of(plain.lower()))


def _plain(heading: str) -> str:
    plain = re.sub(r"(?i)\bd ?b ?\(?m\b", "dBm", unicodedata.normalize("NFKC", heading))
    return _CONDITION.sub("", plain)


def _watt_symbol(match: re.Match[str]) -> str:
    prefix = (match[1] or match[2] or "").lower()
    return f" {'u' if prefix == 'micro' else prefix[:1]}w "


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
    power = _input_columns(table, header, {n: rest[n] for n in rest if n not in frequency})
    for what, found in (("input power", power), ("efficiency", efficiency)):
        if len(found) != 1:
            names = " and ".join(reprlib.repr(header.cells[n]) for n in found)
            cause = f"{names} each name the {what}" if found else f"no heading names the {what}"
            raise header.fault(f"{cause}; keep one of each, and {_RENAME}")
    return power[0], efficiency[0], min(frequency, default=None)


def _input_columns(table: _Table, header: Row, words: dict[int, set[str]]) -> list[int]:
    """The columns whose headings best name the received power. Those that agree count as one."""
    ranks, faults = {}, []
    for n, own in words.items():
        heading, powerful = _plain(header.cells[n]), bool(own & {"power", "pwr", *_UNITS})
        if own & _NOT_INPUT or not (powerful or own & (_RECEIVED | _INPUT)):
            continue
        if _PER_AREA.search(heading):
            faults.append((n, "is a power per area; multiply it by the antenna's aperture"))
        elif own & _RADIATED:
            faults.append((n, "is the power sent; give the power that the harvester receives"))
        elif not own & {"db", *_UNITS} and re.search(r"[(\[]\W*\w.*[)\]]", heading):
            faults.append((n, "has an unknown unit; give dBm, dBW, or W down to pW"))
        else:
            named = -1 if own & _GENERATOR else 2 if own & _RECEIVED else bool(own & _INPUT)
            ranks[n] = 2 * named + powerful
    if faults and not ranks:
        raise header.fault(f"{header.cells[faults[0][0]]!r} {faults[0][1]}")
    best = [n for n in ranks if ranks[n] == max(ranks.values())]
    best.sort(key=lambda n: "dbm" not in words[n])
    if len(best) > 1 and np.ptp([_levels_dbm(table, n, []) for n in best], axis=0).max() < 0.5:
        return best[:1]
    return best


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
    if words & _GENERATOR:
        notes.append("The generator's power is taken to reach the harvester without loss.")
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
