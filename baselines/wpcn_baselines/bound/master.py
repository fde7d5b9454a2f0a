"""The linear programme that mixes the columns found so far.

Its variables are the scale θ of the arrival rates, each link's flow of each stream, each node's
surplus energy, and each column's weight. Its rows say that every queue drains, every link
carries its flows, every battery breaks even with its ambient power, and time is not used twice.
Rows and costs are scaled to about 1; in plain units the solver stalls.
"""

from typing import Any

import numpy as np

from wpcn_baselines.bound.columns import Column, Duals, listening_w
from wpcn_baselines.bound.programme import INFINITY, Programme
from wpcn_baselines.bound.units import Units, usual_units
from wpcn_gym.network.prices import BasePrices, supply_w
from wpcn_gym.physics.types import Array, Network


class Master:
    """Maximises θ at first; after `minimise_power`, minimises power at a fixed θ."""

    def __init__(
        self,
        net: Network,
        rough: BasePrices,
        rates_bps: Array,
        joint: bool,
        units: Units | None = None,
        extra_rows: Array | None = None,
    ) -> None:
        _, self._unit_w, joule, self.extreme = units or usual_units(net, rough, rates_bps)
        self.net, self.joint, self.rates_bps = net, joint, rates_bps
        radio, traffic = net.radio, net.traffic
        nodes, links, streams = radio.nodes, len(radio.tx), len(rates_bps)
        self._unit_bps = float(rates_bps.mean())
        self._node_unit_w = self._unit_w / joule
        self._objective_unit, self.power_cost = 1.0, 0.0
        self.may_be_free = False  # whether the objective is a power that may be zero
        self._powers_w: list[float] = []
        self.columns: list[Column] = []

        self._link_row = nodes * streams
        self._energy_row = self._link_row + links
        self._time_row = self._energy_row + nodes
        self._mix_row = self._time_row + nodes
        self._extra_row = self._mix_row + 1 + links
        self._ambient_w, lower = supply_w(net)[1], np.zeros(self._extra_row)
        lower[self._energy_row : self._time_row] -= self._ambient_w / self._node_unit_w
        lower[self._time_row :] = -1.0  # time and mixes are written as -Σ ≥ -1
        lower[traffic.sink * streams + np.arange(streams)] = -INFINITY
        self._programme = Programme(lower if extra_rows is None else np.append(lower, extra_rows))
        self._highs, self._add = self._programme.highs, self._programme.add

        sources = traffic.source * streams + np.arange(streams)
        self._add(np.array([-1.0]), [(sources, 0, -rates_bps / self._unit_bps)])
        self._add(np.zeros(nodes), [(self._energy_row + np.arange(nodes), np.arange(nodes), -1.0)])
        flow = np.arange(links * streams)
        link, stream = np.divmod(flow, streams)
        self._add(
            np.zeros(len(flow)),
            [
                (radio.tx[link] * streams + stream, flow, 1.0),
                (radio.rx[link] * streams + stream, flow, -1.0),
                (self._link_row + link, flow, -1.0),
            ],
        )
        self._flows = slice(1 + nodes, 1 + nodes + len(flow))

    @property
    def one_mix(self) -> bool:
        """Whether the streams' rates keep the proportions of `rates_bps`."""
        return True

    def power_price(self, duals: Duals) -> float:
        """What a watt from the E-APs costs."""
        return self.power_cost

    def demand(self, duals: Duals) -> float:
        """What θ = 1 costs at these prices."""
        sources = self.net.traffic.source, np.arange(len(self.rates_bps))
        return float(duals.bit[sources] @ self.rates_bps)

    def endowment(self, duals: Duals) -> float:
        """The worth of what there is for nothing: time, and ambient power."""
        return float(duals.time.sum() + duals.joule @ self._ambient_w)

    def offer(self, duals: Duals) -> None:
        """Add any variable of the objective's own that these prices call for."""

    def add(self, column: Column) -> None:
        """Offer a column: whole if joint, else as one for the beams and one for each link."""
        radio, on = self.net.radio, np.flatnonzero(column.link_share > 0)
        everyone = np.arange(radio.nodes)
        own = 0 * on if self.joint else 1 + np.arange(len(on))
        entries = [
            (self._mix_row, 0, -1.0),
            (self._energy_row + everyone, 0, column.harvest_w / self._node_unit_w),
            (self._link_row + on, own, column.rate_bps[on] / self._unit_bps),
            (
                self._energy_row + radio.tx[on],
                own,
                -column.spent_w[on] / self._node_unit_w[radio.tx[on]],
            ),
            (
                self._energy_row + radio.rx[on],
                own,
                -listening_w(radio) * column.link_share[on] / self._node_unit_w[radio.rx[on]],
            ),
        ]
        entries += self._extra_entries(column)
        self.columns.append(column)
        if not self.joint:
            entries += [
                (self._time_row + everyone, 0, -column.energy_share),
                (self._time_row + radio.tx[on], own, -column.link_share[on]),
                (self._time_row + radio.rx[on], own, -column.link_share[on]),
                (self._mix_row + 1 + on, own, -1.0),
            ]
        powers_w = np.zeros(1 if self.joint else 1 + len(on))
        powers_w[0] = column.power_w
        sizes = self._add(self.power_cost * powers_w / self._unit_w, entries, self.extreme)
        self._powers_w += (powers_w / sizes).tolist()

    def minimise_power(self, scale: float, joule_floor: float) -> None:
        """Fix θ, and cost the columns by their power. Surplus energy sells at `joule_floor`."""
        self._objective_unit, self.power_cost = self._unit_w, 1.0
        flows = np.zeros(self._flows.stop - self._flows.start)
        costs = np.concatenate([[0.0], -joule_floor * self._node_unit_w, flows, self._powers_w])
        self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs / self._unit_w)
        self._highs.changeColBounds(0, scale, scale)
        self.may_be_free = bool(self._ambient_w.any() and not joule_floor)

    def solve(self) -> tuple[float, Duals]:
        """The least objective (-θ, or watts) over the columns so far, and its prices."""
        objective, dual = self._programme.solve()
        dual = dual * self._objective_unit
        return objective * self._objective_unit, Duals(
            bit=dual[: self._link_row].reshape(self.net.radio.nodes, -1) / self._unit_bps,
            joule=dual[self._energy_row : self._time_row] / self._node_unit_w,
            time=dual[self._time_row : self._mix_row],
        )

    def _extra_entries(self, column: Column) -> list[Any]:
        return []

    def flows_bps(self) -> Array:
        """Each link's flow of each stream [L, S] in the last solution."""
        flows = np.array(self._highs.getSolution().col_value[self._flows]) * self._unit_bps
        return flows.reshape(len(self.net.radio.tx), -1)
