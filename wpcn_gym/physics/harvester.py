"""Harvested power as a function of received power p, before `harvest_efficiency` scales it.

    linear     p
    logistic   S·(1 - exp(-a·p)) / (1 + exp(-a·(p - b))): saturation S, slope a, midpoint b
    piecewise  e·max(0, min(p, saturation) - sensitivity)
    table      p·(an efficiency, linear in dBm between points); 0 below them, and flat above

The logistic form is the usual sigmoid, shifted and scaled to give nothing at zero input.
"""

import math

import numpy as np

from wpcn_gym.physics.types import Harvester
from wpcn_gym.runtime.compiled import kernel

LINEAR, LOGISTIC, PIECEWISE, TABLE = range(4)


def watts(dbm: float) -> float:
    """A power in dBm, in watts."""
    return 1e-3 * 10 ** (dbm / 10)


@kernel
def harvested_w(harvester: Harvester, received_w: float) -> float:
    """The power that a node can store."""
    if harvester.kind == LOGISTIC:
        slope = harvester.slope_per_w
        exponent = min(-slope * (received_w - harvester.threshold_w), 700.0)
        usable = (
            -harvester.saturation_w * math.expm1(-slope * received_w) / (1 + math.exp(exponent))
        )
    elif harvester.kind == TABLE:
        usable = _looked_up_w(harvester, received_w)
    else:
        usable = max(0.0, min(received_w, harvester.saturation_w) - harvester.threshold_w)
    return harvester.efficiency * usable


@kernel
def _looked_up_w(harvester: Harvester, received_w: float) -> float:
    if received_w < harvester.threshold_w:
        return 0.0
    points, share = harvester.input_dbm, harvester.share
    low, high = 0, len(points) - 1
    if received_w >= harvester.saturation_w:
        return share[high] * harvester.saturation_w
    level_dbm = 10 * math.log10(received_w) + 30
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if points[middle] <= level_dbm else (low, middle)
    along = min(max((level_dbm - points[low]) / (points[high] - points[low]), 0.0), 1.0)
    return received_w * (share[low] + along * (share[high] - share[low]))


def best_efficiency(harvester: Harvester, most_w: float = math.inf) -> float:
    """The highest ratio of harvested to received power, over inputs up to `most_w`."""
    if harvester.kind == LINEAR:
        return harvester.efficiency
    if most_w == 0:
        return 0.0
    if harvester.kind == TABLE:  # The best is at one of its points, or at the highest input.
        reached = harvester.share[10 ** (harvester.input_dbm / 10) <= 1e3 * most_w]
        top_w = min(most_w, harvester.saturation_w)
        at_top = harvested_w(harvester, top_w) / top_w
        return max(harvester.efficiency * float(reached.max(initial=0.0)), at_top)
    if harvester.kind == PIECEWISE:
        inputs = np.array([harvester.saturation_w])
    else:
        steps = np.geomspace(1e-6, 50, 400) / harvester.slope_per_w
        inputs = np.concatenate([steps, harvester.threshold_w + steps])
    return max(harvested_w(harvester, p) / p for p in np.unique(np.minimum(inputs, most_w)))
