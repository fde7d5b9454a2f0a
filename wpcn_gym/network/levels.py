"""Level prices: what a joule and a bit are worth, given the batteries and queues.

A node's *net level* is its battery, less κ times the joules that it will need for the bits already
on their way through it, by their base routes, and less a stock for long bursts of traffic. With z
that level over the node's scale B₀,

    a joule costs   β = 1.5 · its base price · exp(-z), or (1 - z) times as much below z = 0
    Φ = Σ nodes ∫ β dB from the net level up + Σ streams (0.03·V + q·V² / 2)

V is a stream's backlog at the base prices. Levels settle where the prices are right, so no bound
is solved. A bit that moves at κ times its base cost leaves the net levels as they were, however
full the batteries are; V's terms pay for moving it at all.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcn_gym.network.aims import battery_share, relays
from wpcn_gym.network.prices import BasePrices, route, unit_power_w, usual_bits
from wpcn_gym.physics.accounts import COST
from wpcn_gym.physics.types import Array, Network
from wpcn_gym.runtime.compiled import kernel

TOP_PRICE = 1.5  # of a joule at a net level of zero, over its base price
SCALE_SLOTS = 100.0  # B₀ is what a node stores in so many slots of a beam of its own
SCALE_BURSTS = 2.0  # or more: so many times the slots' arrivals that come in one burst
STOCK_BURSTS = 2.0  # the stock carries so many bursts, less SCALE_SLOTS slots' arrivals
LEAK_SHARE = 2e-3  # or less, so that it leaks no more than this share of one such slot
MOVING_SHARE = 0.03  # of a hop's base price, which it earns whatever the levels are
LONG_QUEUE_SLOTS = 1000.0  # a backlog of so many slots' arrivals earns the base price again: 1 / q
RANDOM_LEVEL = 1.5  # the mean z of a random battery
USUAL_PRICE = 0.7  # of a bit in steady state, over its base price


class LevelPrices(NamedTuple):
    """What the prices are found from, and where they are left."""

    top: Array  # [N] a joule's price at a net level of zero
    scale_j: Array  # [N] B₀
    stock_j: Array  # [N]
    order: Array  # [S, N] each stream's nodes, those with the most hops to go first
    next_node: Array  # [N, S] on the base route, or -1
    sending_j: Array  # [N, S] for a bit, on the first link of that route
    hearing_j: Array  # [N, S] what the next node spends on it
    base_bit: Array  # [N, S]
    source_price: Array  # [S] a new bit's base price
    slot_worth_j: Array  # [S] a slot's arrivals at that price
    reserve_factor: Array  # [1] κ
    joule: Array  # [N] β, as last found
    passing_bits: Array  # [N] scratch
    queues_bits: Array  # [N, S] scratch
    spends: Array  # [N] whether a node ever does; if not, its joules are worth nothing
    counted: Array  # [N, S] 0 for a source under a throughput objective, whose bits are not yet in


def new_level_prices(net: Network, prices: BasePrices, factor: float = 1.0) -> LevelPrices:
    """For one thread, since the prices are found in place."""
    traffic, link = net.traffic, prices.next_link
    streams = np.arange(link.shape[1])
    slots = max(SCALE_SLOTS, SCALE_BURSTS * traffic.burst_slots) * battery_share(net)
    kept_slots = LEAK_SHARE / max(net.storage.leak_share, 1e-30)
    slots = min(slots, kept_slots)
    own_beam_j = unit_power_w(net) * net.slot_s / prices.joule
    next_node = np.where(link >= 0, net.radio.rx[link], -1)
    hops, at = np.zeros(link.shape, int), next_node
    while (at >= 0).any():
        hops, at = hops + (at >= 0), np.where(at >= 0, next_node[at, streams], -1)
    always_spend = net.radio.receive_circuit_w + net.radio.sleep_w > 0
    mean_bits = np.maximum(usual_bits(net), 0.1 * prices.slot_bits)
    most_stock_j = np.minimum(kept_slots * own_beam_j, net.storage.battery_j / 4)
    return LevelPrices(
        top=TOP_PRICE * prices.joule,
        scale_j=np.minimum(max(slots, 2.0) * own_beam_j, net.storage.battery_j / 2),
        stock_j=np.minimum(_burst_j(net, prices), most_stock_j),
        order=np.argsort(-hops.T, axis=1, kind="stable").copy(order="C"),
        next_node=next_node,
        sending_j=prices.link_j_per_bit[link],
        hearing_j=prices.listen_j_per_bit[link],
        base_bit=prices.bit * relays(net),
        source_price=prices.bit[traffic.source, streams],
        slot_worth_j=prices.bit[traffic.source, streams] * mean_bits,
        reserve_factor=np.array([float(factor)]),
        joule=np.zeros(len(link)),
        passing_bits=np.zeros(len(link)),
        queues_bits=np.zeros(link.shape),
        spends=np.isin(range(len(link)), net.radio.tx) | always_spend,
        counted=relays(net),
    )


def _burst_j(net: Network, prices: BasePrices) -> Array:
    """What each node spends on the bits that its stock is for."""
    traffic, spent_j = net.traffic, np.zeros(net.radio.nodes)
    stock_bits = max(STOCK_BURSTS * traffic.burst_slots - SCALE_SLOTS, 0.0) * traffic.mean_bits
    for s in np.flatnonzero(stock_bits * (net.aim.kind == COST)).tolist():
        for hop in route(net, prices.next_link, s):
            spent_j[net.radio.tx[hop]] += stock_bits[s] * prices.link_j_per_bit[hop]
            spent_j[net.radio.rx[hop]] += stock_bits[s] * prices.listen_j_per_bit[hop]
    return spent_j


def random_batteries_j(net: Network, levels: LevelPrices, generator: np.random.Generator) -> Array:
    """Batteries at which each joule's price may be anything from its top to nearly nothing."""
    mean_j = RANDOM_LEVEL * levels.scale_j + levels.stock_j
    return np.minimum(mean_j * generator.exponential(size=len(mean_j)), net.storage.battery_j)


