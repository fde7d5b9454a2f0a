"""What a throughput objective must remember: how well each stream is served, and the budget.

A bit is *admitted* when it leaves its source; one that a relay drops is taken back. A slot's
*credit* is the rise that its admitted bits bring in U(served), where with the weights w

    throughput         U = Σ w·served
    max-min            U = a soft minimum of served / w, which is kept relative to the least
    proportional-fair  U = the weighted geometric mean of served, which fades over a window

So the mean credit of a long run is its objective, in bits a slot. The overspent joules are the
budget's virtual queue (Neely, Modiano and Li, "Fairness and optimal stochastic control for
heterogeneous networks").

The accounts are one array: S admitted bits, S served bits, then OVERSPENT and CREDIT.
"""

import math

from wpcn_gym.physics.types import Aim, Array
from wpcn_gym.runtime.compiled import fill, kernel

OBJECTIVES: tuple[str, ...] = ("cost", "throughput", "max-min", "proportional-fair")
COST, THROUGHPUT, MAX_MIN, PROPORTIONAL_FAIR = range(len(OBJECTIVES))
OVERSPENT, CREDIT = -2, -1
MOST_LEAD = 12.0  # windows; a stream that is further ahead under max-min keeps no more credit
LEAST_SERVED = 0.01  # of a window's usual bits, which keeps a starved stream's price finite


def account_size(aim: Aim) -> int:
    """How many numbers the accounts hold; none under the cost objective."""
    return 0 if aim.kind == COST else 2 * len(aim.weights) + 2


@kernel
def open_accounts(aim: Aim, accounts: Array) -> None:
    """As if each stream had been served as usual."""
    fill(accounts, 0.0)
    if aim.kind == PROPORTIONAL_FAIR:
        for s in range(len(aim.weights)):
            accounts[len(aim.weights) + s] = aim.window_slots * aim.usual_bits[s]


@kernel
def enter_slot(aim: Aim, accounts: Array, energy_j: float) -> None:
    """Enter the E-APs' energy, and the admitted bits that stand at the start of the accounts."""
    streams = len(aim.weights)
    served = accounts[streams : 2 * streams]
    accounts[OVERSPENT] = max(accounts[OVERSPENT] + energy_j - aim.budget_j, 0.0)
    before = _utility_bits(aim, served)
    for s in range(streams):
        served[s] += accounts[s]
    accounts[CREDIT] = _utility_bits(aim, served) - before
    least = _least_bits(aim, served)
    for s in range(streams):
        if aim.kind == MAX_MIN:
            lead = min(served[s] - aim.weights[s] * least, aim.weights[s] * MOST_LEAD * _soft(aim))
            served[s] = max(lead, 0.0)
        elif aim.kind == PROPORTIONAL_FAIR:
            served[s] = max(served[s], 0.0) * (1 - 1 / aim.window_slots)
        else:
            served[s] = 0.0


@kernel
def stream_price(aim: Aim, accounts: Array, stream: int) -> float:
    """What one more bit of a stream adds to U."""
    weight, streams = aim.weights[stream], len(aim.weights)
    if aim.kind == THROUGHPUT or weight == 0:
        return weight
    served = accounts[streams : 2 * streams]
    utility = _utility_bits(aim, served)
    if aim.kind == MAX_MIN:
        return math.exp((utility - served[stream] / weight) / _soft(aim)) / weight
    return weight / _total(aim.weights) * utility / _floored_bits(aim, served, stream)


@kernel
def _utility_bits(aim: Aim, served: Array) -> float:
    total, least = 0.0, _least_bits(aim, served)
    for s in range(len(served)):
        weight = aim.weights[s]
        if aim.kind == THROUGHPUT:
            total += weight * served[s]
        elif aim.kind == PROPORTIONAL_FAIR and weight > 0:
            total += weight * math.log(_floored_bits(aim, served, s))
        elif weight > 0:
            total += math.exp((least - served[s] / weight) / _soft(aim))
    if aim.kind == MAX_MIN:
        return least - _soft(aim) * math.log(total)
    return total if aim.kind == THROUGHPUT else math.exp(total / _total(aim.weights))


@kernel
def _least_bits(aim: Aim, served: Array) -> float:
    least = math.inf
    for s in range(len(served)):
        if aim.weights[s] > 0:
            least = min(least, served[s] / aim.weights[s])
    return least


@kernel
def _floored_bits(aim: Aim, served: Array, s: int) -> float:
    return max(served[s], 0.0) + LEAST_SERVED * aim.window_slots * aim.usual_bits[s]


@kernel
def _soft(aim: Aim) -> float:
    """The lead at which a stream's price under max-min falls by a factor of e."""
    return aim.window_slots * _total(aim.usual_bits) / _total(aim.weights)


@kernel
def _total(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
