"""Flow control: what a controller offers for a bit at its source, and asks for an E-AP's joule.

Both follow virtual queues (Neely, Modiano and Li, "Fairness and optimal stochastic control for
heterogeneous networks"). They are accounts as in `physics/accounts.py`, but the controller's own,
over a window that is long against its bursts.
"""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.control.loop import Loop
from wpcn_baselines.control.plan import READY
from wpcn_gym.physics.accounts import (
    MAX_MIN,
    MOST_LEAD,
    OVERSPENT,
    account_size,
    enter_slot,
    stream_price,
)
from wpcn_gym.physics.types import SLOT, Aim, Array, Network
from wpcn_gym.runtime.compiled import kernel

LEAST_WINDOW_SLOTS, WINDOW_BURSTS = 2000.0, 20.0
OVERSPENT_SLOTS = 300.0  # at an E-AP's peak, which raise the price of its joule by 1
LEAST_BUDGET_PRICE = 0.003  # so that the E-AP rests where more energy would carry nothing


class FlowControl(NamedTuple):
    """A controller's virtual queues. Under the cost objective it has none."""

    aim: Aim = Aim()
    opening: Array = np.zeros(0)  # the accounts at which the prices are the optimum's
    accounts: Array = np.zeros(0)
    overspent_j: float = 1.0  # that raise the price of an E-AP's joule by 1


def new_flow_control(
    net: Network,
    bit_j: float,
    prices: Array,
    rates_bps: Array,
    budget_price: float,
    burst_bits: float,
) -> FlowControl:
    """One that starts at these prices of the streams [S] and of the budget."""
    window = max(LEAST_WINDOW_SLOTS, WINDOW_BURSTS * burst_bits / net.aim.usual_bits.mean())
    aim = net.aim._replace(window_slots=float(window), bit_j=float(bit_j))
    overspent_j = OVERSPENT_SLOTS * (net.charger.power_w or 1.0) * net.slot_s
    opening, weights = np.zeros(account_size(aim)), aim.weights
    served = window * net.slot_s * rates_bps
    if aim.kind == MAX_MIN:
        lead = -np.log(np.maximum(prices * weights / (prices * weights).max(), np.exp(-MOST_LEAD)))
        served = lead * weights * window * aim.usual_bits.sum() / weights.sum()
    opening[len(weights) : OVERSPENT], opening[OVERSPENT] = served, budget_price * overspent_j
    return FlowControl(aim, opening, opening.copy(), overspent_j)


@kernel
def follow_flows(loop: Loop, flow: FlowControl) -> float:
    """Enter the last slot, before its decision is overwritten. The result is a joule's price."""
    state, control, accounts = loop.state, loop.control, flow.accounts
    if state.clock[SLOT] == 0:
        for i in range(len(accounts)):
            accounts[i] = flow.opening[i]
    elif loop.plan.status[0] == READY:
        energy_j = 0.0
        for power_w in control.ap_power_w:
            energy_j += power_w * control.energy_share[0] * loop.net.slot_s
        for s in range(len(flow.aim.weights)):
            accounts[s] = state.accounts[s]
        enter_slot(flow.aim, accounts, energy_j)
    return max(accounts[OVERSPENT] / flow.overspent_j, LEAST_BUDGET_PRICE)


@kernel
def source_price(loop: Loop, flow: FlowControl, stream: int, least: float) -> float:
    """A bit's worth; or down to `least`, while the source has room to wait for a good fade."""
    traffic, worth = (
        loop.net.traffic,
        flow.aim.bit_j * stream_price(flow.aim, flow.accounts, stream),
    )
    fullness = loop.state.queues_bits[traffic.source[stream], stream] / traffic.room_bits[stream]
    return min(worth, least + 2 * fullness * worth)
