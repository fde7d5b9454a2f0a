"""Theorem 2: the point about which EECW's queues and batteries move."""

import numpy as np

from wpcn_baselines.bound import optimal_prices
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import Constants
from wpcn_gym.physics.types import Array


def attraction_point(scenario: Scenario, v: float, constants: Constants) -> dict[str, Array]:
    """The real queues ν* - U0 [N, S] and batteries ε* [N], as options for `env.reset`.

        ζ* = V·β*/C        ν* = V·η* - ζ*        ε* = (Σ ν* - ζ*)/C

    Two things that the theorem neglects at large V are kept. The imbalance never falls below
    μmax, so the prices are solved with that floor on β. And a sink's queue stays at U0, so each
    stream's ν* is counted up from there. Where η* is not unique it takes its lowest value, which
    is where a network that starts empty stops filling.
    """
    bits_per_j = constants.bits_per_j
    least_bits = 1.01 * constants.most_bits
    prices = optimal_prices(scenario, joule_floor=bits_per_j * least_bits / v)
    imbalance = np.maximum(v * prices.joule / bits_per_j, least_bits)
    sinks = build_network(scenario).traffic.sink
    queues = np.maximum(v * prices.lowest_bit + imbalance[sinks] - imbalance[:, None], 0.0)
    queues[sinks, np.arange(len(sinks))] = 0.0
    held_bits = (queues + constants.dummy_bits).sum(axis=1)
    batteries = np.maximum(held_bits * (1 - 1e-5) - imbalance, 0.0) / bits_per_j
    return {"queues_bits": queues, "batteries_j": batteries}
