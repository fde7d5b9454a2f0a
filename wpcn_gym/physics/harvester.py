"""Harvested power as a function of received power p, before `harvest_efficiency` scales it.

    linear     p
    logistic   S·(1 - exp(-a·p)) / (1 + exp(-a·(p - b))): saturation S, slope a, midpoint b
    piecewise  e·max(0, min(p, saturation) - sensitivity)

The logistic form is the usual sigmoid, shifted and scaled to give nothing at zero input.
"""

import math

import numpy as np

from wpcn_gym.physics.types import Harvester
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.scenario.keys import Scenario

LINEAR, LOGISTIC, PIECEWISE = range(3)


def watts(dbm: float) -> float:
    """A power in dBm, in watts."""
    return 1e-3 * 10 ** (dbm / 10)


def harvester_of(scenario: Scenario) -> Harvester:
    """The scenario's harvester, as the kernels take it."""
    if scenario.harvester == "logistic":
        return Harvester(
            LOGISTIC,
            scenario.harvest_efficiency,
            scenario.logistic_saturation_w,
            scenario.logistic_slope_per_w,
            scenario.logistic_midpoint_w,
        )
    if scenario.harvester == "piecewise":
        return Harvester(
            PIECEWISE,
            scenario.harvest_efficiency * scenario.piecewise_efficiency,
            watts(scenario.piecewise_saturation_dbm),
            0.0,
            watts(scenario.piecewise_sensitivity_dbm),
        )
    return Harvester(LINEAR, scenario.harvest_efficiency, math.inf, 0.0, 0.0)


@kernel
def harvested_w(harvester: Harvester, received_w: float) -> float:
    """The power that a node can store."""
    if harvester.kind == LOGISTIC:
        slope = harvester.slope_per_w
        exponent = min(-slope * (received_w - harvester.threshold_w), 700.0)
        usable = (
            -harvester.saturation_w * math.expm1(-slope * received_w) / (1 + math.exp(exponent))
        )
    else:
        usable = max(0.0, min(received_w, harvester.saturation_w) - harvester.threshold_w)
    return harvester.efficiency * usable


def best_efficiency(harvester: Harvester, most_w: float = math.inf) -> float:
    """The highest ratio of harvested to received power, over inputs up to `most_w`."""
    if harvester.kind == LINEAR:
        return harvester.efficiency
    if harvester.kind == PIECEWISE:
        inputs = np.array([harvester.saturation_w])
    else:
        steps = np.geomspace(1e-6, 50, 400) / harvester.slope_per_w
        inputs = np.concatenate([steps, harvester.threshold_w + steps])
    return max(harvested_w(harvester, p) / p for p in np.unique(np.minimum(inputs, most_w)))
