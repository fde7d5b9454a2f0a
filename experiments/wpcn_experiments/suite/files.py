"""The benchmark's one result file, and protocol 1's files of a duel and of a score."""

import re
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat, ValidationError, conlist, create_model

from wpcn_gym import InputError
from wpcn_gym.runtime.files import MAX_JSON_BYTES, read_json, read_text

FORMAT = "wpcn-benchmark", 1


def _holds(**kinds: Any) -> Any:
    """A table with at least these keys. A pair is a kind and its default."""
    fields: Any = {k: kind if isinstance(kind, tuple) else (kind, ...) for k, kind in kinds.items()}
    return create_model("table", **fields)


def _several(least: int = 0, /, **kinds: Any) -> Any:
    return conlist(_holds(**kinds), min_length=least)


_PAIR: Any = conlist(float, min_length=2, max_length=2) | None
_RUN = {"policy": str, "seed": int, "steady": bool, "verdict": (str, "")}
_ROW = _RUN | dict.fromkeys(("cost_w", "power_w", "backlog_bits"), float)
_ROW |= {"delivered_fraction": float | None, "validation_cost_w": (float | None, None)}
_MEAN = {"policy": str, "interquartile_mean": float, "interquartile_mean_ci": (_PAIR, None)}
_MADE: Any = {"versions": (dict[str, str], {}), "protocol": (_holds(version=int | None), None)}
_DUEL = _holds(
    **_MADE, presets=_several(1, name=str, min_cost_w=PositiveFloat | None, rows=_several(**_ROW))
)
_SCORE = _holds(
    **_MADE | _MEAN,
    presets=_several(name=str, scores=conlist(float, min_length=1), gap=float | None, gap_ci=_PAIR),
    baselines=_several(**_MEAN, scores=dict[str, float]),
)
PART = _holds(protocol=dict, rows=_several(**_ROW, role=str, urgency=float))  # one preset's


def read_benchmark(path: Path) -> dict[str, Any]:
    """A file of any view and either protocol. A score has an `interquartile_mean`."""
    text = read_text(path, max_bytes=MAX_JSON_BYTES, what="result file")
    old = re.search(r'"format"\s*:\s*"(wpcn-duel|wpcn-score)"', text)
    found = read_json(path, *((old[1], 1) if old else FORMAT))
    return checked(path, found, _SCORE if "interquartile_mean" in found else _DUEL)


def checked(path: Path, found: dict[str, Any], shape: Any) -> dict[str, Any]:
    """What was found in a file, if it has that shape."""
    try:
        shape.model_validate(found, strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path}: damaged result file: {place}: {fault['msg']}") from None
    return found


def describe_protocol(result: dict[str, Any]) -> str:
    """What made a file, or one preset's part. Protocol 1's mostly do not say."""
    protocol = result.get("protocol", {"version": 1})
    if not isinstance(version := protocol.get("version"), int):
        return "a check with shortened runs, and no result"
    return f"protocol {version}" + ("" if protocol.get("tuned", True) else ", with nothing tuned")
