"""What the interfaces for learners show: bounded numbers for the network, each node and each hop.

A *hop* is a link that carries a given stream. Every number is a ratio, so that it means the same on
any layout, and none grows without limit. A hop's queue counts only the bits that its sender has the
joules for, and a hop with none shows only zeros, so that sending in vain never looks good.

Under a throughput objective a bit at its source has the price that the reward pays for it. With a
power budget, the price of an E-AP's joule takes the place of the backlog, as `overspent`.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.network.build import level_draws_w, level_rates_bps
from wpcn_gym.network.levels import (
    LevelPrices,
    backlog_slots,
    new_level_prices,
    price_joules,
)
from wpcn_gym.network.prices import BasePrices, base_prices
from wpcn_gym.physics.accounts import stream_price
from wpcn_gym.physics.beam import focused_gain
from wpcn_gym.physics.rates import rate_bps
from wpcn_gym.physics.types import Array, Network, State
from wpcn_gym.runtime.compiled import fill, kernel
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.spaces.fields import Fields, FlatObservations
from wpcn_gym.spaces.reward import budget_price

LIMIT = 3.0  # of every observed number, either way
NODE_PARTS = "joule_price", "energy_gain", "battery"
HOP_PARTS = "queue", "fade_saving", "route_saving", "hop_price", "sender_battery"
MOST_DETOUR = 1.25  # a hop may raise a bit's base price by less than this factor
LEAST_HOP_PRICE = 0.02  # of a typical hop's base price
HALF_BACKLOG_SLOTS = 300.0  # the backlog that is observed as 0
LEAST_SITE_GAIN = 0.01  # a site's link that is first seen weaker is taken to be in a fade


class Hops(NamedTuple):
    """The hops that a stream's bits can reach and leave towards their sink, and their prices."""

    link: Array  # [H]; -1 where a site has fewer
    stream: Array  # [H]
    power_w: Array  # [L] the level at which a bit costs least
    usual_bps: Array  # [L] the rate there, at the mean gain
    sending_j: Array  # [L] for a bit
    hearing_j: Array  # [L]
    ap_gain: Array  # [A, N] each path gain over the node's best, over the mean of what is seen
    slot_bits: float
    typical_price: float  # of a hop on the base routes
    levels: LevelPrices
    bit_price: Array  # [N, S] scratch: of the base route, at the level prices
    beam: Array  # [M] scratch
    focused: Array  # [A, N] scratch: this slot's gain under a beam of the node's own


class ForLearners(Interface):
    """What the interfaces for learners share. `hops` has each hop's link and stream [H, 2].

    Args:
        holding: The queues [N, S], besides the sources', from which there must be hops.
    """

    def __init__(
        self,
        net: Network,
        prices: BasePrices,
        observation: str | None = None,
        holding: Array | bool = False,
    ) -> None:
        super().__init__(net, prices, observation)
        self.hops = _usable_hops(net, prices, holding)
        self._seen_gain = np.ones(net.charger.path_gain.shape)
        self.observations, self.actions = self.new_spaces()

    def new_spaces(self) -> tuple[FlatObservations, Any]:
        """The observations and actions, for these hops."""
        raise NotImplementedError(f"{type(self).__name__} must define new_spaces")

    def flat_observations(self, **first: tuple[int, ...]) -> FlatObservations:
        """The parts of `write_features`, after the `first`."""
        nodes = dict.fromkeys(NODE_PARTS, (self.net.radio.nodes,))
        hops = dict.fromkeys(HOP_PARTS, (len(self.hops),))
        whole = {"overspent" if self.net.aim.budget_j < math.inf else "backlog": ()}
        return FlatObservations(Fields(first | whole | nodes | hops), -LIMIT, LIMIT)

    def new_memory(self) -> Hops:
        net, prices, radio = self.known_net, self.prices, self.known_net.radio
        rates = np.maximum(level_rates_bps(radio, net.data_fading.mean_gain), 1e-9)
        level = ((level_draws_w(radio) + radio.receive_circuit_w) / rates).argmin(axis=1)
        levels, gain = new_level_prices(net, prices), net.charger.path_gain
        sources = net.traffic.source, np.arange(len(net.traffic.source))
        return Hops(
            link=self.hops[:, 0].copy(),
            stream=self.hops[:, 1].copy(),
            power_w=radio.levels_w[level],
            usual_bps=rates[np.arange(len(rates)), level],
            sending_j=prices.link_j_per_bit,
            hearing_j=prices.listen_j_per_bit,
            ap_gain=gain / gain.max(axis=0) / self._seen_gain / net.energy_fading.mean_gain,
            slot_bits=prices.slot_bits,
            typical_price=float(prices.bit[sources].sum() / _route_hops(levels, sources[0])),
            levels=levels,
            bit_price=np.zeros(prices.bit.shape),
            beam=np.zeros(net.antennas, complex),
            focused=np.zeros(gain.shape),
        )

    def at_site(self, net: Network, told: Scenario, first: State, observation: Array) -> Self:
        """The map tells no shadowing, so the path gains are taken to be those first seen."""
        radio, charger = net.radio, net.charger
        link_gain = np.maximum(first.data_gain[: len(radio.tx)], LEAST_SITE_GAIN)
        channels = first.energy_channel.reshape(*charger.path_gain.shape, -1)
        seen_gain = np.maximum((abs(channels) ** 2).mean(axis=-1, dtype=float), 1e-6)
        known_net = net._replace(
            radio=radio._replace(snr_per_w=radio.snr_per_w * link_gain),
            charger=charger._replace(path_gain=charger.path_gain * seen_gain),
            traffic=net.traffic._replace(mean_bits=np.array(told.rates_bps) * net.slot_s),
        )
        there = type(self)(net, base_prices(known_net))
        there.known_net, there._seen_gain = known_net, seen_gain
        return there


