"""A throughput objective as the kernels see it, with a rough idea of what the network can carry."""

import math

import numpy as np

from wpcn_gym.network.prices import base_prices, cheapest_routes, supply_w, unit_power_w
from wpcn_gym.network.radio import level_draws_w, level_rates_bps
from wpcn_gym.physics.accounts import MAX_MIN, OBJECTIVES, THROUGHPUT
from wpcn_gym.physics.arrivals import SATURATED
from wpcn_gym.physics.types import Aim, Array, Network
from wpcn_gym.scenario.keys import Scenario

WINDOW_SLOTS = 500.0  # over which a reward judges fairness
# A bit earns this much over its base cost. Unless sending about pays from a nearly empty battery,
# a learner stops sending before it has seen a fuller one.
MARKUP = 1.4
WAITING_SLOTS, WAITING_BURSTS = 1000, 10  # what a source holds, unless `buffer_bits` says


def with_aim(net: Network, scenario: Scenario) -> Network:
    """The network under its scenario's throughput objective."""
    traffic, radio, kind = net.traffic, net.radio, OBJECTIVES.index(scenario.objective)
    weights, budget_w = np.array(scenario.weights), scenario.power_budget_w or math.inf
    seconds, joules = _lone_costs(net, budget_w)
    best_bps = level_rates_bps(radio, net.data_fading.cap)[:, -1]
    slot_bits = net.slot_s * np.array([best_bps[radio.tx == n].max() for n in traffic.source])
    usual_bits = np.full(len(weights), net.slot_s / seconds[weights > 0].sum())
    if traffic.kind == SATURATED:
        stock_bits = np.maximum(slot_bits, usual_bits)
        traffic = traffic._replace(mean_bits=usual_bits, peak_bits=stock_bits, room_bits=stock_bits)
    else:
        usual_bits = np.clip(
            traffic.mean_bits, 1e-3 * usual_bits.clip(max=traffic.mean_bits.max()), usual_bits
        )
        room = [slot_bits, WAITING_SLOTS * usual_bits, WAITING_BURSTS * traffic.peak_bits]
        room_bits = np.full(len(weights), scenario.buffer_bits or np.max(room, axis=0))
        traffic = traffic._replace(room_bits=room_bits)
    aim = Aim(
        kind=kind,
        weights=weights,
        budget_j=budget_w * net.slot_s,
        usual_bits=usual_bits,
        window_slots=WINDOW_SLOTS,
        bit_j=MARKUP * least_cost(kind, weights, joules),
        usual_j=float(joules[weights > 0] @ usual_bits[weights > 0]),
    )
    return net._replace(traffic=traffic, aim=aim)


def queued_bits(net: Network, queues_bits: Array) -> Array:
    """Each stream's backlog [S], from the queues [N, S]. A saturated source's stock is none."""
    if net.traffic.kind != SATURATED:
        return queues_bits.sum(axis=0)
    return (queues_bits * relays(net)).sum(axis=0)


def relays(net: Network) -> Array:
    """[N, S] 1 for each queue, but 0 for a source's own under a throughput objective."""
    counted = np.ones((net.radio.nodes, len(net.traffic.source)))
    if net.aim.kind:
        counted[net.traffic.source, np.arange(counted.shape[1])] = 0.0
    return counted


def battery_share(net: Network) -> float:
    """What shrinks the level prices' scale of a battery, so that an episode sees it settle."""
    if not net.aim.kind or net.charger.ambient_varies:
        return 1.0
    allowed = net.aim.budget_j / (unit_power_w(net) * net.slot_s)
    return 0.4 * min(max(allowed, 0.25), 1.0)


def _lone_costs(net: Network, budget_w: float) -> tuple[Array, Array]:
    """The seconds that a bit of each stream takes [S], and their worth at the base prices.

    Each hop has the network to itself: its sender charges, and sends at its best level.
    """
    radio, charger, joule = net.radio, net.charger, base_prices(net).joule
    beam_w, ambient_w = (part[radio.tx, None] for part in supply_w(net))
    allowed_w = ambient_w + beam_w * min(budget_w / max(charger.power_w, 1e-300), 1.0)
    rates = np.maximum(level_rates_bps(radio, net.data_fading.mean_gain), 1e-6 * radio.bandwidth_hz)
    heard = radio.receive_circuit_w * (joule[radio.rx] / joule[radio.tx])[:, None]
    draws_w = level_draws_w(radio) + heard
    on_air = np.minimum((ambient_w + beam_w) / (draws_w + beam_w), allowed_w / draws_w)
    hop_s = 1 / (rates * on_air.clip(1e-30, 1.0)).max(axis=1)
    hop_j = hop_s * joule[radio.tx] * np.maximum(allowed_w[:, 0], 1e-30)
    shape, found = (radio.nodes, len(net.traffic.sink)), []
    for hop in (hop_s, np.where(allowed_w[:, 0] > 0, hop_j, np.inf)):
        price, hops = np.zeros(shape), np.repeat(hop[:, None], shape[1], axis=1)
        cheapest_routes(radio, net.traffic.sink, hops, price, np.zeros(shape, np.int64))
        found.append(price[net.traffic.source, np.arange(shape[1])])
    return found[0], np.minimum(found[1], 1e100)


def least_cost(kind: int, weights: Array, joules: Array) -> float:
    """The least that one bit of the objective costs, if each stream's bits cost `joules`."""
    weights, joules = weights[weights > 0], joules[weights > 0]
    if kind == THROUGHPUT:
        return float((joules / weights).min())
    if kind == MAX_MIN:
        return float(joules @ weights)
    shares = weights / weights.sum()
    return float(np.prod((joules / shares) ** shares))
