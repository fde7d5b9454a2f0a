"""One programme over one sample of a scenario's channels."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.columns import Column, Duals, Pricing
from wpcn_baselines.bound.generation import Bracket, Goal, largest_scale, least_power
from wpcn_baselines.bound.master import Master
from wpcn_baselines.bound.rates import RateMaster
from wpcn_baselines.bound.samples import draw_samples, knowing
from wpcn_baselines.bound.units import Units, estimate
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network, build_world
from wpcn_gym.network.prices import base_prices, usual_bits
from wpcn_gym.objectives.throughput import Throughput
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import check_count, printable

KEPT_COLUMNS = 60  # from one throughput objective to the next


class Rates(NamedTuple):
    """A throughput objective's optimum. The bracket is in bit/s, and its prices in bits."""

    bracket: Bracket
    stream_price: Array  # [S] what a bit of each stream adds to the objective
    rates_bps: Array  # [S]
    power_w: float


class Problem:
    """One programme. Its capacity comes first, which leaves it columns that carry the load."""

    def __init__(
        self,
        scenario: Scenario,
        joint: bool,
        count: int,
        seed: int,
        *,
        generous: bool = True,
        hinged: bool = False,
        pricing: type[Pricing] = Pricing,
    ) -> None:
        net, supplies = build_world(scenario)
        self.net = net = knowing(net, generous)
        samples = draw_samples(net, count, seed, joint, supplies, hinged)
        self._pricing, self.joint, self._prices = pricing(net, samples), joint, base_prices(net)
        rates_bps = usual_bits(net) / net.slot_s if net.aim.kind else true_rates_bps(scenario)
        self._offered_bps = np.inf if scenario.saturated else true_rates_bps(scenario)
        self.rough = rough = estimate(net, self._prices, samples, rates_bps)
        self._base = Duals(rough.bit, rough.joule, np.zeros(net.radio.nodes))
        self._unit = 1 / rough.load if rough.units.extreme else 1.0  # of the arrivals' multiple
        self._master: Master = self._new_master(rough.units.times(self._unit), ())

    def capacity(self, goal: Goal, earlier: Bracket | None = None) -> Bracket:
        if self.rough.load == np.inf:
            return Bracket(
                0.0, 0.0, self._base, np.zeros((len(self.net.radio.tx), self._base.bit.shape[1]))
            )
        found = largest_scale(self._master, self._pricing, self._guess(earlier), goal)
        return found._replace(
            proven=self._unit * found.proven, achieved=self._unit * found.achieved
        )

    def power(
        self, goal: Goal, scale: float, joule_floor: float, earlier: Bracket | None = None
    ) -> Bracket:
        if self._master.extreme:
            self._master = self._new_master(self.rough.units.times(scale), self._master.columns)
            scale = 1.0
        guess = self._guess(earlier)
        return least_power(self._master, self._pricing, guess, goal, scale, joule_floor)

    def throughput(
        self,
        goal: Goal,
        objective: Throughput,
        earlier: Rates | None = None,
        offered: bool = True,
        joule_floor: float = 0.0,
    ) -> Rates:
        """The most of a throughput objective; if `offered`, with no more bits than arrive."""
        streams, unit = len(objective.weights), self._unit if self.rough.load < np.inf else 1.0
        most_bps = np.full(streams, self._offered_bps if offered else np.inf)
        units, columns = self.rough.units.times(unit), self._master.columns[-KEPT_COLUMNS:]
        master = RateMaster(
            self.net, self._prices, self.joint, units, objective, most_bps, joule_floor
        )
        for column in columns:
            master.add(column)
        self._master = master
        guess = self._base._replace(budget=np.zeros(1), admission=np.zeros(streams))
        if earlier and earlier.bracket.duals.bit[self.net.traffic.source, range(streams)].all():
            guess = guess._replace(bit=earlier.bracket.duals.bit, joule=earlier.bracket.duals.joule)
        cost = master.unit_bps * objective.least_cost(master.stream_prices(guess))
        guess = Duals(*(part / cost for part in guess))
        guess = guess._replace(joule=np.maximum(guess.joule, joule_floor / master.unit_bps))
        found = largest_scale(master, self._pricing, guess, goal)
        duals = Duals(
            *(part * master.unit_bps / master.demand(found.duals) for part in found.duals)
        )
        proven, achieved = (master.unit_bps * each for each in (found.proven, found.achieved))
        bracket = Bracket(float(proven), float(achieved), duals, found.flows_bps)
        return Rates(bracket, master.stream_prices(duals), *master.carried())

    def true_power_w(self) -> float | None:
        """The least power of the policies found so far, through the harvester's real curve."""
        columns = [each._replace(harvest_w=each.true_harvest_w) for each in self._master.columns]
        if (
            -self._new_master(self.rough.units.times(self._unit), columns).solve()[0] * self._unit
            < 1
        ):
            return None
        master = self._new_master(self.rough.units, columns)
        master.minimise_power(1.0, 0.0)
        return master.solve()[0]

    def is_lopsided(self) -> bool:
        """Whether a link could carry so much more than it will that rounding spoils matchings."""
        carried_bps = self.rough.units.rates_bps.sum() / max(self.rough.load, 1.0)
        return self.rough.load == np.inf or (
            self._master.extreme and carried_bps < 1e-5 * self._pricing.samples.rate_bps.max()
        )

    def bottleneck(self, scenario: Scenario) -> str:
        """In words, what holds a network far under its arrival rates."""
        start, end = (scenario.labels[n - 1] for n in scenario.links[self.rough.hardest_link])
        cause = (
            f"node {start} harvests"
            if self.rough.lacks_energy
            else f"the link {start}->{end} carries"
        )
        return printable(f"The bottleneck is that {cause} too little.")

    def _new_master(self, units: Units, columns: Iterable[Column]) -> Master:
        master = Master(self.net, self._prices, units.rates_bps, self.joint, units)
        for column in columns:
            master.add(column)
        return master

    def _guess(self, earlier: Bracket | None) -> Duals:
        return earlier.duals._replace(time=self._base.time) if earlier else self._base


def true_rates_bps(scenario: Scenario) -> Array:
    """Each stream's mean rate: the stated one, unless a user's model brings another."""
    mean_bits, stated = build_network(scenario).traffic.mean_bits, np.array(scenario.rates_bps)
    return np.where(mean_bits == stated * scenario.slot_s, stated, mean_bits / scenario.slot_s)


def ignore(done: float) -> None:
    pass


def gap_for(scenario: Scenario) -> float:
    return 5e-4 if len(scenario.nodes) <= 16 else 3e-3


def sample_count(scenario: Scenario, samples: int | None = None, hinged: bool = False) -> int:
    """How many channel states to draw. Each takes a search if `hinged`."""
    entries = len(scenario.nodes) * scenario.antennas
    most = 2**26 // (entries * len(scenario.access_points))
    if samples is None:
        return min(int(np.clip(2**21 // entries, 128, 256 if hinged else 4096)), max(16, most))
    return check_count("samples", samples, 16, max(16, min(128, 4 * most), most))
