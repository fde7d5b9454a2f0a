"""What the heading of a column says: an axis and its unit, or a node's name."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from wpcn_gym.tables.rows import words_of

_UNIT_WORDS = {
    1.0: "m metre metres meter meters",
    0.1: "dm",
    0.01: "cm centimetre centimetres centimeter centimeters",
    0.001: "mm millimetre millimetres millimeter millimeters",
    1000.0: "km kilometre kilometres kilometer kilometers",
    0.3048: "ft foot feet",
    0.0254: "inch inches",
    0.9144: "yd yard yards",
}
METRES_PER_UNIT = {word: size for size, words in _UNIT_WORDS.items() for word in words.split()}

_FILLER = "pos|position|loc|location|coord|coords|coordinate|coordinates|koordinate|axis|node|in"
_AXIS = re.compile(rf"(?:{_FILLER})?([xyz])(?:{_FILLER})?")
_AXIS_WORDS = {"easting": "x", "northing": "y", "height": "z", "altitude": "z", "elevation": "z"}
_NAME = re.compile(r"(node|mote|sensor|device|host)?(name|label)")
_ID = re.compile(r"(node|mote|sensor|device)?(id|uid|no|nr|num|number|index|mac(address)?)?")
_FOREIGN = "|".join([*(word for word, size in METRES_PER_UNIT.items() if size != 1), "px|pixels?"])
_FOREIGN_UNIT = re.compile(
    rf"(?:^|[(\[_]|\b(?:in|units?|[xyz])\W+)({_FOREIGN})(?![\w/])|[(\[_](in)\b", re.IGNORECASE
)
_GEOGRAPHIC = re.compile(r"(?<![a-z])(lat|latitude|lon|lng|longitude)(?![a-z])", re.IGNORECASE)


class Axis(NamedTuple):
    """A heading that mentions an axis. It is `clear` if all its other words are understood."""

    letter: str
    unit_m: float | None
    clear: bool


def axis_of(heading: str) -> Axis | None:
    """The axis in a heading such as `X (m)`, `x_location` or `posY_cm`."""
    words = words_of(heading)
    if words[-1:] == ["in"]:
        words[-1] = "inch"
    letters, units, strange = set(), set(), False
    for word in words:
        if match := _AXIS.fullmatch(_AXIS_WORDS.get(word, word)):
            letters.add(match[1])
        elif word in METRES_PER_UNIT:
            units.add(METRES_PER_UNIT[word])
        elif not re.fullmatch(_FILLER, word):
            strange = True
    if len(letters) != 1:
        return None
    return Axis(letters.pop(), min(units, default=None), clear=not strange and len(units) < 2)


def names_both_axes(headings: Iterable[str]) -> bool:
    return {"x", "y"} <= {axis.letter for axis in map(axis_of, headings) if axis}


def name_rank(heading: str) -> int:
    """2 for a heading of names, 1 for one of ids, 0 for any other."""
    joined = "".join(words_of(heading))
    if _NAME.fullmatch(joined):
        return 2
    return int(heading == "#" or bool(joined and _ID.fullmatch(joined)))


def foreign_unit(text: str) -> str | None:
    """A unit other than metres that `text` states, as in "Positions in cm"."""
    match = _FOREIGN_UNIT.search(text)
    return match and (match[1] or match[2])


def is_geographic(text: str) -> bool:
    return _GEOGRAPHIC.search(text) is not None
