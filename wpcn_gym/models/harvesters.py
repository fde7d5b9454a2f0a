"""A scenario's harvester, as the kernels take it. A user's curve is sampled into a table."""

import math
from typing import Any

import numpy as np

from wpcn_gym.models.registry import Chosen, call_model, users_model
from wpcn_gym.physics.harvester import LINEAR, LOGISTIC, PIECEWISE, TABLE, watts
from wpcn_gym.physics.types import Array, Harvester
from wpcn_gym.runtime.errors import InputError

SAMPLED_DBM = np.linspace(-120, 60, 9001)  # a point every 0.02 dB


def harvester_of(scenario: Any) -> Harvester:
    """The harvester of a `Scenario`."""
    efficiency = scenario.harvest_efficiency
    if chosen := users_model("harvester", scenario.harvester):
        return _table(efficiency, SAMPLED_DBM, _sampled_efficiency(chosen))
    if scenario.harvester == "table":
        return _table(efficiency, *np.array(scenario.harvester_curve).T.copy())
    if scenario.harvester == "logistic":
        return Harvester(
            LOGISTIC,
            efficiency,
            scenario.logistic_saturation_w,
            scenario.logistic_slope_per_w,
            scenario.logistic_midpoint_w,
        )
    if scenario.harvester == "piecewise":
        return Harvester(
            PIECEWISE,
            efficiency * scenario.piecewise_efficiency,
            watts(scenario.piecewise_saturation_dbm),
            0.0,
            watts(scenario.piecewise_sensitivity_dbm),
        )
    return Harvester(LINEAR, efficiency, math.inf, 0.0, 0.0)


def _table(efficiency: float, input_dbm: Array, share: Array) -> Harvester:
    lowest_w, highest_w = watts(float(input_dbm[0])), watts(float(input_dbm[-1]))
    return Harvester(TABLE, efficiency, highest_w, 0.0, lowest_w, input_dbm, share)


def _sampled_efficiency(chosen: Chosen) -> Array:
    input_w = 1e-3 * 10 ** (SAMPLED_DBM / 10)
    with np.errstate(all="ignore"):  # A sigmoid overflows, harmlessly, far outside its range.
        output_w = call_model(chosen.title, lambda: np.asarray(chosen.start()(input_w.copy())))
    if output_w.shape != input_w.shape or output_w.dtype.kind not in "fiub":
        raise InputError(
            f"{chosen.title} must return a real number for each input, the shape {input_w.shape}; "
            f"got {output_w.dtype} of shape {output_w.shape}"
        )
    rounding_w = 1e-9 * input_w + 1e-17
    faults = {
        "NaN or infinity": ~np.isfinite(output_w),
        "a negative power": output_w < -rounding_w,
        "more power than it takes": output_w > input_w + rounding_w,
    }
    for fault, where in faults.items():
        if where.any():
            at = int(where.argmax())
            raise InputError(
                f"{chosen.title} gives {fault}: {output_w[at]:.3g} W from {input_w[at]:.3g} W"
            )
    return np.clip(output_w / input_w, 0.0, 1.0)
