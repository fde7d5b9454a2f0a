"""The units in which a table of ambient power may be headed."""

import re
import reprlib

from wpcn_gym.measured.arrivals import Quantity
from wpcn_gym.tables.rows import Row

_PREFIXES = {
    "": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6,
    "micro": 1e-6, "n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12,
}  # fmt: skip
_UNIT = re.compile(rf"(?i)(?<![a-zµμ])({'|'.join(_PREFIXES)}) ?(?:w|watts?)(?![a-z0-9])")
# Decibels, densities, energies, light, currents and voltages, or any other unit in brackets.
_OTHER = re.compile(
    r"(?i)(?<![a-z])(?:db[mw]?|[kmuµμn]?(?:j|wh)|joules?|lux|lx|[muµμ][av]|volts?|irradiance)(?![a-z])"
    r"|w(?:atts?)?[ _]*(?:/|per|[·*. _]?c?m\^?[-⁻]?[2²])"
)


def _watts_in(text: str) -> float | None:
    unit = _UNIT.search(text)
    return _PREFIXES[unit[1].lower()] if unit else None


def _check(header: Row, heading: str) -> None:
    bracketed = re.search(r"[(\[][^\d)\]]+[)\]]", heading) and not _UNIT.search(heading)
    if bracketed or _OTHER.search(heading):
        raise header.fault(f"{reprlib.repr(heading)} is not a power in W, mW or µW; convert it")


WATTS = Quantity("watts", ("mW", "W"), _UNIT, _watts_in, _check)
