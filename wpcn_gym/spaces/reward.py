"""The built-in rewards. Each is minus a slot's cost, over the energy of a full slot, P_AP·τ.

    cost    energy + w·backlog
    priced  energy + w·backlog + Φ(next) - Φ(now),  Φ = κ·Σ η·U - Σ β·B₀·tanh(B/B₀)
    drift   energy + w·(L(next) - L(now)),          L = (‖U + U0‖² + ‖Z‖²) / 2
    level-priced  as `priced`, with the Φ of `network/levels.py`, and a fixed sum for each arrival
    level-drift   the same, but for all that arrivals and drops do to Φ, so it does not telescope

w is `backlog_weight`; for `drift` it is the paper's 1/V. η and β are the base prices of bits and
joules. Φ telescopes, so a stable policy's mean `priced` reward is its mean `cost` reward. It is
not discounted, on purpose: that is what makes a short-sighted learner move data. Each also charges
`drop_weight` for a dropped bit. Under a user's objective only the change in Φ or L is left here.

Under a throughput objective a slot earns its credit (`physics/accounts.py`) at the base prices, and
energy is free but for the budget. Both priced rewards then take the level prices' Φ, in which
sources' queues do not count. Under `cost` a bit earns only once it is delivered.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcn_gym.network.levels import USUAL_PRICE, LevelPrices, level_potential_j, new_level_prices
from wpcn_gym.network.lyapunov import Constants, lyapunov, lyapunov_constants, v_floor
from wpcn_gym.network.prices import BasePrices, unit_power_w
from wpcn_gym.objectives.joules import compiled_cost_j
from wpcn_gym.physics.accounts import CREDIT, OVERSPENT, stream_price
from wpcn_gym.physics.types import (
    BACKLOG,
    DROPPED,
    ENERGY,
    LEFT,
    LOST,
    Array,
    Network,
    Outcome,
    State,
)
from wpcn_gym.runtime.compiled import kernel, shared
from wpcn_gym.runtime.errors import InputError, check_number, choose

NAMES = ("priced", "cost", "drift", "level-priced", "level-drift")
PRICED, COST, DRIFT, LEVEL_PRICED, LEVEL_DRIFT = range(len(NAMES))
BIT_PRICE_FACTOR = 3.0  # κ; at 1, PPO collapses to sending nothing
RESERVE_SLOTS = 30  # B₀ sends this many slots' arrivals; hoarding more earns nothing
# The defaults of `level-priced`: κ, and the two weights over a bit's base price at its source.
RESERVE_FACTOR, HOLDING_SHARE, DROP_FACTOR = 1.3, 0.004, 10.0
# An E-AP's joule costs 1 once so many slots at its peak are overspent, and never over the second.
OVERSPENT_SLOTS, MOST_BUDGET_PRICE = 30.0, 3.0


class Reward(NamedTuple):
    """A reward's kind and parameters."""

    kind: int
    backlog_weight: float
    full_slot_j: float
    bit_price: Array  # [N, S] κ·η
    joule_price: Array  # [N] β
    reserve_j: float  # B₀
    constants: Constants
    drop_weight: float = 0.0
    charges: bool = True  # whether it charges the built-in cost
    levels: LevelPrices | None = None  # if it is level-priced; else that code is not compiled


def make_reward(
    net: Network,
    prices: BasePrices,
    name: str,
    weight: float | None,
    drop_weight: float | None = None,
    reserve_factor: float | None = None,
) -> Reward:
    """The named reward. For a weight or factor that is not given, each takes its own default."""
    name = choose("reward", name, NAMES)
    full_slot_j = unit_power_w(net) * net.slot_s
    if net.aim.kind:
        if name == "drift" or weight or drop_weight:
            given = (
                "the drift reward"
                if name == "drift"
                else "backlog_weight"
                if weight
                else "drop_weight"
            )
            raise InputError(f"{given} is for the cost objective, not for a throughput objective")
        name, full_slot_j = "cost" if name == "cost" else "level-priced", net.aim.usual_j
        weight = drop_weight = 0.0
    sources, levels = (net.traffic.source, np.arange(len(net.traffic.source))), None
    delivery_j = float(np.average(prices.bit[sources], weights=net.traffic.mean_bits))
    if name.startswith("level-"):
        factor = RESERVE_FACTOR if reserve_factor is None else reserve_factor
        levels = new_level_prices(net, prices, check_number("reserve_factor", factor, 0.01, 100))
    elif reserve_factor is not None:
        raise InputError(f"reserve_factor has no effect on the {name} reward")
    if drop_weight is None:
        drop_weight = DROP_FACTOR * delivery_j if levels else 0.0
    if weight is not None:
        weight = check_number("backlog_weight", weight)
    elif levels:
        weight = HOLDING_SHARE * delivery_j
    elif name == "cost":  # a thousand slots' arrivals cost as much as a full slot of energy
        weight = full_slot_j / (1000 * float(net.traffic.mean_bits.sum()))
    else:
        weight = 1 / (10 * v_floor(net)) if name == "drift" else 0.0
    return Reward(
        kind=NAMES.index(name),
        backlog_weight=weight,
        full_slot_j=full_slot_j,
        bit_price=BIT_PRICE_FACTOR * prices.bit,
        joule_price=prices.joule,
        reserve_j=RESERVE_SLOTS * prices.slot_j,
        constants=lyapunov_constants(net) if name == "drift" else Constants(*[0.0] * 5),
        drop_weight=check_number("drop_weight", drop_weight),
        levels=levels,
    )


