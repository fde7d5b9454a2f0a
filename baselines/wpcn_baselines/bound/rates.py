"""The same programme with the streams' rates free, for a throughput objective.

The objective is concave and doubles if the rates do. So it is the largest Σ μ with Σ μ·v under the
rates, over the *bundles* v of rates that are each worth one unit. A bundle is a column, as θ is.
The weighted sum needs one for each stream and max-min only one; proportional fairness gets the
cheapest at each round's prices. Two kinds of row are new: the budget, and each stream's arrivals.
"""

from typing import Any

import numpy as np

from wpcn_baselines.bound.columns import Column, Duals
from wpcn_baselines.bound.master import Master
from wpcn_baselines.bound.programme import INFINITY
from wpcn_baselines.bound.units import Units
from wpcn_gym.network.prices import BasePrices
from wpcn_gym.objectives.throughput import Throughput
from wpcn_gym.physics.types import Array, Network


class RateMaster(Master):
    """Maximises the objective, in units of `unit_bps`, with no stream over `most_bps` [S].

    With a `joule_floor`, a watt that a node has to spare counts as that many bit/s.
    """

    def __init__(
        self,
        net: Network,
        rough: BasePrices,
        joint: bool,
        units: Units,
        objective: Throughput,
        most_bps: Array,
        joule_floor: float = 0.0,
    ) -> None:
        self.objective, self._most_bps = objective, most_bps
        self.unit_bps = objective.value_bps(units.rates_bps)
        limits = np.append((objective.budget_w or INFINITY) / units.power_w, most_bps)
        limits[1:] /= units.rates_bps.mean()
        super().__init__(net, rough, units.rates_bps, joint, units, -limits)
        self._highs.changeColBounds(0, 0.0, 0.0)
        self._most_demand = 1.0 if joule_floor else np.inf  # Prices may then not be scaled down.
        spare = -joule_floor * self._node_unit_w / self.unit_bps
        self._highs.changeColsCost(len(spare), 1 + np.arange(len(spare)), spare)
        self._bundles: list[tuple[int, Array]] = []
        weights = objective.weights
        if objective.kind == "throughput":
            for s in np.flatnonzero(weights):
                self._add_bundle(1.0 * (np.arange(len(weights)) == s))
        else:
            self._add_bundle(weights)

    @property
    def one_mix(self) -> bool:
        return False

    def power_price(self, duals: Duals) -> float:
        return float(duals.budget.sum())

    def demand(self, duals: Duals) -> float:
        """What the cheapest bundle costs."""
        cost = self.unit_bps * self.objective.least_cost(self.stream_prices(duals))
        return min(cost, self._most_demand)

    def endowment(self, duals: Duals) -> float:
        limited = np.isfinite(self._most_bps)
        budget = self.power_price(duals) * (self.objective.budget_w or 0.0)
        offered = float(duals.admission[limited] @ self._most_bps[limited])
        return super().endowment(duals) + budget + offered

    def stream_prices(self, duals: Duals) -> Array:
        """What a bit/s of each stream costs [S]: to carry, and for the lack of more arrivals."""
        return duals.bit[self.net.traffic.source, np.arange(len(self.rates_bps))] + duals.admission

    def offer(self, duals: Duals) -> None:
        if self.objective.kind == "proportional-fair":
            prices = self.stream_prices(duals)
            self._add_bundle(self.objective.weights / np.maximum(prices, 1e-6 * prices.max()))

    def solve(self) -> tuple[float, Duals]:
        objective, duals = super().solve()
        extra = self._programme.duals[self._extra_row :]
        return objective, duals._replace(
            budget=extra[:1] / self._unit_w, admission=extra[1:] / self._unit_bps
        )

    def carried(self) -> tuple[Array, float]:
        """The streams' rates [S] and the E-APs' power in the last solution."""
        solution = self._highs.getSolution()
        values = solution.col_value
        rates_bps = np.sum([values[at] * bundle for at, bundle in self._bundles], axis=0)
        return np.maximum(rates_bps, 0.0), abs(solution.row_value[self._extra_row]) * self._unit_w

    def _extra_entries(self, column: Column) -> list[Any]:
        return [(self._extra_row, 0, -column.power_w / self._unit_w)]

    def _add_bundle(self, mix: Array) -> None:
        bundle, streams = mix * self.unit_bps / self.objective.value_bps(mix), np.arange(len(mix))
        self._bundles.append((self._highs.getNumCol(), bundle))
        rows = self.net.traffic.source * len(mix) + streams, self._extra_row + 1 + streams
        self._add(np.array([-1.0]), [(each, 0, -bundle / self._unit_bps) for each in rows])