def observed_slots(backlog: Array) -> Array:
    """The backlog, in slots of arrivals at the base prices, that is observed so."""
    return HALF_BACKLOG_SLOTS * (1 + backlog) / np.maximum(1 - backlog, 1e-9)


def _usable_hops(net: Network, prices: BasePrices, holding: Array | bool) -> Array:
    """Where each reset brings a new network, there is room for every link and stream."""
    radio, traffic, streams = net.radio, net.traffic, np.arange(len(net.traffic.sink))
    routed = prices.next_link >= 0
    onward = routed[radio.tx] & (routed[radio.rx] | (radio.rx[:, None] == traffic.sink))
    onward &= prices.bit[radio.rx] < MOST_DETOUR * prices.bit[radio.tx]
    reached, count = routed & holding, 0
    reached[traffic.source, streams] = True
    while count < (count := reached.sum()):
        links, of = np.nonzero(onward & reached[radio.tx])
        reached[radio.rx[links], of] = True
    hops = np.argwhere(onward & reached[radio.tx])
    spare = net.link_room * len(streams) - len(hops) if net.link_room else 0
    return np.vstack([hops, np.full((spare, 2), -1)])


def _route_hops(levels: LevelPrices, sources: Array) -> int:
    count = 0
    for stream, node in enumerate(sources):
        while (node := levels.next_node[node, stream]) >= 0:
            count += 1
    return count


@kernel
def write_features(net: Network, state: State, hops: Hops, out: Array) -> None:
    """Fill `out` with the backlog, the NODE_PARTS and the HOP_PARTS, and leave the scratch set."""
    note_focused(net, state, hops)
    levels, (nodes, streams) = hops.levels, state.queues_bits.shape
    price_joules(levels, state.queues_bits, state.batteries_j)
    for s in range(streams):
        _price_bits(hops, s)
        if net.aim.kind:
            paid = net.aim.bit_j * stream_price(net.aim, state.accounts, s)
            hops.bit_price[net.traffic.source[s], s] = paid
    out[0] = backlog_feature(levels, state.queues_bits)
    if net.aim.budget_j < math.inf:
        out[0] = squashed(3 * budget_price(net, state) - 1.5)
    for n in range(nodes):
        out[1 + n] = price_feature(levels, n)
        out[1 + nodes + n] = ratio_feature(4.0, _energy_gain(net, state, hops, n))
        out[1 + 2 * nodes + n] = battery_feature(net, levels, n, state.batteries_j[n])
    squash(out[1 : 1 + 2 * nodes])
    _write_hops(net, state, hops, out[1 + 2 * nodes :], out[1 + 3 * nodes :])


@kernel
def squashed(value: float) -> float:
    """Nearly `value` while it is small, and within ±LIMIT."""
    single = min(max(np.float32(value), np.float32(-1e3)), np.float32(1e3))
    return single / np.sqrt(np.float32(1) + single * single * np.float32(LIMIT**-2))


