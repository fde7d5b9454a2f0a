"""From prices on bits and joules to what each link is worth in this slot.

Every baseline sets `bit_price` and `joule_price`. A link's utility, per second of the slot, is

    (price of a bit at tx - price at rx)·rate - (price of a joule at each end)·(the power it draws)

and, if the plan is `limited`, counts only the time for which the link has bits and joules. Where a
packet may fail, the first term is weighted by its chance.
"""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.control.focus import Focus, new_focus
from wpcn_baselines.control.forecast import NO_FORECAST, Forecast, new_forecast, update_forecast
from wpcn_gym.network.prices import update_routes
from wpcn_gym.physics.harvester import LINEAR
from wpcn_gym.physics.rates import drawn_w, link_rate_bps, rate_bps
from wpcn_gym.physics.types import Array, Control, Network, Radio, State
from wpcn_gym.runtime.compiled import inlined, kernel

READY, ASKING, ANSWERED = range(3)
PRICE_FLOOR = 1e-3  # a joule is never cheaper than this share of its base price


class Offers(NamedTuple):
    """Each link at its best stream and level, as if it were alone. All are [L]."""

    utility: Array
    power_w: Array
    stream: Array
    bit_value: Array
    joule_cost: Array  # per joule that the sender draws
    most_bps: Array  # the queue, spread over the slot; inf if the plan is not limited
    most_w: Array  # likewise the batteries, as the most that the sender may draw
    listening_cost: Array = np.zeros(0)  # per second


class Plan(NamedTuple):
    """A controller's prices, and the scheduler's scratch space."""

    scheduler: int
    limited: bool
    bit_price: Array  # [N, S]
    joule_price: Array  # [N]
    usable: Array  # [L, S] whether a link may carry a stream
    offers: Offers
    status: Array  # [1] READY, or ASKING a scheduler in Python, or ANSWERED by it
    trial_w: Array  # [L]
    choice: Array  # [L + 1]
    reached: Array  # [L + 1]
    forecast: Forecast = NO_FORECAST
    focus: Focus = new_focus(0, False)
    eagerness: Array = np.zeros(0)  # [L] multiplies what a bit gains by a link; or empty


def new_plan(
    net: Network,
    scheduler: int,
    limited: bool,
    usable: Array | bool = True,
    forecast: Forecast | None = None,
    focus: bool | None = None,
) -> Plan:
    """A plan with all prices at zero. By default it focuses its beams for a curved harvester."""
    nodes, links, streams = net.radio.nodes, len(net.radio.tx), len(net.traffic.sink)
    kinds = [np.int64 if name == "stream" else float for name in Offers._fields]
    return Plan(
        scheduler=scheduler,
        limited=limited,
        bit_price=np.zeros((nodes, streams)),
        joule_price=np.zeros(nodes),
        usable=np.full((links, streams), usable),
        offers=Offers(*(np.zeros(links, kind) for kind in kinds)),
        status=np.zeros(1, np.int64),
        trial_w=np.zeros(links),
        choice=np.zeros(links + 1, np.int64),
        reached=np.zeros(links + 1),
        forecast=forecast or new_forecast(net),
        focus=new_focus(nodes, net.charger.harvester.kind != LINEAR if focus is None else focus),
        eagerness=np.ones(links),
    )


@inlined
def planned_gain(state: State, plan: Plan) -> Array:
    """The gains [G] that this slot's offers were made for."""
    return plan.forecast.gain if plan.forecast.active else state.data_gain


@kernel
def route_downhill(net: Network, hop_price: Array, next_link: Array, plan: Plan) -> None:
    """Price each bit by its cheapest route at these hops [L, S], and let it move only downhill."""
    radio, price = net.radio, plan.bit_price
    update_routes(radio, net.traffic.sink, hop_price, price, next_link)
    for link in range(len(radio.tx)):
        for s in range(price.shape[1]):
            plan.usable[link, s] = price[radio.rx[link], s] < price[radio.tx[link], s] < np.inf


