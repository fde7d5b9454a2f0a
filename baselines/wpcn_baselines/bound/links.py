"""What each link can carry, given what is known of its gain: a table over the gain's strata."""

import math

import numpy as np
from scipy.special import chndtr, chndtrix, ndtr

from wpcn_gym.network.build import rates_bps
from wpcn_gym.network.strata import BELOW, MIDDLES
from wpcn_gym.physics.rates import rate_bps
from wpcn_gym.physics.types import Array, Fading, Network, Radio
from wpcn_gym.runtime.compiled import entry

_BACK_OFFS = np.linspace(-2.5, 5, 76)  # of a fixed rate, in standard deviations


def as_known(fading: Fading, generous: bool) -> Fading:
    """The same law with no delay, split into what a controller can know and what it cannot.

    The last slot's harvest and deliveries tell something of its true channels. So a bound must be
    `generous`, and take all of those as known. Of a supplied law it takes even this slot's.
    """
    if fading.supplied or not (fading.delay_slots or (generous and fading.correlation)):
        return fading._replace(delay_slots=0)
    known, hidden = fading.known.astype(float), fading.hidden.astype(float)
    total = np.hypot(known, hidden)
    if generous:
        known = total * (abs(fading.correlation) if fading.delay_slots else 1.0)
    else:
        known = known * abs(fading.correlation) ** fading.delay_slots
    hidden = np.sqrt(np.maximum(total**2 - known**2, 0.0))
    parts = {"known": known.astype(np.float32), "hidden": hidden.astype(np.float32)}
    return fading._replace(delay_slots=0, perfect=not hidden.any(), **parts)


def link_strata(net: Network) -> tuple[Array, Array]:
    """The chance [Q] of each stratum, and the mean rates [L, Q, levels] there.

    Under blockage the strata of a blocked link follow those of a clear one.
    """
    blockage, chance, rates = net.data_fading.blockage, np.diff(BELOW), mean_rates_bps(net, MIDDLES)
    if not blockage.fraction:
        return chance, rates
    weak = net.radio._replace(snr_per_w=net.radio.snr_per_w * blockage.amplitude**2)
    chances = np.append((1 - blockage.fraction) * chance, blockage.fraction * chance)
    return chances, np.hstack([rates, mean_rates_bps(net._replace(radio=weak), MIDDLES)])


def known_amplitudes(net: Network, deviations: Array) -> Array:
    """The known part's amplitude [L, Q] on a clear link, at fades as rare as `deviations` [Q]."""
    fading = net.data_fading
    if fading.supplied:
        return np.sqrt([np.interp(deviations, MIDDLES, gains) for gains in fading.strata])
    known, index = np.unique(fading.known[: len(net.radio.tx)].astype(float), return_inverse=True)
    line_of_sight = float(fading.line_of_sight[0].real)
    return np.array([_rice_quantiles(line_of_sight, each, deviations) for each in known])[index]


def mean_rates_bps(net: Network, deviations: Array) -> Array:
    """The mean true rates [L, Q, levels] at the gains that are as rare as `deviations` [Q]."""
    net = net._replace(data_fading=as_known(net.data_fading, generous=False))
    fading, amplitude = net.data_fading, known_amplitudes(net, deviations)
    if net.radio.fixed_rate and not fading.perfect:
        return _best_fixed_rates(net.radio, fading, amplitude)
    points, weights = np.polynomial.hermite.hermgauss(1 if fading.perfect else 8)
    errors = (points[:, None] + 1j * points).ravel()
    chances = np.outer(weights, weights).ravel() / math.pi
    return _average_rates(net.radio, fading, np.ascontiguousarray(amplitude), errors, chances)


def _best_fixed_rates(radio: Radio, fading: Fading, amplitude: Array) -> Array:
    """The most that a rate times its chance of success can be."""
    rates, tables = [], {}
    for link, known in enumerate(amplitude):
        spread = max(float(fading.hidden[link]) / math.sqrt(2), 1e-12)
        if (law := (spread, known.tobytes())) not in tables:
            needed = np.maximum(known[:, None] - spread * _BACK_OFFS, 0.0)
            chance = np.tile(ndtr(_BACK_OFFS), (len(known), 1))
            weak = known < 40 * spread  # Beyond that, Rice's law is as good as normal.
            chance[weak] = 1 - chndtr(
                (needed[weak] / spread) ** 2, 2, (known[weak, None] / spread) ** 2
            )
            tables[law] = np.minimum(needed**2, fading.cap)[..., None], chance[..., None]
        gain, chance = tables[law]
        rates.append(
            (chance * rates_bps(radio, gain * radio.snr_per_w[link] * radio.levels_w)).max(axis=1)
        )
    return np.array(rates)


def _rice_quantiles(line_of_sight: float, scatter: float, deviations: Array) -> Array:
    if line_of_sight >= 100 * scatter:
        return line_of_sight + scatter * deviations / math.sqrt(2)
    return scatter * np.sqrt(chndtrix(ndtr(deviations), 2, 2 * (line_of_sight / scatter) ** 2) / 2)


@entry
def _average_rates(
    radio: Radio, fading: Fading, amplitude: Array, errors: Array, chances: Array
) -> Array:
    rates = np.zeros((amplitude.shape[0], amplitude.shape[1], len(radio.levels_w)))
    for link, q, level in np.ndindex(rates.shape):
        for i in range(len(errors)):
            gain = min(abs(amplitude[link, q] + fading.hidden[link] * errors[i]) ** 2, fading.cap)
            snr = gain * radio.snr_per_w[link] * radio.levels_w[level]
            rate = rate_bps(snr, radio.bandwidth_hz, radio.short_code_loss)
            rates[link, q, level] += chances[i] * rate
    return rates
