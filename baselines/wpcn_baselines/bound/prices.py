"""The optimal prices, made definite where the optimum leaves them free."""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.generation import Bracket
from wpcn_baselines.bound.links import mean_rates_bps
from wpcn_gym.network.prices import joules_per_bit, usual_bits
from wpcn_gym.physics.types import Array, Network

RARE_FADE = 3.7  # standard deviations: one slot in 10,000


class Prices(NamedTuple):
    """The paper's η* and β* at V = 1, in E-AP joules.

    A queue that carries no flow has a range of optimal prices: from the lowest that attracts no
    bits, to the highest that sends none. Where there is flow the two are equal.
    """

    lowest_bit: Array  # [N, S] per bit
    highest_bit: Array  # [N, S]
    joule: Array  # [N] per stored joule
    flows_bps: Array  # [L, S] an optimal routing


def least_j_per_bit(net: Network, deviations: float = RARE_FADE) -> Array:
    """What each link's sender [L] spends on a bit at its best level, at a fade that rare."""
    return joules_at_fade(net, deviations)[0]


def joules_at_fade(net: Network, deviations: float = RARE_FADE) -> tuple[Array, Array]:
    """`least_j_per_bit`, and what each link's receiver then spends."""
    return joules_per_bit(net.radio, mean_rates_bps(net, np.array([deviations]))[:, 0])


def definite_prices(net: Network, bracket: Bracket) -> Prices:
    """Keep the prices of the queues with flow, and carry them from there to the others."""
    radio, duals = net.radio, bracket.duals
    sending, listening = joules_at_fade(net)
    hop = (duals.joule[radio.tx] * sending + duals.joule[radio.rx] * listening)[:, None]
    outflow_bps = np.zeros(duals.bit.shape)
    np.add.at(outflow_bps, radio.tx, bracket.flows_bps)
    fixed = outflow_bps * net.slot_s > 1e-3 * usual_bits(net) + 1e-12
    fixed[net.traffic.sink, np.arange(duals.bit.shape[1])] = True

    lowest, highest = np.where(fixed, duals.bit, 0.0), np.where(fixed, duals.bit, np.inf)
    for _ in range(radio.nodes):
        before = lowest.copy(), highest.copy()
        np.maximum.at(lowest, radio.rx, np.where(fixed[radio.rx], 0.0, lowest[radio.tx] - hop))
        np.minimum.at(highest, radio.tx, np.where(fixed[radio.tx], np.inf, highest[radio.rx] + hop))
        if np.array_equal(before, (lowest, highest)):
            break
    highest = np.maximum(np.where(np.isinf(highest), lowest.max(axis=0), highest), lowest)
    return Prices(lowest, highest, duals.joule, bracket.flows_bps)