@kernel
def squash(values: Array) -> None:
    """In place. A loop of its own takes several at a time."""
    for i in range(len(values)):
        values[i] = squashed(values[i])


@kernel
def note_focused(net: Network, state: State, hops: Hops) -> None:
    """Fill `hops.focused`."""
    access_points, nodes = hops.focused.shape
    for ap in range(access_points):
        for n in range(nodes):
            hops.focused[ap, n] = focused_gain(state.energy_channel, ap * nodes + n, net.antennas)


@kernel
def ratio_feature(slope: float, ratio: float) -> float:
    """0 at a ratio of 1. It is yet to be squashed."""
    return slope * (ratio - 1) / (ratio + 1)


@kernel
def backlog_feature(levels: LevelPrices, queues_bits: Array) -> float:
    """-1 with no bits queued, and near 1 with very many."""
    slots, streams = 0.0, queues_bits.shape[1]
    for s in range(streams):
        slots += backlog_slots(levels, queues_bits, s) / streams
    return (slots - HALF_BACKLOG_SLOTS) / (slots + HALF_BACKLOG_SLOTS)


@kernel
def price_feature(levels: LevelPrices, node: int) -> float:
    """0 where a joule costs half its top price. It is yet to be squashed."""
    return 3 * levels.joule[node] / levels.top[node] - 1.5


@kernel
def battery_feature(net: Network, levels: LevelPrices, node: int, held_j: float) -> float:
    """-2 when it is empty, 2 when it is full, and near 0 in between."""
    low_j = 0.02 * levels.scale_j[node]
    return 2 * ((held_j / net.storage.battery_j) ** 4 - low_j / (held_j + low_j))


@kernel
def _price_bits(hops: Hops, s: int) -> None:
    levels, price = hops.levels, hops.bit_price
    for place in range(len(price) - 1, -1, -1):
        n = levels.order[s, place]
        price[n, s] = 0.0
        onward = levels.next_node[n, s]
        if onward >= 0:
            hop = levels.joule[n] * levels.sending_j[n, s]
            hop += levels.joule[onward] * levels.hearing_j[n, s]
            price[n, s] = price[onward, s] + hop + LEAST_HOP_PRICE * hops.typical_price


@kernel
def _energy_gain(net: Network, state: State, hops: Hops, node: int) -> float:
    """From the E-AP that reaches it best in this slot, over the usual best.

    With no E-AP it is the last slot's ambient power, over its mean.
    """
    if net.charger.power_w == 0:
        return state.harvested_j[node] / (net.charger.ambient_w[node] * net.slot_s + 1e-300)
    best = 0.0
    for ap in range(len(hops.ap_gain)):
        best = max(best, hops.focused[ap, node] * hops.ap_gain[ap, node])
    return best * (1 / net.antennas)


@kernel
def _write_hops(net: Network, state: State, hops: Hops, batteries: Array, out: Array) -> None:
    radio, joule, typical, count = net.radio, hops.levels.joule, hops.typical_price, len(hops.link)
    per_slot = 1 / hops.slot_bits
    fill(out, 0.0)
    for h in range(count):
        link, s = hops.link[h], hops.stream[h]
        tx, rx = radio.tx[link], radio.rx[link]
        bits = min(state.queues_bits[tx, s], state.batteries_j[tx] / hops.sending_j[link])
        if link < 0 or bits <= 0:
            continue
        snr = hops.power_w[link] * radio.snr_per_w[link] * state.data_gain[link]
        rate = rate_bps(snr, radio.bandwidth_hz, radio.short_code_loss)
        price = joule[tx] * hops.sending_j[link] + joule[rx] * hops.hearing_j[link]
        price += LEAST_HOP_PRICE * typical
        fall = hops.bit_price[tx, s] - hops.bit_price[rx, s]
        out[h] = min(max(math.log(1 + bits * per_slot) * (1 / 3), 1e-9), LIMIT)
        out[count + h] = 6 * (1 - hops.usual_bps[link] / (rate + 1e-9))
        out[2 * count + h] = 6 * (fall / price - 1)
        out[3 * count + h] = (price - typical) / (price + typical)
        out[4 * count + h] = batteries[tx]
    squash(out[count : 3 * count])