@kernel
def make_offers(net: Network, state: State, plan: Plan) -> None:
    """Give each link its best stream and power level."""
    radio, offers = net.radio, plan.offers
    if plan.forecast.active:
        update_forecast(radio, state.data_gain, plan.forecast)
    gain = planned_gain(state, plan)
    for link in range(len(radio.tx)):
        tx, rx, waiting = radio.tx[link], radio.rx[link], not plan.limited
        offers.utility[link] = offers.power_w[link] = 0.0
        for s in range(plan.bit_price.shape[1]):
            waiting |= state.queues_bits[tx, s] > 0
        if not waiting:  # In a large network, most links have nothing to send.
            continue
        snr_per_w, cost = radio.snr_per_w[link] * gain[link], plan.joule_price[tx]
        listening_cost = plan.joule_price[rx] * radio.receive_circuit_w
        sender_w, hearing_share = _spare(
            net, state.batteries_j[tx], state.batteries_j[rx], plan.limited
        )
        trust = plan.forecast.chance[link] * plan.eagerness[link] if len(plan.eagerness) else 1.0
        for s in range(plan.bit_price.shape[1]):
            value = (plan.bit_price[tx, s] - plan.bit_price[rx, s]) * trust
            most_bps = state.queues_bits[tx, s] / net.slot_s if plan.limited else np.inf
            if not (value > 0 and most_bps > 0 and plan.usable[link, s]):
                continue
            below = -np.inf if radio.transmit_circuit_w + listening_cost > 0 else 0.0
            for power_w in radio.levels_w:
                rate = rate_bps(snr_per_w * power_w, radio.bandwidth_hz, radio.short_code_loss)
                draw_w = drawn_w(radio, power_w)
                most_w = min(sender_w, hearing_share * draw_w)
                worth = value * rate - cost * draw_w - listening_cost
                utility = worth * busy_share(rate, draw_w, most_bps, most_w)
                if utility > offers.utility[link]:
                    offers.utility[link], offers.power_w[link] = utility, power_w
                    offers.stream[link], offers.bit_value[link] = s, value
                    offers.joule_cost[link], offers.listening_cost[link] = cost, listening_cost
                    offers.most_bps[link], offers.most_w[link] = most_bps, most_w
                if utility <= below and radio.short_code_loss == 0 and (worth > 0 or below == 0):
                    break  # Shannon's rate is concave, so higher levels are worse still
                below = utility


@kernel
def _spare(net: Network, sender_j: float, receiver_j: float, limited: bool) -> tuple[float, float]:
    """What a sender can draw all slot, and the share of it for which its receiver can listen."""
    if not limited:
        return np.inf, np.inf
    sender_w, receiver_w = (
        sender_j / net.slot_s - net.radio.sleep_w,
        receiver_j / net.slot_s - net.radio.sleep_w,
    )
    if min(sender_w, receiver_w) < 0:  # One of them will be down.
        return 0.0, 0.0
    listening_w = net.radio.receive_circuit_w
    return sender_w, receiver_w / listening_w if listening_w > 0 else np.inf


@kernel
def choose_rates(radio: Radio, gain: Array, control: Control) -> None:
    """Under fixed-rate coding, give each active link the rate that its planned gain carries."""
    for link in range(len(radio.tx)):
        on = control.link_power_w[link] > 0
        control.link_rate_bps[link] = (
            link_rate_bps(radio, gain, control.link_power_w, link) if on else 0.0
        )


@kernel
def busy_share(rate: float, power_w: float, most_bps: float, most_w: float) -> float:
    """The share of the slot for which a link has both bits and joules."""
    share = most_bps / rate if most_bps < rate else 1.0
    return min(share, most_w / power_w) if most_w < power_w else share


@kernel
def link_worth(
    radio: Radio, gain: Array, offers: Offers, power_w: Array, link: int
) -> tuple[float, float]:
    """An active link's utility per second on air, and its busy share, among the powers [L]."""
    rate = link_rate_bps(radio, gain, power_w, link)
    draw_w = drawn_w(radio, power_w[link])
    cost = offers.joule_cost[link] * draw_w + offers.listening_cost[link]
    return offers.bit_value[link] * rate - cost, busy_share(
        rate, draw_w, offers.most_bps[link], offers.most_w[link]
    )


@kernel
def total_utility(radio: Radio, gain: Array, offers: Offers, power_w: Array) -> float:
    """The utility of a whole schedule, interference included. It is the paper's -F_d."""
    total = 0.0
    for link in range(len(power_w)):
        if power_w[link] > 0:
            worth, share = link_worth(radio, gain, offers, power_w, link)
            total += worth * share
    return total
