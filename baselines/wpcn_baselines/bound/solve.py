"""The stationary problem of the paper's section IV, from a scenario to its answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from wpcn_baselines.bound.columns import Duals, Pricing
from wpcn_baselines.bound.generation import Bracket, Goal, largest_scale, least_power
from wpcn_baselines.bound.master import Master
from wpcn_baselines.bound.prices import Prices, definite_prices
from wpcn_baselines.bound.samples import draw_samples
from wpcn_gym import InputError, Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.runtime.errors import check_count
from wpcn_gym.scenario.presets import scenario_of

MAX_JOINT_LINKS = 32
NEAR_CAPACITY = 0.97  # the load at which prices are taken when the network is overloaded


@dataclass(frozen=True)
class Bound:
    """What no stable policy can beat."""

    min_power_w: float | None  # None if the arrival rates cannot be carried
    capacity_bps: float  # the largest arrival rate that all streams can have at once
    load: float | None  # the arrival rates over their largest feasible multiple; None if that is 0
    attainable_power_w: float | None  # a stationary policy reaches this; None for a relaxation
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

    Args:
        exact: Whether to solve with true matchings, rather than a time budget at each node. By
            default it does on networks of up to 32 links.
        samples: How many channel states to draw. By default 4,096, and fewer on large networks.
        seed: Of those draws.
        progress: Is told how far along the work is, from 0 to 1.
    """
    scenario = scenario_of(source)
    small = len(scenario.links) <= MAX_JOINT_LINKS
    if exact and not small:
        raise InputError(f"the exact bound takes at most {MAX_JOINT_LINKS} links")
    joint, count = small if exact is None else bool(exact), _sample_count(scenario, samples)
    return _solve(scenario, joint, count, check_count("seed", seed, 0), progress or _ignore)


def solve_capacity(source: Any = "paper") -> float:
    """The capacity in bit/s by the time-budget relaxation alone, which is quicker."""
    scenario = scenario_of(source).replace(arrival_rate_bps=1000.0)
    problem = _Problem(scenario, False, _sample_count(scenario), 0)
    return 1000.0 * problem.capacity(Goal(_gap(scenario), _ignore)).proven


@lru_cache(maxsize=64)
def optimal_prices(scenario: Scenario, joule_floor: float = 0.0) -> Prices:
    """The prices that controllers act on, with no joule cheaper than `joule_floor`.

    They come from the time-budget relaxation. An overloaded network has no optimum, so it gets
    the prices of a load just under its capacity.
    """
    problem = _Problem(scenario, False, _sample_count(scenario), 0)
    scale = min(1.0, NEAR_CAPACITY * problem.capacity(Goal(1e-2, _ignore)).achieved)
    power = problem.power(Goal(_gap(scenario), _ignore), scale, joule_floor)
    return definite_prices(problem.net, power)


class _Problem:
    """One programme. Its capacity comes first, which leaves it columns that carry the load."""

    def __init__(self, scenario: Scenario, joint: bool, count: int, seed: int) -> None:
        self.net = net = build_network(scenario)
        prices = base_prices(net)
        self._base = Duals(prices.bit, prices.joule, np.zeros(net.radio.nodes))
        self._pricing = Pricing(net, draw_samples(net, count, seed, joint))
        self._master = Master(net, prices, np.array(scenario.rates_bps), joint)

    def capacity(self, goal: Goal, earlier: Bracket | None = None) -> Bracket:
        return largest_scale(self._master, self._pricing, self._guess(earlier), goal)

    def power(
        self, goal: Goal, scale: float, joule_floor: float, earlier: Bracket | None = None
    ) -> Bracket:
        guess = self._guess(earlier)
        return least_power(self._master, self._pricing, guess, goal, scale, joule_floor)

    def _guess(self, earlier: Bracket | None) -> Duals:
        return earlier.duals._replace(time=self._base.time) if earlier else self._base


@lru_cache(maxsize=64)
def _solve(
    scenario: Scenario, joint: bool, count: int, seed: int, report: Callable[[float], None]
) -> Bound:
    stages = sorted({False, joint})  # the relaxation's prices start the exact problem off

    def goal(step: int) -> Goal:
        return Goal(_gap(scenario), lambda done: report((step + done) / (2 * len(stages))))

    capacity, power = None, None
    for stage in stages:
        problem = _Problem(scenario, stage, count, seed)
        capacity = problem.capacity(goal(2 * stage), capacity)
        carried = capacity.achieved >= 1
        power = problem.power(goal(2 * stage + 1), 1.0, 0.0, power) if carried else None
    assert capacity is not None
    scale = float(capacity.proven)
    if scale < 1e-7 and scale * max(scenario.rates_bps) < 1e-3:  # only the solver's tolerance
        scale = 0.0
    capacity_bps = scale * scenario.rates_bps[0]
    if len(set(scenario.rates_bps)) > 1:
        even = scenario.replace(arrival_rate_bps=max(scenario.rates_bps))
        capacity_bps = _solve(even, joint, count, seed, _ignore).capacity_bps
    report(1.0)
    relaxations = _relaxations(scenario, joint)
    return Bound(
        min_power_w=float(power.proven) if power else None,
        capacity_bps=capacity_bps,
        load=1 / scale if scale else None,
        attainable_power_w=float(power.achieved) if power and not relaxations else None,
        notes=relaxations,
        prices=definite_prices(problem.net, power) if power else None,
        capacity_prices=definite_prices(problem.net, capacity),
    )


def _ignore(done: float) -> None:
    pass


def _gap(scenario: Scenario) -> float:
    return 5e-4 if len(scenario.nodes) <= 16 else 3e-3


def _sample_count(scenario: Scenario, samples: int | None = None) -> int:
    entries = len(scenario.nodes) * scenario.antennas
    if samples is None:
        return int(np.clip(2**21 // entries, 128, 4096))
    return check_count(
        "samples", samples, 16, max(128, 2**26 // (entries * len(scenario.access_points)))
    )


def _relaxations(scenario: Scenario, joint: bool) -> tuple[str, ...]:
    finite = scenario.buffer_bits is not None or scenario.battery_j is not None
    notes = {
        "Matchings are relaxed to a time budget at each node: a true lower bound, and a tight "
        "one while data takes little of the time.": not joint,
        "Interference is left out: a true lower bound on power and upper bound on capacity, "
        "which no policy may reach.": scenario.interference == "sinr",
        "Each harvester is taken at its best efficiency throughout: a true lower bound on power "
        "and upper bound on capacity, which no policy may reach.": scenario.harvester != "linear",
        "Storage is taken as unlimited. The bound does not apply to a policy that drops bits, "
        "since that carries less traffic.": finite,
    }
    return tuple(note for note, holds in notes.items() if holds)