@kernel
def potential_j(reward: Reward, queues_bits: Array, batteries_j: Array) -> float:
    """w·L for `drift`, 0 for `cost`, and otherwise Φ."""
    if reward.kind >= LEVEL_PRICED:
        return _level_potential_j(reward.levels, queues_bits, batteries_j)
    if reward.kind == COST:
        return 0.0
    if reward.kind == DRIFT:
        return reward.backlog_weight * lyapunov(reward.constants, queues_bits, batteries_j)
    total = 0.0
    for n in range(len(batteries_j)):
        for s in range(queues_bits.shape[1]):
            total += reward.bit_price[n, s] * queues_bits[n, s]
        fullness = 2 / (1 + math.exp(-min(2 * batteries_j[n] / reward.reserve_j, 50.0))) - 1  # tanh
        total -= reward.joule_price[n] * reward.reserve_j * fullness
    return total


@kernel
def arrivals_j(reward: Reward, net: Network, state: State, out: Outcome, now_j: float) -> float:
    """What is given back of the rise in Φ, to `now_j`, that the last slot's arrivals brought."""
    if reward.kind == LEVEL_DRIFT:
        return now_j - _before_arrivals_j(reward.levels, net.traffic.source, state, out)
    return _arrivals_j(reward.levels, state.arrived_bits)


@kernel
def _before_arrivals_j(
    levels: LevelPrices | None, source: Array, state: State, out: Outcome
) -> float:
    """Bits that were dropped count as if they were back at their source."""
    if levels is None:
        return 0.0
    queues = levels.queues_bits
    for s in range(len(source)):
        for n in range(len(queues)):
            queues[n, s] = state.queues_bits[n, s]
        queues[source[s], s] += out.stream_bits[LOST, s] - state.arrived_bits[s]
    return level_potential_j(levels, queues, state.batteries_j)


@kernel
def _level_potential_j(levels: LevelPrices | None, queues_bits: Array, batteries_j: Array) -> float:
    return 0.0 if levels is None else level_potential_j(levels, queues_bits, batteries_j)


@kernel
def _arrivals_j(levels: LevelPrices | None, arrived_bits: Array) -> float:
    total_j = 0.0
    if levels is not None:
        for s in range(len(arrived_bits)):
            total_j += levels.source_price[s] * arrived_bits[s]
        total_j *= USUAL_PRICE * levels.reserve_factor[0]
    return total_j


@kernel
def budget_price(net: Network, state: State) -> float:
    """What a reward charges for an E-AP's joule under a throughput objective."""
    scale_j = OVERSPENT_SLOTS * max(net.charger.power_w, 1e-300) * net.slot_s
    return min(state.accounts[OVERSPENT] / scale_j, MOST_BUDGET_PRICE)


@shared
def throughput_reward(
    reward: Reward, net: Network, state: State, out: Outcome, potential_change_j: float
) -> float:
    """The reward for the slot that has led to `state`, under a throughput objective."""
    aim, accounts = net.aim, state.accounts
    credit_bits = accounts[CREDIT]
    if reward.kind == COST:
        for s in range(len(aim.weights)):
            credit_bits += stream_price(aim, accounts, s) * (out.stream_bits[LEFT, s] - accounts[s])
    earned_j = aim.bit_j * credit_bits
    if aim.budget_j < math.inf:
        earned_j -= budget_price(net, state) * (out.totals[ENERGY] - aim.budget_j)
    return (reward.charges * earned_j - potential_change_j) / reward.full_slot_j


@kernel
def slot_reward(reward: Reward, totals: Array, potential_change_j: float) -> float:
    """The reward for a slot's totals."""
    held, lost = 0.0 if reward.kind == DRIFT else reward.backlog_weight, reward.drop_weight
    cost_j = compiled_cost_j(totals[ENERGY], totals[BACKLOG], totals[DROPPED], held, lost)
    return -(reward.charges * cost_j + potential_change_j) / reward.full_slot_j
