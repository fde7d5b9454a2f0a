"""The paper's Lyapunov function and its constants, for EECW and the drift reward."""

from typing import NamedTuple

import numpy as np

from wpcn_gym.network.build import level_draws_w, level_rates_bps
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.arrivals import peak_bits
from wpcn_gym.physics.types import Array, Network
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.runtime.errors import InputError


class Constants(NamedTuple):
    """The paper's δ, C, μmax, φmax and U0."""

    steepest_bits_per_j: float  # δ
    bits_per_j: float  # C
    most_bits: float  # μmax, into or out of a queue in one slot
    most_j: float  # φmax, into or out of a battery in one slot
    dummy_bits: float  # U0


def lyapunov_constants(net: Network, alpha: float = 2.0) -> Constants:
    """The constants for a given α > 1. δ is the steepest step between power levels."""
    radio = net.radio
    rates = level_rates_bps(radio, net.data_fading.cap)
    if not rates.any():
        raise InputError("no link carries any bits, even at its best fade and highest power")
    draws_w = level_draws_w(radio)
    steps = np.diff(rates, prepend=0.0) / np.diff(draws_w, prepend=0.0)
    steepest = float(steps.max())
    bits_per_j = 2 * steepest / (1 - 1 / alpha)
    most_bits = float(net.slot_s * rates.max() + peak_bits(net.traffic).max())
    most_w = max(draws_w[-1], radio.receive_circuit_w) + radio.sleep_w
    harvest_w = net.charger.most_received_w.max() + net.charger.ambient_peak_w.max(initial=0.0)
    most_j = float(net.slot_s * max(most_w, harvest_w))
    dummy_bits = max(most_j * (bits_per_j + alpha * steepest), most_bits)
    return Constants(steepest, bits_per_j, most_bits, most_j, dummy_bits)


def v_floor(net: Network) -> float:
    """About the least V at which EECW ever turns the E-AP off.

    A full node keeps an imbalance of μmax, so this is C·μmax times the top eigenvalue of the
    nodes' summed mean channel matrices.
    """
    constants = lyapunov_constants(net)
    if net.charger.power_w == 0:  # Then V sets only the scale of the prices.
        cheapest = base_prices(net).joule.min()
        return float(constants.bits_per_j * constants.most_bits / cheapest)
    gain, fading = net.charger.path_gain, net.energy_fading
    shape = (*gain.shape, net.antennas)
    mean = np.sqrt(gain)[..., None] * fading.line_of_sight.reshape(shape)
    scattered = (gain * (fading.known.reshape(shape) ** 2).mean(axis=-1)).sum(axis=-1)
    top = np.linalg.norm(mean, ord=2, axis=(1, 2)) ** 2 + scattered
    efficiency = net.charger.harvester.efficiency
    return float(constants.bits_per_j * constants.most_bits * efficiency * top.max())


@kernel
def imbalance_bits(constants: Constants, queues_bits: Array, battery_j: float) -> float:
    """Z = Σ (U + U0) - C·B at one node, from its real queues [S]."""
    total = -constants.bits_per_j * battery_j
    for bits in queues_bits:
        total += bits + constants.dummy_bits
    return total


@kernel
def lyapunov(constants: Constants, queues_bits: Array, batteries_j: Array) -> float:
    """L = (‖U + U0‖² + ‖Z‖²) / 2, from the real queues [N, S] and batteries [N]."""
    total = 0.0
    for n in range(len(batteries_j)):
        total += imbalance_bits(constants, queues_bits[n], batteries_j[n]) ** 2
        for bits in queues_bits[n]:
            total += (bits + constants.dummy_bits) ** 2
    return total / 2
