"""The interface of a team, in which every number belongs to one agent that could know it.

An E-AP knows its own channels, and each node's report of its battery and queues. A node knows its
own queues, battery and links' gains, what it heard in the last slot, and the reports of its
*neighbours*: the nodes that share a hop with it, or a receiver. Reports are `report_delay_slots`
old. The `backlog` alone is no agent's: it is there for a critic in training.

An E-AP fixes its share of the slot without knowing who will send, and the senders get the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcn_gym.interfaces.compact import LEAST_RATE, aim_beams, beam_worth, choose_links
from wpcn_gym.interfaces.discrete import UNSURE_RATE
from wpcn_gym.interfaces.features import (
    LEAST_HOP_PRICE,
    LIMIT,
    ForLearners,
    Hops,
    backlog_feature,
    battery_feature,
    note_focused,
    price_feature,
    ratio_feature,
    squashed,
)
from wpcn_gym.network.levels import USUAL_PRICE, LevelPrices, price_share
from wpcn_gym.physics.contention import reported_bits, reported_j
from wpcn_gym.physics.noise import slot_start, uniform, word
from wpcn_gym.physics.rates import rate_bps
from wpcn_gym.physics.types import SLOT, Array, Control, Network, State, Workspace
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.spaces.fields import BoxActions, Fields, FlatObservations

MOST_SHARE = 0.9  # of a slot, for the beam: the rest is always free for data
COINS = np.uint64(64)  # the source of noise for the nodes' own random numbers
# What a sender sees of each of its hops that has bits to send.
HOP_PARTS = (
    "queue",
    "fade_saving",
    "route_saving",  # against its base route, at the prices that its receivers report
    "hop_price",
    "sender_battery",
    "receiver_queue",  # all that the receiver holds
    "rival_queue",  # what others hold that they could send to the receiver
    "upstream_queue",  # what others hold that they could send to the sender
    "last_try",  # 1 if the sender got through in the last slot, -1 if it failed, 0 if silent
    "receiver_busy",  # 1 if the receiver then sent, or was addressed by another
    "coin",  # the sender's own random number, uniform from -1 to 1
)
QUEUE, FADE, ROUTE, PRICE, BATTERY, RECEIVER, RIVAL, UPSTREAM, LAST_TRY, BUSY, COIN = range(
    len(HOP_PARTS)
)


class Neighbours(NamedTuple):
    """The hops, and what passes between the nodes. `hops.levels.joule` has the reported prices."""

    hops: Hops
    beyond_j: Array  # [N, S] a bit's usual price, less what this node spends to send it
    held_bits: Array  # [N] as reported
    link_bits: Array  # [L] what its sender reports that it could send there
    bound_bits: Array  # [N] the sum of that over the links to a node
    addressee: Array  # [N] whom a node addressed in the last slot, or -1
    callers: Array  # [N] how many addressed it


@kernel
def _decide(
    net: Network, state: State, near: Neighbours, action: Array, control: Control, work: Workspace
) -> None:
    """Each node takes the hop with bits that it scores highest, if that score is positive."""
    (access_points, nodes), radio, hops = control.beam_weight.shape, net.radio, near.hops
    longest = aim_beams(net, state, hops, action, nodes, control, work)
    control.energy_share[0] = MOST_SHARE * longest
    chosen = choose_links(net, state, hops, action[access_points * (1 + nodes) :], control, work)
    near.addressee[:], near.callers[:] = -1, 0
    for link in work.order[:chosen]:
        if radio.fixed_rate:
            control.link_rate_bps[link] *= _seen_bps(net, state, hops, link)
        if state.batteries_j[radio.tx[link]] > 0:
            near.addressee[radio.tx[link]] = radio.rx[link]
            near.callers[radio.rx[link]] += 1


@kernel
def _seen_bps(net: Network, state: State, hops: Hops, link: int) -> float:
    """A link's rate if it were alone. Its sender cannot know who else will send."""
    snr = hops.power_w[link] * net.radio.snr_per_w[link] * state.data_gain[link]
    return rate_bps(snr, net.radio.bandwidth_hz, net.radio.short_code_loss)


@kernel
def _observe(net: Network, state: State, near: Neighbours, out: Array, work: Workspace) -> None:
    hops, levels = near.hops, near.hops.levels
    access_points, nodes = net.charger.path_gain.shape
    gains, reports = out[access_points:], out[access_points * (1 + nodes) + 1 :]
    gains[access_points * nodes] = backlog_feature(levels, state.queues_bits)
    _read_reports(net, state, near)
    note_focused(net, state, hops)
    for ap in range(access_points):
        out[ap] = squashed(ratio_feature(24.0, beam_worth(net, state, hops, ap, work)))
        for n in range(nodes):
            gain = hops.focused[ap, n] * hops.ap_gain[ap, n] / net.antennas
            gains[ap * nodes + n] = squashed(ratio_feature(4.0, gain))
    for n in range(nodes):
        reports[n] = squashed(price_feature(levels, n))
        reports[nodes + n] = battery_feature(net, levels, n, reported_j(state, n))
    of_hops, count = reports[2 * nodes :], len(hops.link)
    of_hops[:] = 0.0
    for h in range(count):
        link, s = hops.link[h], hops.stream[h]
        if link >= 0 and state.queues_bits[net.radio.tx[link], s] > 0:
            _write_worth(net, state, near, link, s, of_hops[h::count])
            _write_company(net, state, near, link, of_hops[h::count])


