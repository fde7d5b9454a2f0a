"""Which backlogs and powers the two panels of the frontier plot show."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wpcn_experiments.reports.ranking import Row, counts, least_power_w

LINEAR_UP_TO = 2.5  # times the bound; past that, the power axis is compressed towards its top
_BACKLOG_EXPONENT = 0.05  # Ten times the backlog is as far from the corner as 12% more power.
_NEAR = 1.12
_LEAST_ROWS = 3


class Window(NamedTuple):
    """The least and the most of each figure."""

    backlog_bits: tuple[float, float]
    power_w: tuple[float, float]

    def holds(self, row: Row) -> bool:
        return all(low <= row[key] <= high for key, (low, high) in self._asdict().items())


def whole_window(rows: Sequence[Row], comparison: Mapping[str, Any]) -> Window:
    """Every backlog. Of the powers: the bound, the steady rows, and such others as lie near."""
    return Window(_backlog_range(rows), _power_range(rows, comparison["bound"]["min_power_w"]))


def corner_window(rows: Sequence[Row], comparison: Mapping[str, Any]) -> Window | None:
    """Around the steady rows nearest to the lower left corner, unless that is all there is."""
    steady = [row for row in rows if counts(row) and row["power_w"] * row["backlog_bits"] > 0]
    if len(steady) < 2:
        return None
    steady.sort(key=_remoteness)
    near = [row for row in steady if _remoteness(row) <= _NEAR * _remoteness(steady[0])]
    near = max(near, steady[:_LEAST_ROWS], key=len)
    backlogs = _backlog_range(near)
    low, high = (extreme(row["power_w"] for row in near) for extreme in (min, max))
    height = max(high - low, 0.05 * high)
    least_w = float(least_power_w(comparison, np.array(backlogs[1])))
    if low - 2 * height < least_w < low:  # A bound far below would undo the enlargement.
        low = least_w
    window = Window(backlogs, (max(low - 0.1 * height, 0.0), high + 0.15 * height))
    whole = whole_window(rows, comparison)
    enlargement = max(
        np.ptp(np.log(whole.backlog_bits)) / np.ptp(np.log(window.backlog_bits)),
        np.ptp(whole.power_w) / np.ptp(window.power_w),
    )
    return window if enlargement > 1.5 else None


def _remoteness(row: Row) -> float:
    return row["power_w"] * row["backlog_bits"] ** _BACKLOG_EXPONENT


def _backlog_range(rows: Sequence[Row]) -> tuple[float, float]:
    backlogs = [row["backlog_bits"] for row in rows if row["backlog_bits"] > 0] or [1e3]
    spare = max((10 * min(backlogs) / max(backlogs)) ** 0.5, 1.6)  # at least a decade in all
    return min(backlogs) / spare, max(backlogs) * spare


def _power_range(rows: Sequence[Row], bound_w: float | None) -> tuple[float, float]:
    """The bound and the steady rows, and such other rows as lie near them."""
    trusted = [row for row in rows if counts(row)] or rows
    powers = [row["power_w"] for row in trusted] + ([bound_w] if bound_w else [])
    if bound_w and not any(counts(row) for row in rows):
        powers = [max(power, bound_w) for power in powers]
    low, high = min(powers, default=0.0), max(powers, default=0.0) or 1.0
    near = high + (high - low)
    high = max([high, *(row["power_w"] for row in rows if row["power_w"] <= near)])
    if bound_w and high > LINEAR_UP_TO * bound_w:
        return min(low, bound_w) - 0.04 * bound_w, 1.25 * high
    spare = 0.07 * max(high - low, 0.1 * high)
    return max(low - spare, 0.0), high + spare
