"""What a stretch of a run owes for ending with other queues and batteries than it began with.

A level that only wanders has changed by luck, which is settled both ways at a fair price. That
removes noise. A level that drifts is settled against the run: a battery that falls or a queue that
grows is paid for at a dear price, and the opposite earns nothing. So no start can buy a gain.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines import Priced
from wpcn_experiments.evaluation.batches import Batch, arrivals_luck, joined, mean_of
from wpcn_experiments.evaluation.steadiness import ambient_worth_j
from wpcn_gym import Objective, PowerCost, Scenario
from wpcn_gym.physics.types import ENERGY, NODE_FLOWS, Array

# A level's net change, as a share of all its moves from batch to batch: up to the first it is luck,
# and from the second it is drift. A random walk of twenty steps has 0.22 on average.
STRAIGHTNESS = 0.25, 0.5
MOST_CREDIT = 0.01  # of the energy, for luck
MOST_MARKUP = 10.0


class Debt(NamedTuple):
    """E-AP joules that are owed for each batch of each run [batch, run]."""

    luck_j: Array
    drift_j: Array
    ambient_j: float = 0.0  # what the nodes had for nothing, in all


def debt(batches: Sequence[Batch], scenario: Scenario) -> Debt:
    """The fair prices are the bound's, marked up until they account for all the energy spent.

    The dear ones are no less than the base prices, as marked up. Those are for a beam of the node's
    own, which a policy may need even where the bound has joules to spare.
    """
    reference, whole = Priced(scenario), joined(batches)
    base, energy_j = reference.base_prices, whole.totals[:, ENERGY].sum()
    fair = np.append(reference.joule_price, reference.bit_price)
    dear = np.maximum(fair, np.append(base.joule, base.bit))
    moves = np.array(
        [np.hstack([-b.gained_j, b.queued_bits.reshape(len(b.totals), -1)]) for b in batches]
    )
    moves *= _markup(whole, reference.joule_price)

    together = moves.sum(axis=1)
    net = together.sum(axis=0)
    straightness = np.abs(net) / np.maximum(np.abs(together).sum(axis=0), 1e-300)
    drifting = np.interp(straightness, STRAIGHTNESS, (0.0, 1.0))
    luck_j = moves @ ((1 - drifting) * fair)
    luck_j += max(-MOST_CREDIT * energy_j - luck_j.sum(), 0.0) / luck_j.size
    return Debt(
        luck_j, moves @ (drifting * (net > 0) * dear), ambient_worth_j(reference.net, base, whole)
    )


def _markup(whole: Batch, joule_price: Array) -> float:
    """The energy spent, over the worth of the joules that the nodes both stored and used."""
    if not (ledgers := whole.ledgers):
        return 1.0
    stored_j = sum(ledger.node_sums[NODE_FLOWS.index("node_stored_j")] for ledger in ledgers)
    used_j = stored_j - whole.gained_j.sum(axis=0)
    worth_j = joule_price @ np.clip(stored_j, used_j / MOST_MARKUP, used_j)
    return max(whole.totals[:, ENERGY].sum() / worth_j, 1.0) if worth_j > 0 else 1.0


def metered(batches: Sequence[Batch], objective: Objective, slot_s: float) -> Array:
    """The sums of the slots' costs [batch, run], before settling."""
    if type(objective) is PowerCost:
        return objective.joules(np.array([batch.totals for batch in batches])) / slot_s
    return np.array([[b.cost - a.cost for a, b in zip(*x.accounts, strict=True)] for x in batches])


def settled_costs(
    costs: Array, energy_j: Array, owed: Debt, objective: Objective, slot_s: float
) -> Array:
    """`metered` costs with the debt paid. Only watts can be traded against luck at a known rate."""
    if type(objective) is PowerCost:
        return costs + (owed.luck_j + owed.drift_j) / slot_s
    # It grows by the share by which the energy would have.
    drift_j = owed.drift_j.sum()
    share = drift_j / max(energy_j.sum() + owed.ambient_j, 0.01 * drift_j, 1e-300)
    return costs + share * abs(costs.mean())


def settled_figures(
    totals: Array, costs: Array, owed: Debt, objective: Objective, size: int, slot_s: float
) -> dict[str, Any]:
    """The `cost` and the `settled_power_w`, with intervals, from batches of `size` slots."""
    energy_j = totals[..., ENERGY]
    cost, cost_ci = mean_of(settled_costs(costs, energy_j, owed, objective, slot_s) / size)
    power_w, power_ci = mean_of((energy_j + owed.luck_j + owed.drift_j) / (size * slot_s))
    return {
        "cost": cost,
        "cost_ci": cost_ci,
        "settled_power_w": power_w,
        "settled_power_w_ci": power_ci,
    }


def with_arrivals(owed: Debt, totals: Array, usual_bits: float) -> Debt:
    """The debt with the luck of the arrivals too, at the price that a regression finds for it."""
    luck = arrivals_luck(totals, usual_bits)
    spread = luck - luck.mean()
    if spread.std() <= 1e-9:
        return owed
    paid_j = totals[..., ENERGY] + owed.luck_j + owed.drift_j
    return owed._replace(
        luck_j=owed.luck_j - luck * np.vdot(spread, paid_j) / np.vdot(spread, spread)
    )
