"""The built-in rewards. Each is minus a slot's cost, over the energy of a full slot, P_AP·τ.

    cost    energy + w·backlog
    priced  energy + w·backlog + Φ(next) - Φ(now),  Φ = κ·Σ η·U - Σ β·B₀·tanh(B/B₀)
    drift   energy + w·(L(next) - L(now)),          L = (‖U + U0‖² + ‖Z‖²) / 2

w is `backlog_weight`; for `drift` it is the paper's 1/V. η and β are the base prices of bits and
joules. Φ telescopes, so a stable policy's mean `priced` reward is its mean `cost` reward. It is
not discounted, on purpose: that is what makes a short-sighted learner move data. Each also charges
`drop_weight` for a dropped bit. Under a user's objective only the change in Φ or L is left here.
"""

import math
from typing import NamedTuple

from wpcn_gym.network.lyapunov import Constants, lyapunov, lyapunov_constants, v_floor
from wpcn_gym.network.prices import BasePrices
from wpcn_gym.objectives.joules import compiled_cost_j
from wpcn_gym.physics.types import BACKLOG, DROPPED, ENERGY, Array, Network
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.runtime.errors import check_number, choose

NAMES = ("priced", "cost", "drift")
PRICED, COST, DRIFT = range(len(NAMES))
BIT_PRICE_FACTOR = 3.0  # κ; at 1, PPO collapses to sending nothing
RESERVE_SLOTS = 30  # B₀ sends this many slots' arrivals; hoarding more earns nothing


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


def make_reward(
    net: Network, prices: BasePrices, name: str, weight: float | None, drop_weight: float = 0.0
) -> Reward:
    """The named reward. With no `weight`, each takes its own default."""
    name = choose("reward", name, NAMES)
    full_slot_j = net.charger.power_w * net.slot_s
    if weight is not None:
        weight = check_number("backlog_weight", weight)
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
    )


@kernel
def potential_j(reward: Reward, queues_bits: Array, batteries_j: Array) -> float:
    """Φ for `priced`, w·L for `drift` and 0 for `cost`."""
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
def slot_reward(reward: Reward, totals: Array, potential_change_j: float) -> float:
    """The reward for a slot's totals."""
    held, lost = 0.0 if reward.kind == DRIFT else reward.backlog_weight, reward.drop_weight
    cost_j = compiled_cost_j(totals[ENERGY], totals[BACKLOG], totals[DROPPED], held, lost)
    return -(reward.charges * cost_j + potential_change_j) / reward.full_slot_j
