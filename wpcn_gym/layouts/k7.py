"""K7 connectivity traces: the signal strength between pairs of nodes, measured over time.

A trace is a line of JSON, then a table with the columns `src`, `dst` and `mean_rssi` among others.
"""

import csv
import json
import math
import os
import re
import reprlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from wpcn_gym.runtime.errors import InputError, check_number
from wpcn_gym.runtime.files import PathLike, read_start, read_text
from wpcn_gym.scenario.limits import MAX_LINKS, MAX_NODES
from wpcn_gym.tables.broken_cells import ERROR_VALUE
from wpcn_gym.tables.numerals import parse_number
from wpcn_gym.tables.rows import COMMENT_MARK, MAX_LINE_LENGTH, check_lines, clean_cell

MAX_K7_BYTES = 128_000_000
MAX_K7_LINES = 3_000_000
_START_BYTES = 65_536
_WHAT = "K7 trace"
_NEEDED = ("src", "dst", "mean_rssi")
_HEADER = re.compile(r"^(?=.*\bsrc\b)(?=.*\bdst\b).*rssi.*$", re.IGNORECASE | re.MULTILINE)
_NOTHING = ("", "none", "null", "nan", "na", "n/a")


class Connectivity(NamedTuple):
    """Each link's mean power gain in dB, by (sender, receiver) from 1, and what was assumed.

    `carrier_hz` is the frequency of the measurement, if it is known.
    """

    names: tuple[str, ...]
    gains_db: dict[tuple[int, int], float]
    notes: tuple[str, ...] = ()
    carrier_hz: float | None = None


def is_k7(path: PathLike) -> bool:
    """Whether the file, gzipped or not, has a K7 trace's header near its start."""
    if not os.path.isfile(os.path.expanduser(path)):  # A pipe can be read only once.
        return False
    letters = read_start(path, _START_BYTES, "layout").replace(b"\0", b"")  # Of any Unicode.
    return _HEADER.search(letters.decode("latin-1").replace("\r", "\n")) is not None


def read_k7(
    path: PathLike, *, tx_power_dbm: float | None = None, encoding: str | None = None
) -> Connectivity:
    """The links that were ever heard, each with its mean received power over the power sent.

    The power sent is the trace's `txpower`, else `tx_power_dbm`, else 0 dBm.
    """
    text = read_text(path, max_bytes=MAX_K7_BYTES, what=_WHAT, encoding=encoding)
    try:
        check_lines(text, MAX_K7_LINES)
        if not (header := _HEADER.search(text, 0, _START_BYTES)):
            raise InputError(f"no line names the columns {', '.join(_NEEDED)}")
        facts = _facts(text[: header.start()])
        sent_dbm, notes = _sent_dbm(facts, tx_power_dbm)
        heard_dbm = _mean_powers_dbm(_rows(text, header), notes)
        names = sorted({name for link in heard_dbm for name in link}, key=_natural)
        check_number("the number of nodes", len(names), 2, MAX_NODES)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if isinstance(count := facts.get("node_count"), int) and count > len(names):
        notes.append(f"{count - len(names)} of the {count} nodes have no link, and are left out.")
    number = {name: n for n, name in enumerate(names, 1)}
    gains_db = {(number[a], number[b]): round(p - sent_dbm, 2) for (a, b), p in heard_dbm.items()}
    if (strongest := max(gains_db.values())) > 0:
        raise InputError(f"{path}: a link receives {strongest:g} dB more than is sent; is it dBm?")
    links = dict(sorted(gains_db.items()))
    return Connectivity(tuple(names), links, tuple(notes), _carrier_hz(facts.get("channels")))


def _carrier_hz(channels: object) -> float | None:
    """The mean frequency, if all are among the channels of IEEE 802.15.4 at 2.4 GHz."""
    if not (isinstance(channels, list) and channels and all(c in range(11, 27) for c in channels)):
        return None
    return 2405e6 + 5e6 * (sum(channels) / len(channels) - 11)


def _facts(above: str) -> dict[str, Any]:
    """The JSON object above the table, if there is one."""
    lines = [line for line in above.split("\n") if not COMMENT_MARK.match(line)]
    if not (match := re.search(r"\{.*\}|\{.*", "\n".join(lines), re.DOTALL)):
        return {}
    try:
        facts = json.loads(match[0])
    except (ValueError, RecursionError):
        if "txpower" not in match[0].lower().replace("_", ""):
            return {}  # A spreadsheet cuts it into cells, but nothing in it is needed.
        raise InputError("the first line, which gives txpower, is not valid JSON") from None
    return {key.lower().replace("tx_power", "txpower"): value for key, value in facts.items()}


