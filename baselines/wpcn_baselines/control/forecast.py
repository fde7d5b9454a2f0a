"""What a link will carry, where the gain that is seen is not the gain that counts.

The true power gain is taken as linear in the seen one, and its amplitude as normal about that. A
rateless link is planned at the expected gain. A fixed-rate link is planned at the lower gain that
gives the most bits on average, and has some chance of success there.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from wpcn_gym.network.build import build_world
from wpcn_gym.network.fading import sample_slots
from wpcn_gym.network.paths import link_path
from wpcn_gym.physics.types import Array, Network, Radio
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.scenario.caching import scenario_cache
from wpcn_gym.scenario.keys import Scenario

# The rate goes as the amplitude x to a power e, which is 2 at a low SNR. For an amplitude that is
# N(μ, s²), rate times chance peaks at x = μ - z·s, where μ/s = z + e·Φ(z)/φ(z).
_BACK_OFF = np.linspace(-1.5, 5, 66)
_CHANCE = ndtr(_BACK_OFF)
_MILLS = np.exp(log_ndtr(_BACK_OFF) + _BACK_OFF**2 / 2) * math.sqrt(2 * math.pi)


class Forecast(NamedTuple):
    """Each link's [L] law, given its seen gain g; and this slot's plan, if `active`."""

    active: bool
    offset: Array  # the expected gain is offset + slope·g
    slope: Array
    spread: Array  # s
    elasticity: Array  # e
    gain: Array  # [G] float32; the gain to plan for
    chance: Array


_NONE = np.zeros(0)
NO_FORECAST = Forecast(False, _NONE, _NONE, _NONE, _NONE, np.zeros(0, np.float32), _NONE)


def new_forecast(net: Network, law: tuple[Array, Array, Array] | None = None) -> Forecast:
    """From a `fitted_law`. With none, what is seen is taken as true."""
    radio, links = net.radio, len(net.radio.tx)
    snr = radio.snr_per_w[:links] * radio.levels_w[0] * net.data_fading.mean_gain + 1e-12
    offset, slope, spread = law or (np.zeros(links), np.ones(links), np.zeros(links))
    gain = np.zeros(len(radio.snr_per_w), np.float32)
    elasticity = 2 * snr / ((1 + snr) * np.log1p(snr))
    return Forecast(
        law is not None,
        offset.copy(),
        slope.copy(),
        spread.copy(),
        elasticity,
        gain,
        np.ones(links),
    )


@scenario_cache(16)
def fitted_law(scenario: Scenario) -> tuple[Array, Array, Array] | None:
    """Each link's offset, slope and spread, from a sample path; None if the seen gain will do.

    Under rateless coding an estimate from pilots will, as in the paper.
    """
    piloted = scenario.data_pilot_j is not None and scenario.link_coding == "fixed"
    if not (piloted or scenario.csi_delay_slots):
        return None
    slots = max(sample_slots(len(scenario.links)), 8 * scenario.csi_delay_slots)
    seen, true, _ = link_path(build_world(scenario), slots, np.uint64(0xF0CA))
    means = seen.mean(axis=0, dtype=float), true.mean(axis=0, dtype=float)
    seen, true = seen - means[0], true - means[1]
    slope = (seen * true).mean(axis=0) / np.maximum(
        seen.var(axis=0), 1e-12 * means[0] ** 2 + 1e-300
    )
    residual = (true - slope * seen).var(axis=0)
    return (
        means[1] - slope * means[0],
        slope,
        np.array(list(map(amplitude_spread, means[1], residual))),
    )


@kernel
def amplitude_spread(mean_gain: float, variance: float) -> float:
    """About the standard deviation of a Rician amplitude whose power has these two moments."""
    return math.sqrt((mean_gain - math.sqrt(max(mean_gain**2 - variance, 0.0))) / 2 + 1e-30)


@kernel
def update_forecast(radio: Radio, seen: Array, forecast: Forecast) -> None:
    """Plan each link's gain and chance for this slot."""
    for i in range(len(radio.tx), len(forecast.gain)):
        forecast.gain[i] = seen[i]
    for link in range(len(radio.tx)):
        expected = max(forecast.offset[link] + forecast.slope[link] * seen[link], 0.0)
        if radio.fixed_rate:
            spread, elasticity = forecast.spread[link], forecast.elasticity[link]
            expected, forecast.chance[link] = backed_off(expected, spread, elasticity)
        forecast.gain[link] = expected


@kernel
def backed_off(expected: float, spread: float, elasticity: float) -> tuple[float, float]:
    """The gain that a fixed rate should be set for, and the chance that the link has it."""
    amplitude = math.sqrt(max(expected - spread**2, expected / 2))
    low, high = 0, len(_BACK_OFF) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if (_BACK_OFF[middle] + elasticity * _MILLS[middle]) * spread < amplitude:
            low = middle
        else:
            high = middle
    return (amplitude - _BACK_OFF[low] * spread) ** 2, _CHANCE[low]
