"""The throughput objectives: a weighted sum, the least, or a geometric mean of the streams' rates.

Each is concave and in bit/s, and doubles if all the rates do. So it equals the sum of the rates
times its own gradient, which is how a run's mean is split among its slots.
"""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from wpcn_gym.network.aims import least_cost
from wpcn_gym.objectives.objective import Objective, Slots
from wpcn_gym.physics.accounts import OBJECTIVES
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario

BUDGET_SLACK = 0.005  # the share by which a run's mean power may pass the budget, for chance


class Throughput(Objective):
    """A scenario's `objective`, `stream_weights` and `power_budget_w`. The cost is minus its value.

    Turning bits away is no fault, since only those that are delivered count.
    """

    unit, least_delivered, reads_slots = "bit/s", 0.0, False

    def __init__(self, scenario: Scenario) -> None:
        if scenario.objective == "cost":
            raise InputError("this scenario's objective is cost, not a throughput objective")
        self.kind, self.budget_w = scenario.objective, scenario.power_budget_w
        self.weights = np.array(scenario.weights)

    @property
    def name(self) -> str:
        return self.kind

    def changed(self, **attributes: Any) -> Self:
        """A copy with another `kind`, `weights` or `budget_w`."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def least_cost(self, prices: Array) -> float:
        """Of rates that are worth one bit/s, if the streams' have these prices [S]."""
        return least_cost(OBJECTIVES.index(self.kind), self.weights, prices)

    def value_bps(self, rates_bps: Array) -> float:
        """The objective at the streams' mean rates [S]."""
        return float(self.prices(rates_bps) @ rates_bps)

    def prices(self, rates_bps: Array) -> Array:
        """Its gradient there [S]. If a stream that counts has no rate, it has all the price."""
        weights, counts = self.weights, self.weights > 0
        if self.kind == "throughput":
            return weights
        prices, rates = np.zeros(len(weights)), np.asarray(rates_bps, float)[counts]
        if self.kind == "max-min" or rates.min() <= 0:
            worst = np.flatnonzero(counts)[np.argmin(rates / weights[counts])]
            prices[worst] = 1 / weights[worst]
        else:
            shares = weights[counts] / weights.sum()
            prices[counts] = shares * np.exp(shares @ np.log(rates)) / rates
        return prices

    def cost(self, slots: Slots) -> Array:
        """Their mean is minus the objective at the mean rates of these very slots."""
        rates_bps = slots.stream_delivered_bits / slots.scenario.slot_s
        return -rates_bps @ self.prices(rates_bps.mean(axis=0))

    def faults(self, figures: Mapping[str, Any]) -> list[str]:
        if self.budget_w is not None and figures["power_w"] > (1 + BUDGET_SLACK) * self.budget_w:
            return [f"its power is over the budget of {self.budget_w:g} W"]
        return []