def _sent_dbm(facts: dict[str, Any], given_dbm: float | None) -> tuple[float, list[str]]:
    if (stated := facts.get("txpower")) is not None:
        if isinstance(stated, str):
            stated = _number("txpower", re.sub(r"(?i)\s*dbm", "", stated))
        power = check_number("txpower", stated, -100, 100)
        unused = "" if given_dbm in (None, power) else f", not at the {given_dbm:g} dBm given"
        return power, [f"The trace says that the nodes sent at {power:g} dBm{unused}."]
    if given_dbm is not None:
        return check_number("the transmit power", given_dbm, -100, 100), []
    return 0.0, ["The trace gives no transmit power, so 0 dBm is assumed; --tx-power changes it."]


def _rows(text: str, header: re.Match[str]) -> Iterator[tuple[int, str, str, str, str]]:
    """Each row's line, and its cells `src`, `dst`, `mean_rssi` and `pdr`."""
    separator = next((mark for mark in "\t;|," if mark in header[0]), " ")
    lines = (match[0] for match in re.compile(r".*\n|.+").finditer(text, header.start()))
    reader = csv.reader(map(_short, lines), delimiter=separator, skipinitialspace=True)
    above = text.count("\n", 0, header.start())
    try:
        headings = next(reader)
        columns = [re.sub(r"\W+", "_", clean_cell(cell).lower()).strip("_") for cell in headings]
        if missing := [name for name in _NEEDED if name not in columns]:
            raise InputError(f"no column is headed {missing[0]}")
        src, dst, rssi = map(columns.index, _NEEDED)
        pdr = columns.index("pdr") if "pdr" in columns else None
        least, most = max(src, dst, rssi, pdr or 0) + 1, len(columns)
        for cells in reader:
            if not cells or COMMENT_MARK.match(cells[0]) or cells == headings:
                continue
            if reader.line_num == 2 and not re.search(r"\d|#", "".join(cells)):
                continue  # A row of units.
            if least <= len(cells) and not any(cells[most:]):
                share = "" if pdr is None else cells[pdr]
                yield above + reader.line_num, cells[src], cells[dst], cells[rssi], share
            elif "".join(cells).strip():
                raise InputError(f"{len(cells)} cells under {most} headings")
    except (csv.Error, InputError) as error:
        raise InputError(f"line {above + reader.line_num}: {error}") from None


def _short(line: str) -> str:
    if len(line) > MAX_LINE_LENGTH:
        raise InputError(f"the next line is longer than {MAX_LINE_LENGTH:,} characters")
    return line


def _mean_powers_dbm(
    rows: Iterator[tuple[int, str, str, str, str]], notes: list[str]
) -> dict[tuple[str, str], float]:
    sums: dict[tuple[str, str], list[float]] = {}
    name, silent = lru_cache(2 * MAX_NODES)(_name), 0
    for line, src, dst, rssi, pdr in rows:
        try:
            power_dbm, share = _number("mean_rssi", rssi), _number("pdr", pdr)
            link = name(src), name(dst)
            if power_dbm is None or share == 0 or link[0] == link[1] or not all(link):
                silent += any(link) or power_dbm is not None
                continue
            if not -200 < power_dbm < 100:
                raise InputError(f"mean_rssi = {power_dbm:g} is not a power in dBm")
            total = sums.setdefault(link, [0.0, 0])
            if len(sums) > MAX_LINKS:
                raise InputError(f"more than the limit of {MAX_LINKS:,} links")
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        total[0] += 10 ** (power_dbm / 10)
        total[1] += 1
    if not sums:
        raise InputError("no row holds a signal strength from one node to another")
    notes.append(
        "A link's gain is its mean received power, over all times and radio channels. "
        "Lost packets leave no reading, so the weakest links look better than they are."
    )
    if silent:
        notes.append(
            f"Rows with nothing received, or with no pair of nodes, are skipped: {silent:,}."
        )
    return {link: 10 * math.log10(power / count) for link, (power, count) in sums.items()}


def _name(cell: str) -> str:
    if ERROR_VALUE.fullmatch(name := clean_cell(cell)):
        raise InputError(f"the error {name} stands for a node; correct it, or delete the row")
    return re.sub(r"^(\d+)[.,]0$", r"\1", name)  # As pandas writes a column that has gaps.


@lru_cache(2**14)
def _number(name: str, cell: str) -> float | None:
    if (text := clean_cell(cell)).lower() in _NOTHING:
        return None
    try:  # No value here reaches a thousand, so a point or a comma is the decimal mark.
        return parse_number(text.removesuffix("%").strip(), {"," if "," in text else "."})
    except InputError as error:
        raise InputError(f"{name} = {reprlib.repr(text)} {error}") from None


def _natural(name: str) -> tuple[str, str]:
    """An order in which node 2 comes before node 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
