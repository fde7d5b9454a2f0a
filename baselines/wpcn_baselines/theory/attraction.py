"""Theorem 2: the point about which EECW's queues and batteries move."""

import numpy as np

from wpcn_baselines.bound import optimal_prices
from wpcn_baselines.bound.throughput import Optimum, optimum_of
from wpcn_gym import Scenario
from wpcn_gym.network.aims import relays
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import Constants
from wpcn_gym.physics.types import Array

LEAST_IMBALANCE = 1.01  # times μmax


def attraction_point(scenario: Scenario, v: float, constants: Constants) -> dict[str, Array]:
    """The real queues ν* - U0 [N, S] and batteries ε* [N], as options for `env.reset`.

        ζ* = V·β*/C        ν* = V·η* - ζ*        ε* = (Σ ν* - ζ*)/C

    Two things that the theorem neglects at large V are kept. The imbalance never falls below
    μmax, so the prices are solved with that floor on β. And a sink's queue stays at U0, so each
    stream's ν* is counted up from there. Where η* is not unique it takes its lowest value, which
    is where a network that starts empty stops filling.
    """
    bits_per_j = constants.bits_per_j
    least_bits = LEAST_IMBALANCE * constants.most_bits
    prices = optimal_prices(scenario, joule_floor=bits_per_j * least_bits / v)
    imbalance = np.maximum(v * prices.joule / bits_per_j, least_bits)
    sinks = build_network(scenario).traffic.sink
    queues = np.maximum(v * prices.lowest_bit + imbalance[sinks] - imbalance[:, None], 0.0)
    queues[sinks, np.arange(len(sinks))] = 0.0
    if scenario.objective != "cost":
        sources = build_network(scenario).traffic.source, np.arange(len(sinks))
        queues[sources] = source_backlog_bits(floored_optimum(scenario, v, constants), v)
    held_bits = (queues + constants.dummy_bits).sum(axis=1)
    batteries = np.maximum(held_bits * (1 - 1e-5) - imbalance, 0.0) / bits_per_j
    return {"queues_bits": queues * relays(build_network(scenario)), "batteries_j": batteries}


def floored_optimum(scenario: Scenario, v: float, constants: Constants) -> Optimum:
    """A throughput objective's, with the floor that the least imbalance puts on a joule's price."""
    return optimum_of(scenario, constants.bits_per_j * (LEAST_IMBALANCE * constants.most_bits) / v)


def source_backlog_bits(best: Optimum, v: float) -> Array:
    """The backlog [S] about which flow control keeps each source: V times a bit's worth.

    These are place-holder bits. The real ones wait outside the network until they are sent.
    """
    return v * best.bit_j * best.stream_price
