"""The stationary problem of the paper's section IV, from a scenario to its answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from wpcn_baselines.bound.columns import Duals, Pricing
from wpcn_baselines.bound.generation import Bracket, Goal, largest_scale, least_power
from wpcn_baselines.bound.master import Master
from wpcn_baselines.bound.prices import Prices, definite_prices
from wpcn_baselines.bound.relaxations import is_hinged, is_supplied, relaxations
from wpcn_baselines.bound.samples import draw_samples, knowing
from wpcn_gym import InputError, Scenario
from wpcn_gym.network.build import build_network, build_world
from wpcn_gym.network.prices import base_prices
from wpcn_gym.network.sites import HELD_OUT_SITES, site_scenario
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_count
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
    exact: bool | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Bound:
    """The least mean E-AP power and the capacity of an env or a scenario.

    Where each reset brings a new network, they are the means over the held-out sites.

    Args:
        exact: Whether to solve with true matchings, rather than a time budget at each node. By
            default it does on networks of up to 32 links.
        samples: How many channel states to draw. By default 4,096, and fewer on large networks.
        seed: Of those draws.
        progress: Is told how far along the work is, from 0 to 1.
    """
    scenario = scenario_of(source)
    small = len(scenario.links) <= MAX_JOINT_LINKS
    if scenario.network_generator is not None:
        return _mean_over_sites(
            scenario, progress or _ignore, exact=exact, samples=samples, seed=seed
        )
    if exact and not small:
        raise InputError(f"the exact bound takes at most {MAX_JOINT_LINKS} links")
    if exact and is_supplied(scenario):
        raise InputError(
            "the exact bound needs independent Rician channels, not a model or a trace"
        )
    joint = small and not is_supplied(scenario) if exact is None else bool(exact)
    count = sample_count(scenario, samples, is_hinged(scenario))
    return _solve(scenario, joint, count, check_count("seed", seed, 0), progress or _ignore)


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
def relaxed_duals(scenario: Scenario, count: int, seed: int) -> Duals | None:
    """The prices that prove the time-budget relaxation; None if even that cannot carry the load."""
    problem = _Problem(scenario, False, count, seed, hinged=is_hinged(scenario))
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
    ) -> None:
        net, supplies = build_world(scenario)
        self.net = net = knowing(net, generous)
        prices = base_prices(net)
        self._base = Duals(prices.bit, prices.joule, np.zeros(net.radio.nodes))
        self._pricing = Pricing(net, draw_samples(net, count, seed, joint, supplies, hinged))
        self._new_master = partial(Master, net, prices, true_rates_bps(scenario), joint)
        self._master = self._new_master()

    def capacity(self, goal: Goal, earlier: Bracket | None = None) -> Bracket:
        return largest_scale(self._master, self._pricing, self._guess(earlier), goal)

    def power(
        self, goal: Goal, scale: float, joule_floor: float, earlier: Bracket | None = None
    ) -> Bracket:
        guess = self._guess(earlier)
        return least_power(self._master, self._pricing, guess, goal, scale, joule_floor)

    def true_power_w(self) -> float | None:
        """The least power of the policies found so far, through the harvester's real curve."""
        master = self._new_master()
        for column in self._master.columns:
            master.add(column._replace(harvest_w=column.true_harvest_w))
        if -master.solve()[0] < 1:
            return None
        master.minimise_power(1.0, 0.0)
        return master.solve()[0]

    def _guess(self, earlier: Bracket | None) -> Duals:
        return earlier.duals._replace(time=self._base.time) if earlier else self._base


@scenario_cache(64)
def _solve(
    scenario: Scenario, joint: bool, count: int, seed: int, report: Callable[[float], None]
) -> Bound:
    stages = sorted({False, joint})  # the relaxation's prices start the exact problem off

    def goal(step: int) -> Goal:
        return Goal(_gap(scenario), lambda done: report((step + done) / (2 * len(stages))))

    capacity, power = None, None
    for stage in stages:
        problem = _Problem(scenario, stage, count, seed, hinged=is_hinged(scenario))
        capacity = problem.capacity(goal(2 * stage), capacity)
        carried = capacity.achieved >= 1
        power = problem.power(goal(2 * stage + 1), 1.0, 0.0, power) if carried else None
    assert capacity is not None
    scale = float(capacity.proven)
    if scale < 1e-7 and scale * max(scenario.rates_bps) < 1e-3:  # only the solver's tolerance
        scale = 0.0
    capacity_bps = scale * float(true_rates_bps(scenario).mean())
    if len(set(true_rates_bps(scenario))) > 1:
        even = scenario.replace(**_EVEN_TRAFFIC | {"arrival_rate_bps": max(scenario.rates_bps)})
        capacity_bps = _solve(even, joint, count, seed, _ignore).capacity_bps
    report(1.0)
    notes = relaxations(scenario, joint)
    attainable_w = float(power.achieved) if power and not notes else None
    if power and is_hinged(scenario) and len(notes) == 1:
        attainable_w = problem.true_power_w()
    return Bound(
        min_power_w=float(power.proven) if power else None,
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
    if samples is None:
        return int(np.clip(2**21 // entries, 128, 256 if hinged else 4096))
    return check_count(
        "samples", samples, 16, max(128, 2**26 // (entries * len(scenario.access_points)))
    )
