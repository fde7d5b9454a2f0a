"""The compiled steps of `predictive`: watch the network, price it, and act on the prices.

Between `watch` and `act` a learner may move the `Dials`. At 1 throughout they change nothing.
"""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.control.charging import choose_beams, split_slot
from wpcn_baselines.control.link_search import schedule_links
from wpcn_baselines.control.loop import Loop
from wpcn_baselines.control.plan import Plan, planned_gain
from wpcn_baselines.prediction.link_statistics import (
    BIN,
    BINS_PER_DB,
    Seen,
    persistence,
    see,
    worth_waiting_s,
)
from wpcn_gym.network.prices import update_routes
from wpcn_gym.physics.beam import channels_of
from wpcn_gym.physics.eigen import power
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.types import SLOT, Array, Control, Network, State
from wpcn_gym.runtime.compiled import kernel

REVIEW_SLOTS = 32  # between two reviews of the statistics
DEEP_DB = 15.0  # the fade that costs a bit `detour_slots`
FLOOR = 1e-3  # a joule is never cheaper than this share of its base price
# The settings, in the order of `Outlook.settings`. `Predictive` explains them.
SETTINGS = (
    "patience", "foresight", "detour_slots", "smoothing_slots", "rent", "queue_slope",
    "battery_slots", "reserve", "caution",
)  # fmt: skip
PATIENCE, FORESIGHT, DETOUR, SMOOTHING, RENT, QUEUE_SLOPE, BATTERY, RESERVE, CAUTION = range(
    len(SETTINGS)
)


class Dials(NamedTuple):
    """Factors on what `act` would use."""

    route: Array  # [L] on a link's price, as a step of a route
    caution: Array  # [L]
    joule: Array  # [N] on the price of a joule that is spent
    beam: Array  # [N] and of one that is harvested
    queue: Array  # [N] on the rise of a bit's price with its queue


class Facts(NamedTuple):
    """What is fixed by the network, and by what the controller is told."""

    weight: float  # joules per bit per slot
    told: bool
    seconds: Array  # [L, BINS] on air for a bit
    draw_w: Array  # [L]
    elasticity: Array  # [L] of the forecast
    base_joule: Array  # [N] at the path gain
    nominal: Array  # [N] a joule's price at the reserve, over its base price
    needed: Array  # [N] whether a node is charged even while no route passes it
    beam_memory: float  # the share of a seen energy channel's scatter that is still there
    line_of_sight: Array  # [A·N·M]
    stray: float  # the power of the rest


class Links(NamedTuple):
    """What the controller makes of each link, [L]."""

    level: Array  # its smoothed gain, as a bin
    usual: Array  # its mean bin
    persistence: Array
    crossing_s: Array  # the cost of crossing it, the wait included, in seconds on air
    second_price: Array  # what a second on air costs


class Outlook(NamedTuple):
    """The controller's memory."""

    settings: Array
    facts: Facts
    seen: Seen
    told_seen: Seen  # what each episode starts from
    links: Links
    dials: Dials
    age: Array  # [3] the slots played, the reviews made, and the mean arrivals of a stream
    energy_gain: Array  # [N] the mean seen, over the path gain
    fullness: Array  # [N] each battery over its scale
    beam_price: Array  # [N]
    hop_price: Array  # [L, S]
    next_link: Array  # [N, S]


@kernel
def watch(net: Network, state: State, outlook: Outlook, plan: Plan, control: Control) -> None:
    """Take in this slot, and price the joules."""
    settings, facts, links, age = outlook.settings, outlook.facts, outlook.links, outlook.age
    if state.clock[SLOT] == 0:
        _begin(outlook)
    see(state.data_gain, outlook.seen)
    step = 1.0 if age[0] == 0 else min(1 / settings[SMOOTHING], 1.0)
    for link in range(len(links.level)):
        links.level[link] += step * (outlook.seen.bin[link] - links.level[link])
    review = age[0] < REVIEW_SLOTS or age[0] % REVIEW_SLOTS == 0
    age[0] += 1
    if not facts.told:
        _learn_the_site(net, state, outlook, review)
    for n in range(len(facts.nominal)):
        base = facts.base_joule[n] / outlook.energy_gain[n]
        scale_j = settings[BATTERY] * net.charger.power_w * net.slot_s / base
        scale_j = min(scale_j, net.storage.battery_j / (settings[RESERVE] + 1))
        outlook.fullness[n] = state.batteries_j[n] / scale_j
        share = max(facts.nominal[n] + settings[RESERVE] - outlook.fullness[n], 0.0)
        plan.joule_price[n], control.charge_limit_j[n] = base * max(share, FLOOR), share * scale_j
    radio = net.radio
    for link in range(len(links.level)):
        price = (
            plan.joule_price[radio.tx[link]] * facts.draw_w[link]
            + settings[RENT] * net.charger.power_w
        )
        links.second_price[link] = (
            price + plan.joule_price[radio.rx[link]] * radio.receive_circuit_w
        )
    if review:
        _review(outlook)


@kernel
def act(loop: Loop, outlook: Outlook) -> bool:
    """Price the bits, then choose the links, the beams and the split of the slot."""
    net, state, plan, control = loop.net, loop.state, loop.plan, loop.control
    if not schedule_links(net, state, plan, control, loop.work):
        return False
    gain = choose_beams(net, state, plan, outlook.beam_price, 1.0, control, loop.work)
    if gain > 0 and outlook.facts.beam_memory < 1:
        gain = _predicted_gain(net, state, outlook, control)
    split_slot(net.radio, planned_gain(state, plan), plan, gain, control, loop.work)
    return True


