"""A stretch of a run under a throughput objective."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcn_experiments.evaluation.batches import Batch, joined, mean_of
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.objectives.throughput import Throughput
from wpcn_gym.physics.types import ENERGY, LEFT, NODE_FLOWS, Array

OVERSPENDING = 3.0  # A score falls with this power of the share by which the budget is passed.


def throughput_figures(
    batches: Sequence[Batch], objective: Throughput, slot_s: float
) -> dict[str, Any]:
    """The objective at the mean rates, with its interval by the delta method, and as a cost."""
    rates_bps = np.array([[_rates_bps(each) for each in batch.ledgers] for batch in batches])
    mean, (low, high) = mean_of(rates_bps @ objective.prices(rates_bps.mean(axis=(0, 1))))
    low = max(low, 0.0)
    return {
        "throughput_bps": mean,
        "throughput_bps_ci": (low, high),
        "cost": -mean,
        "cost_ci": (-high, -low),
    }


def lasting_bps(batches: Sequence[Batch], objective: Throughput, scenario: Scenario) -> float:
    """The objective, less what the stretch owes to its stores or to passing the budget.

    Bits that came out of shrinking queues do not count, nor the share of the nodes' joules that
    came out of falling batteries. So no start can buy a gain.
    """
    whole, joule = joined(batches), base_prices(build_network(scenario)).joule
    ledgers = whole.ledgers
    seconds = sum(each.slots for each in ledgers) * scenario.slot_s
    bits = sum(each.stream_bits[LEFT] for each in ledgers)
    bits = np.maximum(bits + np.minimum(whole.queued_bits.sum(axis=(0, 1)), 0.0), 0.0)
    spent_j = joule @ sum(each.node_sums[NODE_FLOWS.index("node_spent_j")] for each in ledgers)
    drawn_j = joule @ np.maximum(-whole.gained_j.sum(axis=0), 0.0)
    share = max(1 - drawn_j / max(spent_j, 1e-300), 0.0)
    if objective.budget_w is not None:
        power_w = whole.totals[:, ENERGY].sum() / seconds
        share /= max(power_w / objective.budget_w, 1.0) ** OVERSPENDING
    return float(share * objective.value_bps(bits / seconds))


def _rates_bps(ledger: Any) -> Array:
    return ledger.stream_bits[LEFT] / (ledger.slots * ledger.slot_s)