@kernel
def _read_reports(net: Network, state: State, near: Neighbours) -> None:
    hops, levels = near.hops, near.hops.levels
    near.held_bits[:] = near.link_bits[:] = near.bound_bits[:] = 0.0
    for n in range(len(near.held_bits)):
        level_j = reported_j(state, n)
        for s in range(state.queues_bits.shape[1]):
            near.held_bits[n] += reported_bits(state, n, s)
            level_j -= levels.counted[n, s] * levels.sending_j[n, s] * reported_bits(state, n, s)
        levels.joule[n] = _joule_price(levels, n, level_j)
    for h in range(len(hops.link)):
        if hops.link[h] >= 0:
            bits = reported_bits(state, net.radio.tx[hops.link[h]], hops.stream[h])
            near.link_bits[hops.link[h]] += bits
            near.bound_bits[net.radio.rx[hops.link[h]]] += bits
    if state.clock[SLOT] == 0:
        near.addressee[:], near.callers[:] = -1, 0


@kernel
def _joule_price(levels: LevelPrices, node: int, level_j: float) -> float:
    """The level price, where the battery is net of the node's own queues alone."""
    return levels.top[node] * price_share(levels, node, level_j)[0]


@kernel
def _queue(hops: Hops, bits: float) -> float:
    return min(math.log1p(max(bits, 0.0) / hops.slot_bits) / 3, LIMIT)


@kernel
def _onward_j(near: Neighbours, node: int, s: int) -> float:
    """A bit's price at a neighbour, as far as that neighbour's own report tells."""
    levels = near.hops.levels
    if levels.next_node[node, s] < 0:
        return 0.0
    return levels.joule[node] * levels.sending_j[node, s] + near.beyond_j[node, s]


@kernel
def _write_worth(
    net: Network, state: State, near: Neighbours, link: int, s: int, out: Array
) -> None:
    """What a hop is worth taking now."""
    hops, levels = near.hops, near.hops.levels
    tx, rx, typical = net.radio.tx[link], net.radio.rx[link], hops.typical_price
    level_j, usual, least = (
        state.batteries_j[tx],
        levels.next_node[tx, s],
        LEAST_HOP_PRICE * typical,
    )
    for each in range(state.queues_bits.shape[1]):
        level_j -= (
            levels.counted[tx, each] * levels.sending_j[tx, each] * state.queues_bits[tx, each]
        )
    own = _joule_price(levels, tx, level_j)
    price = own * hops.sending_j[link] + levels.joule[rx] * hops.hearing_j[link] + least
    fall = own * levels.sending_j[tx, s] + levels.joule[usual] * levels.hearing_j[tx, s] + least
    fall += _onward_j(near, usual, s) - _onward_j(near, rx, s)
    out[QUEUE] = max(_queue(hops, state.queues_bits[tx, s]), 1e-9)
    out[FADE] = squashed(
        6 * (1 - hops.usual_bps[link] / (_seen_bps(net, state, hops, link) + 1e-9))
    )
    out[ROUTE] = squashed(6 * (fall / price - 1))
    out[PRICE] = (price - typical) / (price + typical)
    out[BATTERY] = battery_feature(net, levels, tx, state.batteries_j[tx])


@kernel
def _write_company(net: Network, state: State, near: Neighbours, link: int, out: Array) -> None:
    """What tells whether a packet on a link may collide."""
    tx, rx = net.radio.tx[link], net.radio.rx[link]
    out[RECEIVER] = _queue(near.hops, near.held_bits[rx])
    out[RIVAL] = _queue(near.hops, near.bound_bits[rx] - near.link_bits[link])
    out[UPSTREAM] = _queue(near.hops, near.bound_bits[tx])
    out[LAST_TRY] = -1.0 if state.failed[tx] else 1.0 * (near.addressee[tx] >= 0)
    out[BUSY] = near.addressee[rx] >= 0 or near.callers[rx] > (near.addressee[tx] == rx)
    start = slot_start(state.clock, COINS, net.radio.nodes)
    out[COIN] = 2 * uniform(word(start, np.uint64(tx))) - 1


def safe_rate(net: Network) -> float:
    """A `hop_rate` that seldom fails: nearly all that the seen gain carries, if that is sure."""
    sure = net.data_fading.perfect and not (net.data_fading.delay_slots or net.radio.interferes)
    return 2 * ((0.999 if sure else UNSURE_RATE) - LEAST_RATE) / (1 - LEAST_RATE) - 1


class Team(ForLearners):
    """All the agents' observations end to end, and all their actions.

    An E-AP sets its share and a beam weight for each node. A hop's score is its sender's.
    """

    name = "team"
    decide, observe = _decide, _observe

    def new_spaces(self) -> tuple[FlatObservations, BoxActions]:
        pairs, hops = self.net.charger.path_gain.shape, (len(self.hops),)
        seen = {"beam_worth": pairs[:1], "energy_gain": pairs, "backlog": ()}
        seen |= {"joule_price": pairs[1:], "battery": pairs[1:]} | dict.fromkeys(HOP_PARTS, hops)
        parts = {"energy_share": pairs[:1], "beam_weight": pairs, "hop_score": hops}
        parts |= {"hop_rate": hops} if self.net.radio.fixed_rate else {}
        return FlatObservations(Fields(seen), -LIMIT, LIMIT), BoxActions(Fields(parts))

    def new_memory(self) -> Neighbours:  # type: ignore[override]
        hops, radio = super().new_memory(), self.net.radio
        own_j = self.prices.joule[:, None] * hops.levels.sending_j
        return Neighbours(
            hops,
            USUAL_PRICE * np.maximum(self.prices.bit - own_j, 0.0),
            *(np.zeros(size) for size in (radio.nodes, len(radio.tx), radio.nodes)),
            *np.zeros((2, radio.nodes), np.int64),
        )