@kernel
def set_prices(net: Network, state: State, outlook: Outlook, plan: Plan) -> None:
    """A bit's price is that of its cheapest route at the predicted gains, plus its queue's."""
    radio, price, dials, settings = net.radio, plan.bit_price, outlook.dials, outlook.settings
    nodes, streams = price.shape
    for link in range(len(radio.tx)):
        hop = dials.route[link] * _predicted_hop(outlook, link)
        for s in range(streams):
            outlook.hop_price[link, s] = hop
        caution = settings[CAUTION] * dials.caution[link]
        plan.forecast.elasticity[link] = outlook.facts.elasticity[link] / caution
    update_routes(radio, net.traffic.sink, outlook.hop_price, price, outlook.next_link)
    for link in range(len(radio.tx)):
        for s in range(streams):
            plan.usable[link, s] = price[radio.rx[link], s] < price[radio.tx[link], s] < np.inf
    slope = settings[QUEUE_SLOPE] * outlook.facts.weight / outlook.age[2]
    for n in range(nodes):
        outlook.beam_price[n] = outlook.facts.needed[n]
        for s in range(streams):
            price[n, s] += slope * dials.queue[n] * state.queues_bits[n, s]
    for s in range(streams):
        for n in range(nodes):
            if n == net.traffic.source[s] or state.queues_bits[n, s] > 0:
                outlook.beam_price[n], at = 1.0, n
                while outlook.next_link[at, s] >= 0:
                    at = radio.rx[outlook.next_link[at, s]]
                    outlook.beam_price[at] = 1.0
    for n in range(nodes):
        outlook.beam_price[n] *= plan.joule_price[n] * dials.beam[n]
        plan.joule_price[n] *= dials.joule[n]


@kernel
def _predicted_hop(outlook: Outlook, link: int) -> float:
    """Cheaper than usual while a good fade lasts, and dearer in a deep one."""
    links, settings = outlook.links, outlook.settings
    now_s, lasting = outlook.facts.seconds[link, int(links.level[link])], links.persistence[link]
    saved_s = min(settings[FORESIGHT] * lasting, 0.95) * max(links.crossing_s[link] - now_s, 0.0)
    depth = min(max(links.usual[link] - links.level[link], 0.0) / (DEEP_DB * BINS_PER_DB), 1.0)
    delay = outlook.facts.weight * settings[DETOUR] * lasting * depth**2
    return links.second_price[link] * (links.crossing_s[link] - saved_s) + delay


@kernel
def _review(outlook: Outlook) -> None:
    links, seen = outlook.links, outlook.seen
    for link in range(len(links.level)):
        links.persistence[link] = lasting = persistence(seen, link)
        links.usual[link] = seen.sums[BIN, link] / seen.slots[0]
        waiting = outlook.facts.weight / (1 - lasting) / outlook.settings[PATIENCE]
        waiting_s = waiting / links.second_price[link]
        links.crossing_s[link] = worth_waiting_s(seen, link, outlook.facts.seconds[link], waiting_s)


@kernel
def _begin(outlook: Outlook) -> None:
    seen, told = outlook.seen, outlook.told_seen
    outlook.age[0] = outlook.age[1] = 0.0
    outlook.next_link[:] = -1
    seen.slots[0] = told.slots[0]
    for link in range(len(seen.last)):
        seen.last[link], seen.top[link] = told.last[link], told.top[link]
        for place in range(seen.counts.shape[1]):
            seen.counts[link, place] = told.counts[link, place]
        for row in range(len(seen.sums)):
            seen.sums[row, link] = told.sums[row, link]


@kernel
def _learn_the_site(net: Network, state: State, outlook: Outlook, review: bool) -> None:
    """Running means of the arrivals and of each node's strongest energy channel."""
    age, (access_points, nodes) = outlook.age, net.charger.path_gain.shape
    arrived = 0.0
    for bits in state.arrived_bits:
        arrived += bits / len(state.arrived_bits)
    age[2] = max(age[2] + (arrived - age[2]) / age[0], 1e-9)
    age[1] += review
    for n in range(nodes if review else 0):
        strongest = nearest = 1e-300
        for ap in range(access_points):
            total = 0.0
            for entry in channels_of(state.energy_channel, ap * nodes + n, net.antennas):
                total += power(entry) / net.antennas
            strongest = max(strongest, total * net.charger.path_gain[ap, n])
            nearest = max(nearest, net.charger.path_gain[ap, n])
        outlook.energy_gain[n] += (max(strongest / nearest, 1e-9) - outlook.energy_gain[n]) / age[1]


@kernel
def _predicted_gain(net: Network, state: State, outlook: Outlook, control: Control) -> float:
    """What beams that are aimed by stale channels will gain on the present ones."""
    facts, nodes, gain = outlook.facts, net.radio.nodes, 0.0
    for n in range(nodes):
        received_w = 0.0
        for ap in range(len(control.ap_power_w)):
            first, field = (ap * nodes + n) * net.antennas, 0j
            for m in range(net.antennas):
                mean = facts.line_of_sight[first + m]
                field += control.beam[ap, m] * (
                    mean + facts.beam_memory * (state.energy_channel[first + m] - mean)
                )
            received_w += (
                control.ap_power_w[ap] * net.charger.path_gain[ap, n] * (power(field) + facts.stray)
            )
        gain += outlook.beam_price[n] * harvested_w(net.charger.harvester, received_w)
    for power_w in control.ap_power_w:
        gain -= power_w
    return gain
