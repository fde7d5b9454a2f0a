"""The channel states over which the stationary problem is solved."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wpcn_baselines.bound.hinges import Hinges, hinges_over, no_hinges
from wpcn_baselines.bound.links import as_known, link_strata
from wpcn_gym.models.blocks import Supply
from wpcn_gym.network.buffers import draw_key
from wpcn_gym.network.build import best_efficiencies
from wpcn_gym.network.paths import energy_draws
from wpcn_gym.network.strata import EDGES, MIDDLES
from wpcn_gym.physics.types import Array, Network


class Samples(NamedTuple):
    """K draws of the energy channels, and Q strata of each link's estimated gain."""

    channel: Array  # [K, A·N·M]
    harvest_gain: Array  # [A, N] path gain times the harvester's best efficiency
    stray_gain: Array  # [A, N] what any beam gives on average through the estimation error
    chance: Array  # [Q]
    rate_bps: Array  # [L, Q, levels] the mean true rate, given the estimate
    stratum: Array  # [K, L] a Latin hypercube of strata to go with the draws; or empty
    hinges: Hinges = no_hinges()  # a closer fit to a curved harvester; or empty


def knowing(net: Network, generous: bool) -> Network:
    """The network with both sets of channels `as_known`."""
    data, energy = (as_known(fading, generous) for fading in (net.data_fading, net.energy_fading))
    return net._replace(data_fading=data, energy_fading=energy)


def draw_samples(
    net: Network,
    count: int,
    seed: int,
    joint: bool,
    supplies: tuple[Supply, ...] = (),
    hinged: bool = False,
) -> Samples:
    """`count` draws; with `joint`, each has data channels too."""
    generator = np.random.default_rng([seed, 0xB0D])
    channel = _energy_channels(net, supplies, count, draw_key(generator))
    count, links = len(channel), len(net.radio.tx) if joint else 0

    def latin(columns: int) -> Array:
        return (generator.permuted(np.tile(np.arange(count), (columns, 1)), axis=1).T + 0.5) / count

    stratum = np.searchsorted(EDGES[1:-1], ndtri(latin(links)))
    harvest_gain = net.charger.path_gain * best_efficiencies(net)
    if (blockage := net.energy_fading.blockage).fraction:
        stratum += len(MIDDLES) * (latin(links) < blockage.fraction)
        blocked = np.repeat(latin(harvest_gain.size) < blockage.fraction, net.antennas, axis=1)
        channel = np.where(blocked, np.float32(blockage.amplitude) * channel, channel)
    hidden = net.energy_fading.hidden[:: net.antennas].reshape(harvest_gain.shape)
    chance, rate_bps = link_strata(net)
    return Samples(
        channel=np.ascontiguousarray(channel, np.complex64),
        harvest_gain=harvest_gain,
        stray_gain=harvest_gain * hidden.astype(float) ** 2,
        chance=chance,
        rate_bps=rate_bps,
        stratum=np.ascontiguousarray(stratum),
        hinges=hinges_over(net, channel) if hinged else no_hinges(),
    )


def _energy_channels(
    net: Network, supplies: tuple[Supply, ...], count: int, key: np.uint64
) -> Array:
    for supply in supplies:
        if supply.ring == "energy_block":
            return supply.spread(count, int(key))
    # Each access point draws apart, so that adding one leaves the others' samples as they were.
    size, fading, parts = net.radio.nodes * net.antennas, net.energy_fading, []
    for ap in range(len(net.charger.path_gain)):
        own = slice(ap * size, (ap + 1) * size)
        one = fading._replace(line_of_sight=fading.line_of_sight[own], known=fading.known[own])
        parts.append(energy_draws(one, count, key ^ np.uint64(ap)))
    return np.hstack(parts)
