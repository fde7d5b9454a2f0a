"""The channel states over which the stationary problem is solved."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chndtrix, ndtr, ndtri

from wpcn_gym.network.buffers import draw_key, new_state
from wpcn_gym.network.build import best_efficiencies
from wpcn_gym.physics.channels import draw_estimates
from wpcn_gym.physics.rates import rate_bps
from wpcn_gym.physics.types import KEY, SLOT, Array, Fading, Network, Radio, State
from wpcn_gym.runtime.compiled import entry

# A link is used only at its rare best fades, which plain sampling would miss. So its gain is cut
# into strata of equal width in standard deviations, out to a probability of 1e-9.
_EDGES = np.linspace(-4, 6, 101)
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2


class Samples(NamedTuple):
    """K draws of the energy channels, and Q strata of each link's estimated gain."""

    channel: Array  # [K, A·N·M]
    harvest_gain: Array  # [A, N] path gain times the harvester's best efficiency
    stray_gain: Array  # [A, N] what any beam gives on average through the estimation error
    chance: Array  # [Q]
    rate_bps: Array  # [L, Q, levels] the mean true rate, given the estimate
    stratum: Array  # [K, L] a Latin hypercube of strata to go with the draws; or empty


def draw_samples(net: Network, count: int, seed: int, joint: bool) -> Samples:
    """`count` draws; with `joint`, each has data channels too."""
    generator = np.random.default_rng([seed, 0xB0D])
    state = new_state(net)
    key = draw_key(generator)
    # Each access point draws apart, so that adding one leaves the others' samples as they were.
    size, fading, parts = net.radio.nodes * net.antennas, net.energy_fading, []
    for ap in range(len(net.charger.path_gain)):
        own = slice(ap * size, (ap + 1) * size)
        one = fading._replace(line_of_sight=fading.line_of_sight[own], known=fading.known[own])
        state.clock[KEY] = key ^ np.uint64(ap)
        parts.append(
            _draw(
                net.data_fading,
                one,
                state._replace(energy_channel=state.energy_channel[own]),
                count,
            )
        )

    links = len(net.radio.tx) if joint else 0
    ranks = generator.permuted(np.tile(np.arange(count), (links, 1)), axis=1).T
    stratum = np.searchsorted(_EDGES[1:-1], ndtri((ranks + 0.5) / count))
    harvest_gain = net.charger.path_gain * best_efficiencies(net)
    hidden = net.energy_fading.hidden[:: net.antennas].reshape(harvest_gain.shape)
    return Samples(
        channel=np.hstack(parts),
        harvest_gain=harvest_gain,
        stray_gain=harvest_gain * hidden.astype(float) ** 2,
        chance=np.diff(ndtr(_EDGES[1:-1]), prepend=0.0, append=1.0),
        rate_bps=mean_rates_bps(net, _MIDDLES),
        stratum=np.ascontiguousarray(stratum),
    )


def mean_rates_bps(net: Network, deviations: Array) -> Array:
    """The mean true rates [L, Q, levels] at the gains that are as rare as `deviations` [Q]."""
    fading, links = net.data_fading, len(net.radio.tx)
    known, index = np.unique(fading.known[:links].astype(float), return_inverse=True)
    line_of_sight = float(fading.line_of_sight[0].real)
    amplitude = np.array([_rice_quantiles(line_of_sight, each, deviations) for each in known])
    points, weights = np.polynomial.hermite.hermgauss(1 if fading.perfect else 8)
    errors = (points[:, None] + 1j * points).ravel()
    chances = np.outer(weights, weights).ravel() / math.pi
    return _average_rates(net.radio, fading, amplitude[index], errors, chances)


def _rice_quantiles(line_of_sight: float, scatter: float, deviations: Array) -> Array:
    if line_of_sight > 100 * scatter:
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


@entry
def _draw(data: Fading, energy: Fading, state: State, count: int) -> Array:
    channel = np.zeros((count, len(state.energy_channel)), np.complex64)
    scratch = np.zeros(len(state.data_gain), np.complex64)
    for k in range(len(channel)):
        state.clock[SLOT] = k
        draw_estimates(data, energy, state, scratch)
        for i in range(channel.shape[1]):
            channel[k, i] = state.energy_channel[i]
    return channel
