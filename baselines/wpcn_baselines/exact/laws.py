"""The channels and the arrivals as finite laws, each rounded in the controller's favour."""

from typing import NamedTuple

import numpy as np
from scipy.special import chndtr, chndtrix, pdtr

from wpcn_baselines.exact.scope import fades
from wpcn_gym import Scenario
from wpcn_gym.physics.types import Array, Fading, Traffic

SLACK = 1e-6  # A number this close to a grid point, as a share of the whole range, lies on it.
RARE = 1e-3  # about the chance of a gain in the last cell, which reaches to the cap


class Chain(NamedTuple):
    """A channel as a Markov chain over C cells of its gain."""

    gains: Array  # [C] the highest in each cell, rising
    chance: Array  # [C] in the long run
    moves: Array  # [C, C] from the row's cell to the column's

    def cell(self, gain: Array) -> Array:
        """Where each gain lies."""
        return np.searchsorted(self.gains[:-1] * (1 + 10 * SLACK), gain)


def chain_of(scenario: Scenario, fading: Fading, antennas: int, cells: int) -> Chain:
    """Of the mean power gain over some antennas. Only fading needs the number of `cells`."""
    if fades(scenario):
        k = 10 ** (scenario.rician_k_db / 10)
        law, scale = (2 * antennas, 2 * antennas * k), 2 * antennas * (k + 1)  # a χ² over `scale`
        low, high = np.sqrt(chndtrix([RARE, 1 - RARE], *law))
        edges = np.linspace(low, high, cells)[1:] ** 2
        chance = np.diff(chndtr(edges, *law), prepend=0.0, append=1.0)
        return Chain(np.append(edges / scale, fading.cap), chance, np.tile(chance, (cells, 1)))
    amplitude, fraction, blocking, clearing = fading.blockage
    if not fraction:
        return Chain(np.ones(1), np.ones(1), np.ones((1, 1)))
    moves = np.array([[1 - clearing, clearing], [blocking, 1 - blocking]])
    return Chain(np.array([amplitude**2, 1.0]), np.array([fraction, 1 - fraction]), moves)


def arrival_chances(scenario: Scenario, traffic: Traffic, stream: int, steps: int) -> Array:
    """How often a slot brings 0, 1, 2 … whole steps of a buffer that has so many."""
    buffer_bits, mean_bits = scenario.buffer_bits or 0.0, traffic.mean_bits[stream]
    most = whole_steps(min(traffic.peak_bits[stream] / buffer_bits, 100.0), steps)
    edges = (np.arange(1, most + 1) / steps - SLACK) * buffer_bits
    if scenario.arrivals == "uniform":
        below = np.minimum(edges / max(2 * mean_bits, 1e-300), 1.0)
    elif scenario.arrivals == "poisson":
        below = pdtr(np.ceil(edges / scenario.packet_bits) - 1, mean_bits / scenario.packet_bits)
    else:  # The peak, or nothing.
        below = np.full(len(edges), 1 - mean_bits / max(traffic.peak_bits[stream], 1e-300))
    return np.diff(below, prepend=0.0, append=1.0)


def whole_steps(share: Array | float, steps: Array | int) -> Array:
    """A share of a range in so many steps, rounded down."""
    return np.floor((share + SLACK) * steps).astype(np.int64)
