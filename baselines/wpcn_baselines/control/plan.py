"""From prices on bits and joules to what each link is worth in this slot.

Every baseline sets `bit_price` and `joule_price`. A link's utility, per second of the slot, is

    (price of a bit at tx - price at rx)·rate - (price of a joule at tx)·power

and, if the plan is `limited`, counts only the time for which the link has bits and joules.
"""

from typing import NamedTuple

import numpy as np

from wpcn_gym.physics.rates import link_rate_bps, rate_bps
from wpcn_gym.physics.types import Array, Network, Radio, State
from wpcn_gym.runtime.compiled import kernel

READY, ASKING, ANSWERED = range(3)


class Offers(NamedTuple):
    """Each link at its best stream and level, as if it were alone. All are [L]."""

    utility: Array
    power_w: Array
    stream: Array
    bit_value: Array
    joule_cost: Array
    most_bps: Array  # the queue, spread over the slot; inf if the plan is not limited
    most_w: Array  # likewise the battery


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


def new_plan(net: Network, scheduler: int, limited: bool, usable: Array | bool = True) -> Plan:
    """A plan with all prices at zero."""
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
    )


@kernel
def make_offers(net: Network, state: State, plan: Plan) -> None:
    """Give each link its best stream and power level."""
    radio, offers = net.radio, plan.offers
    for link in range(len(radio.tx)):
        tx, rx = radio.tx[link], radio.rx[link]
        snr_per_w, cost = radio.snr_per_w[link] * state.data_gain[link], plan.joule_price[tx]
        most_w = state.batteries_j[tx] / net.slot_s if plan.limited else np.inf
        offers.utility[link] = offers.power_w[link] = 0.0
        for s in range(plan.bit_price.shape[1]):
            value = plan.bit_price[tx, s] - plan.bit_price[rx, s]
            most_bps = state.queues_bits[tx, s] / net.slot_s if plan.limited else np.inf
            if not (value > 0 and most_bps > 0 and plan.usable[link, s]):
                continue
            below = 0.0
            for power_w in radio.levels_w:
                rate = rate_bps(snr_per_w * power_w, radio.bandwidth_hz, radio.short_code_loss)
                utility = (value * rate - cost * power_w) * busy_share(
                    rate, power_w, most_bps, most_w
                )
                if utility > offers.utility[link]:
                    offers.utility[link], offers.power_w[link] = utility, power_w
                    offers.stream[link], offers.bit_value[link] = s, value
                    offers.joule_cost[link] = cost
                    offers.most_bps[link], offers.most_w[link] = most_bps, most_w
                if utility <= below and radio.short_code_loss == 0:
                    break  # Shannon's rate is concave, so higher levels are worse still
                below = utility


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
    worth = offers.bit_value[link] * rate - offers.joule_cost[link] * power_w[link]
    return worth, busy_share(rate, power_w[link], offers.most_bps[link], offers.most_w[link])


@kernel
def total_utility(radio: Radio, gain: Array, offers: Offers, power_w: Array) -> float:
    """The utility of a whole schedule, interference included. It is the paper's -F_d."""
    total = 0.0
    for link in range(len(power_w)):
        if power_w[link] > 0:
            worth, share = link_worth(radio, gain, offers, power_w, link)
            total += worth * share
    return total
