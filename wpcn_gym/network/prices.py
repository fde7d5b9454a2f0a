"""Base prices of joules and bits, in E-AP joules, that need nothing but the scenario."""

from typing import NamedTuple

import numpy as np

from wpcn_gym.network.radio import best_efficiencies, level_draws_w, level_rates_bps
from wpcn_gym.network.reach import FAINT_GAIN
from wpcn_gym.physics.types import Array, Network, Radio
from wpcn_gym.runtime.compiled import kernel

NOMINAL_POWER_W = 1.0  # Where there is no E-AP, each node's ambient power is priced as this much.


class BasePrices(NamedTuple):
    """What it costs to serve each node on its own, at the mean channel."""

    joule: Array  # [N] E-AP joules per stored joule, on its own beam with its ambient power
    bit: Array  # [N, S] E-AP joules to bring a bit to its sink by the cheapest route
    link_j_per_bit: Array  # [L] the transmitter's least joules per bit
    next_link: Array  # [N, S] the first link of that route, or -1
    slot_bits: float  # a stream's mean arrivals in one slot
    slot_j: float  # what a node on the routes spends to send that many bits
    listen_j_per_bit: Array = np.zeros(0)  # [L] what the receiver spends at that power level


def base_prices(net: Network) -> BasePrices:
    """Price each node's energy by its path gain, and each queue by its cheapest route.

    A queue with no route to its sink gets its stream's highest price. Where a stream can do
    without the nodes that the beam hardly reaches, they are no route.
    """
    ambient_w, powered = supply_w(net)[1], net.charger.power_w > 0
    if powered:
        joule = 1 / (_beam_gain(net) + ambient_w / net.charger.power_w)
    else:
        joule = NOMINAL_POWER_W / np.maximum(ambient_w, 1e-3 * ambient_w[ambient_w > 0].min())
    radio, traffic = net.radio, net.traffic
    rates = level_rates_bps(radio, net.data_fading.mean_gain)
    link_j_per_bit, listen_j_per_bit = joules_per_bit(radio, rates)

    bit = np.zeros((radio.nodes, len(traffic.sink)))
    next_link = np.zeros(bit.shape, np.int64)
    hop = joule[radio.tx] * link_j_per_bit + joule[radio.rx] * listen_j_per_bit
    hop_price = np.repeat(hop[:, None], bit.shape[1], axis=1)
    faint = (powered * net.charger.path_gain.max(axis=0) < FAINT_GAIN) & (ambient_w == 0)
    unpaid = (faint[radio.tx] | (faint[radio.rx] & (listen_j_per_bit > 0)))[:, None]
    cheapest_routes(radio, traffic.sink, np.where(unpaid, np.inf, hop_price), bit, next_link)
    if unpaid.any():
        spared = np.isfinite(bit[traffic.source, np.arange(bit.shape[1])])
        hop_price[unpaid & spared] = np.inf
        cheapest_routes(radio, traffic.sink, hop_price, bit, next_link)
    bit = np.where(np.isinf(bit), np.where(np.isinf(bit), 0, bit).max(axis=0), bit)

    used = [link for s in range(bit.shape[1]) for link in route(net, next_link, s)]
    slot_bits = float(usual_bits(net).mean())
    slot_j = slot_bits * float(np.median(link_j_per_bit[used]))
    return BasePrices(joule, bit, link_j_per_bit, next_link, slot_bits, slot_j, listen_j_per_bit)


def unit_power_w(net: Network) -> float:
    """What a node's own beam and ambient power are worth at the base prices: an E-AP's peak."""
    return net.charger.power_w or NOMINAL_POWER_W


def usual_bits(net: Network) -> Array:
    """What each stream moves in a slot [S]: its arrivals, or roughly what it can expect."""
    return net.aim.usual_bits if net.aim.kind else net.traffic.mean_bits


def supply_w(net: Network) -> tuple[Array, Array]:
    """What each node [N] harvests from a beam of its own at full power, and its ambient power."""
    ambient_w = net.charger.ambient_w if len(net.charger.ambient_w) else np.zeros(net.radio.nodes)
    return net.charger.power_w * _beam_gain(net), ambient_w


def _beam_gain(net: Network) -> Array:
    efficiency = np.maximum(best_efficiencies(net), 1e-6) * net.energy_fading.mean_gain
    return net.antennas * net.charger.path_gain.max(axis=0) * efficiency


def joules_per_bit(radio: Radio, rates_bps: Array) -> tuple[Array, Array]:
    """What each link's sender and receiver spend on a bit [L], given its rates [L, levels].

    The level is the one at which the two spend least together.
    """
    rates, draws_w = np.maximum(rates_bps, 1e-6 * radio.bandwidth_hz), level_draws_w(radio)
    level = ((draws_w + radio.receive_circuit_w) / rates).argmin(axis=1)
    rate = rates[np.arange(len(rates)), level]
    return draws_w[level] / rate, radio.receive_circuit_w / rate


def route(net: Network, next_link: Array, stream: int) -> list[int]:
    """The links from a stream's source to its sink."""
    links, node = [], net.traffic.source[stream]
    while next_link[node, stream] >= 0:
        links.append(int(next_link[node, stream]))
        node = net.radio.rx[links[-1]]
    return links


@kernel
def cheapest_routes(
    radio: Radio, sink: Array, hop_price: Array, price: Array, next_link: Array
) -> None:
    """From hop prices [L, S], fill each queue's route price and first link [N, S].

    A queue with no route gets inf and -1.
    """
    next_link[:] = -1
    update_routes(radio, sink, hop_price, price, next_link)


@kernel
def update_routes(
    radio: Radio, sink: Array, hop_price: Array, price: Array, next_link: Array
) -> None:
    """`cheapest_routes`, from the earlier routes in `next_link`: quicker if few have changed."""
    for s in range(len(sink)):
        for n in range(radio.nodes):
            price[n, s] = 0.0 if n == sink[s] else np.inf
        _price_routes(radio, hop_price[:, s], price[:, s], next_link[:, s])
        _shorten_routes(radio, hop_price[:, s], price[:, s], next_link[:, s])


@kernel
def _price_routes(radio: Radio, hop_price: Array, price: Array, next_link: Array) -> None:
    """Carry prices out from the sink along one stream's routes."""
    for sweep in range(radio.nodes):
        settled = True
        for i in range(radio.nodes):
            n = i if sweep % 2 else radio.nodes - 1 - i
            link = next_link[n]
            if price[n] == np.inf and link >= 0 and price[radio.rx[link]] < np.inf:
                price[n], settled = hop_price[link] + price[radio.rx[link]], False
        if settled:
            break


@kernel
def _shorten_routes(radio: Radio, hop_price: Array, price: Array, next_link: Array) -> None:
    """Bellman and Ford's method, sweeping the links each way in turn."""
    links = len(radio.tx)
    for sweep in range(radio.nodes):
        settled = True
        for i in range(links):
            link = i if sweep % 2 else links - 1 - i
            through = hop_price[link] + price[radio.rx[link]]
            if through < price[radio.tx[link]]:
                price[radio.tx[link]], next_link[radio.tx[link]] = through, link
                settled = False
        if settled:
            break