@kernel
def price_share(levels: LevelPrices, node: int, level_j: float) -> tuple[float, float]:
    """β over its top, and z, for a battery that is net of the bits on their way."""
    z = (level_j - levels.stock_j[node]) / levels.scale_j[node] if levels.spends[node] else math.inf
    return math.exp(-min(z, 100.0)) if z > 0 else 1 - z, z


@kernel
def price_joules(levels: LevelPrices, queues_bits: Array, batteries_j: Array) -> float:
    """Put β in `levels.joule`, and return its part of Φ."""
    level_j, passing, factor = levels.joule, levels.passing_bits, levels.reserve_factor[0]
    for n in range(len(level_j)):
        level_j[n] = batteries_j[n]
    for s in range(len(levels.order)):
        for n in range(len(passing)):
            passing[n] = factor * levels.counted[n, s] * queues_bits[n, s]
        for n in levels.order[s]:
            onward, bits = levels.next_node[n, s], passing[n]
            if onward >= 0 and bits:
                passing[onward] += bits
                level_j[n] -= levels.sending_j[n, s] * bits
                level_j[onward] -= levels.hearing_j[n, s] * bits
    total_j = 0.0
    for n in range(len(level_j)):
        share, z = price_share(levels, n, level_j[n])
        total_j += levels.top[n] * levels.scale_j[n] * (share if z > 0 else share + z * z / 2)
        levels.joule[n] = levels.top[n] * share
    return total_j


@kernel
def backlog_slots(levels: LevelPrices, queues_bits: Array, stream: int) -> float:
    """V, in slots of that stream's arrivals."""
    worth_j = 0.0
    for n in range(len(queues_bits)):
        worth_j += levels.base_bit[n, stream] * queues_bits[n, stream]
    return worth_j / levels.slot_worth_j[stream]


@kernel
def level_potential_j(levels: LevelPrices, queues_bits: Array, batteries_j: Array) -> float:
    """Φ."""
    total_j = price_joules(levels, queues_bits, batteries_j)
    for s in range(len(levels.order)):
        slots = backlog_slots(levels, queues_bits, s)
        total_j += levels.slot_worth_j[s] * slots * (MOVING_SHARE + slots / LONG_QUEUE_SLOTS / 2)
    return total_j


@kernel
def use_factor(levels: LevelPrices | None, factors: Array, env: int) -> None:
    """Take an env's own κ, unless it has none (0)."""
    if levels is not None:  # noqa: SIM102 (Numba drops this branch only when it stands alone)
        if factors[env] > 0:
            levels.reserve_factor[0] = factors[env]
