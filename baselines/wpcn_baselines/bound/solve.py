"""The stationary problem of the paper's section IV, from a scenario to its answers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wpcn_baselines.bound.columns import Column, Duals, Pricing
from wpcn_baselines.bound.generation import Bracket, Goal, largest_scale, least_power
from wpcn_baselines.bound.master import Master
from wpcn_baselines.bound.one_job import pricing_for
from wpcn_baselines.bound.prices import Prices, definite_prices
from wpcn_baselines.bound.relaxations import is_hinged, is_supplied, relaxations
from wpcn_baselines.bound.samples import draw_samples, knowing
from wpcn_baselines.bound.units import Units, estimate
from wpcn_gym import InputError, Scenario
from wpcn_gym.interfaces.registry import InterfaceLike, interface_type
from wpcn_gym.network.build import build_network, build_world
from wpcn_gym.network.prices import base_prices
from wpcn_gym.network.sites import HELD_OUT_SITES, site_scenario
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_count, printable
from wpcn_gym.scenario.caching import scenario_cache

MAX_JOINT_LINKS = 32
_TRAFFIC_KEYS = "arrival", "burst_", "packet_", "period_", "on_"
_EVEN_TRAFFIC = {
    key: each.default
    for key, each in Scenario.model_fields.items()
    if key.startswith(_TRAFFIC_KEYS)
}
SITES_NOTE = (
    f"Each figure is the mean over the {len(HELD_OUT_SITES)} held-out sites, in steady state and "
    "with their statistics known."
)
RARE_BEAM_NOTE = (
    "The beam is needed in less than one of the sampled slots. A policy that waits for rarer fades "
    "than the sample has may use less power."
)
NEAR_CAPACITY = 0.97  # the load at which prices are taken when the network is overloaded


@dataclass(frozen=True)
class Bound:
    """What no stable policy can beat."""

    min_power_w: float | None  # None if the arrival rates cannot be carried
    capacity_bps: float  # the largest arrival rate that all streams can have at once
    load: float | None  # the arrival rates over their largest feasible multiple; None if that is 0
    attainable_power_w: float | None  # a stationary policy reaches this; None if none is known
    notes: tuple[str, ...]  # how the problem was relaxed, and where the bound does not apply
    prices: Prices | None = field(repr=False, compare=False)
    capacity_prices: Prices = field(repr=False, compare=False)  # to an arbitrary common factor

    def summary(self) -> dict[str, Any]:
        """The figures and notes as plain data."""
        keys = "min_power_w", "capacity_bps", "load", "attainable_power_w"
        return {key: getattr(self, key) for key in keys} | {"notes": list(self.notes)}


def solve_bound(
    source: Any = "paper",
    *,
    interface: InterfaceLike = "plain",
    exact: bool | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Bound:
    """The least mean E-AP power and the capacity of an env or a scenario.

    Where each reset brings a new network, they are the means over the held-out sites.

    Args:
        interface: With "discrete", it bounds only the policies that have those actions.
        exact: Whether to solve with true matchings, rather than a time budget at each node. By
            default it does on networks of up to 32 links.
        samples: How many channel states to draw. By default 4,096, and fewer on large networks.
        seed: Of those draws.
        progress: Is told how far along the work is, from 0 to 1.
    """
    scenario = scenario_of(source)
    small = len(scenario.links) <= MAX_JOINT_LINKS
    if scenario.network_generator is not None:
        mean = _mean_over_sites(
            scenario, progress or _ignore, exact=exact, samples=samples, seed=seed
        )
        return replace(mean, notes=(*mean.notes, *pricing_for(scenario, interface)[1]))
    if exact and not small:
        raise InputError(f"the exact bound takes at most {MAX_JOINT_LINKS} links")
    if exact and is_supplied(scenario):
        raise InputError(
            "the exact bound needs independent Rician channels, not a model or a trace"
        )
    joint = small and not is_supplied(scenario) if exact is None else bool(exact)
    count = sample_count(scenario, samples, is_hinged(scenario))
    seed = check_count("seed", seed, 0)
    return _solve(scenario, joint, count, seed, progress or _ignore, interface_type(interface))


def solve_capacity(source: Any = "paper") -> float:
    """The capacity in bit/s by the time-budget relaxation alone, which is quicker."""
    scenario = scenario_of(source).replace(**_EVEN_TRAFFIC)
    hinged = is_hinged(scenario)
    problem = _Problem(scenario, False, sample_count(scenario, None, hinged), 0, hinged=hinged)
    return 1000.0 * problem.capacity(Goal(_gap(scenario), _ignore)).proven


@scenario_cache(64)
def optimal_prices(scenario: Scenario, joule_floor: float = 0.0) -> Prices:
    """The prices that controllers act on, with no joule cheaper than `joule_floor`.

    They come from the time-budget relaxation. An overloaded network has no optimum, so it gets
    the prices of a load just under its capacity.
    """
    problem = _Problem(scenario, False, sample_count(scenario), 0, generous=False)
    scale = min(1.0, NEAR_CAPACITY * problem.capacity(Goal(1e-2, _ignore)).achieved)
    power = problem.power(Goal(_gap(scenario), _ignore), scale, joule_floor)
    return definite_prices(problem.net, power)


@scenario_cache(16)
def relaxed_duals(
    scenario: Scenario, count: int, seed: int, pricing: type[Pricing] = Pricing
) -> Duals | None:
    """The prices that prove the time-budget relaxation; None if even that cannot carry the load."""
    problem = _Problem(scenario, False, count, seed, hinged=is_hinged(scenario), pricing=pricing)
    capacity = problem.capacity(Goal(1e-2, _ignore))
    if capacity.achieved < 1 <= capacity.proven:
        capacity = problem.capacity(Goal(_gap(scenario), _ignore), capacity)
    return problem.power(Goal(5e-3, _ignore), 1.0, 0.0).duals if capacity.achieved >= 1 else None


class _Problem:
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
        self._pricing, self._joint, self._prices = pricing(net, samples), joint, base_prices(net)
        self.rough = rough = estimate(net, self._prices, samples, true_rates_bps(scenario))
        self._base = Duals(rough.bit, rough.joule, np.zeros(net.radio.nodes))
        self._unit = 1 / rough.load if rough.units.extreme else 1.0  # of the arrivals' multiple
        self._master = self._new_master(rough.units.times(self._unit), ())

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
        master = Master(self.net, self._prices, units.rates_bps, self._joint, units)
        for column in columns:
            master.add(column)
        return master

    def _guess(self, earlier: Bracket | None) -> Duals:
        return earlier.duals._replace(time=self._base.time) if earlier else self._base


@scenario_cache(64)
def _solve(
    scenario: Scenario,
    joint: bool,
    count: int,
    seed: int,
    report: Callable[[float], None],
    interface: InterfaceLike,
) -> Bound:
    pricing, remarks = pricing_for(scenario, interface)
    stages = sorted({False, joint})  # the relaxation's prices start the exact problem off

    def goal(step: int) -> Goal:
        return Goal(_gap(scenario), lambda done: report((step + done) / (2 * len(stages))))

    capacity, power = None, None
    for stage in stages:
        problem = _Problem(
            scenario, stage, count, seed, hinged=is_hinged(scenario), pricing=pricing
        )
        capacity = problem.capacity(goal(2 * stage), capacity)
        carried = capacity.achieved >= 1
        power = problem.power(goal(2 * stage + 1), 1.0, 0.0, power) if carried else None
        if problem.is_lopsided():
            joint = False
            break
    assert capacity is not None
    scale = float(capacity.proven)
    capacity_bps = scale * float(true_rates_bps(scenario).mean())
    if len(set(true_rates_bps(scenario))) > 1:
        even = scenario.replace(**_EVEN_TRAFFIC | {"arrival_rate_bps": max(scenario.rates_bps)})
        capacity_bps = _solve(even, joint, count, seed, _ignore, interface).capacity_bps
    report(1.0)
    notes = (*relaxations(scenario, joint, pricing is not Pricing), *remarks)
    attainable_w = float(power.achieved) if power and not notes else None
    if power and is_hinged(scenario) and len(notes) == 1 and pricing is Pricing:
        attainable_w = problem.true_power_w()
    if power and power.achieved * count < scenario.ap_power_w:
        notes = (*notes, RARE_BEAM_NOTE)
    if scale < 1e-3:
        notes = (problem.bottleneck(scenario), *notes)
    return Bound(
        min_power_w=max(float(power.proven), 0.0) if power else None,
        capacity_bps=capacity_bps,
        load=1 / scale if scale else None,
        attainable_power_w=attainable_w,
        notes=notes,
        prices=definite_prices(problem.net, power) if power else None,
        capacity_prices=definite_prices(problem.net, capacity),
    )


def true_rates_bps(scenario: Scenario) -> Array:
    """Each stream's mean rate: the stated one, unless a user's model brings another."""
    mean_bits, stated = build_network(scenario).traffic.mean_bits, np.array(scenario.rates_bps)
    return np.where(mean_bits == stated * scenario.slot_s, stated, mean_bits / scenario.slot_s)


def _mean_over_sites(scenario: Scenario, report: Callable[[float], None], **options: Any) -> Bound:
    bounds = []
    for site in HELD_OUT_SITES:
        bounds.append(solve_bound(site_scenario(scenario, site), **options))
        report(len(bounds) / len(HELD_OUT_SITES))

    def mean(key: str) -> Any:
        figures = [getattr(bound, key) for bound in bounds]
        return None if None in figures else float(np.mean(figures))

    notes = SITES_NOTE, *dict.fromkeys(note for bound in bounds for note in bound.notes)
    return Bound(
        mean("min_power_w"),
        mean("capacity_bps"),
        mean("load"),
        None,
        notes,
        None,
        bounds[0].capacity_prices,
    )


def _ignore(done: float) -> None:
    pass


def _gap(scenario: Scenario) -> float:
    return 5e-4 if len(scenario.nodes) <= 16 else 3e-3


def sample_count(scenario: Scenario, samples: int | None = None, hinged: bool = False) -> int:
    """How many channel states to draw. Each takes a search if `hinged`."""
    entries = len(scenario.nodes) * scenario.antennas
    most = 2**26 // (entries * len(scenario.access_points))
    if samples is None:
        return min(int(np.clip(2**21 // entries, 128, 256 if hinged else 4096)), max(16, most))
    return check_count("samples", samples, 16, max(16, min(128, 4 * most), most))
