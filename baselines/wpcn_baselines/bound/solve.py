"""The stationary problem of the paper's section IV, from a scenario to its answers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wpcn_baselines.bound.columns import Duals, Pricing
from wpcn_baselines.bound.generation import Goal
from wpcn_baselines.bound.one_job import pricing_for
from wpcn_baselines.bound.prices import Prices, definite_prices
from wpcn_baselines.bound.problem import Problem, gap_for, ignore
from wpcn_baselines.bound.problem import sample_count as sample_count
from wpcn_baselines.bound.problem import true_rates_bps as true_rates_bps
from wpcn_baselines.bound.relaxations import is_hinged, is_supplied, relaxations
from wpcn_baselines.bound.throughput import most_throughput, optimum_of
from wpcn_gym import InputError, Scenario
from wpcn_gym.interfaces.registry import InterfaceLike, interface_type
from wpcn_gym.network.sites import HELD_OUT_SITES, site_scenario
from wpcn_gym.objectives.loading import ObjectiveLike, load_objective, objective_keys
from wpcn_gym.objectives.objective import own
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_count
from wpcn_gym.scenario.caching import scenario_cache

MAX_JOINT_LINKS = 32
_TRAFFIC_KEYS = (
    "arrival",
    "burst_",
    "packet_",
    "period_",
    "on_",
    "objective",
    "stream_weights",
    "power_budget_w",
)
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
    """What no stable policy can beat.

    Under a throughput objective that is `max_throughput_bps`, and there is no least power or load.
    """

    min_power_w: float | None  # None if the arrival rates cannot be carried
    capacity_bps: float  # the largest arrival rate that all streams can have at once
    load: float | None  # the arrival rates over their largest feasible multiple; None if that is 0
    attainable_power_w: float | None  # a stationary policy reaches this; None if none is known
    notes: tuple[str, ...]  # how the problem was relaxed, and where the bound does not apply
    prices: Prices | None = field(repr=False, compare=False)
    capacity_prices: Prices = field(repr=False, compare=False)  # to an arbitrary common factor
    objective: str = "cost"
    max_throughput_bps: float | None = None  # the weighted sum, the least or the geometric mean
    stream_throughput_bps: tuple[float, ...] | None = None  # rates that reach it

    def summary(self) -> dict[str, Any]:
        """The figures and notes as plain data."""
        keys: tuple[str, ...] = "min_power_w", "capacity_bps", "load", "attainable_power_w"
        if self.objective != "cost":
            keys += "objective", "max_throughput_bps", "stream_throughput_bps"
        return {key: getattr(self, key) for key in keys} | {"notes": list(self.notes)}


def solve_bound(
    source: Any = "paper",
    *,
    objective: ObjectiveLike = None,
    interface: InterfaceLike = "plain",
    exact: bool | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Bound:
    """The least mean E-AP power, or the most throughput, and the capacity of an env or a scenario.

    Where each reset brings a new network, they are the means over the held-out sites.

    Args:
        objective: A built-in one, in place of the scenario's.
        interface: With "discrete", it bounds only the policies that have those actions.
        exact: Whether to solve with true matchings, rather than a time budget at each node. By
            default it does on networks of up to 32 links.
        samples: How many channel states to draw. By default 4,096, and fewer on large networks.
        seed: Of those draws.
        progress: Is told how far along the work is, from 0 to 1.
    """
    if own(load_objective(objective)):
        raise InputError("there is no bound for an objective of your own")
    scenario = scenario_of(source).replace(**objective_keys(objective))
    small = len(scenario.links) <= MAX_JOINT_LINKS
    if scenario.network_generator is not None:
        mean = _mean_over_sites(
            scenario, progress or ignore, exact=exact, samples=samples, seed=seed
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
    solve = _solve if scenario.objective == "cost" else _solve_throughput
    return solve(scenario, joint, count, seed, progress or ignore, interface_type(interface))


def solve_capacity(source: Any = "paper") -> float:
    """The capacity in bit/s by the time-budget relaxation alone, which is quicker."""
    scenario = scenario_of(source).replace(**_EVEN_TRAFFIC)
    hinged = is_hinged(scenario)
    problem = Problem(scenario, False, sample_count(scenario, None, hinged), 0, hinged=hinged)
    return 1000.0 * problem.capacity(Goal(gap_for(scenario), ignore)).proven


@scenario_cache(64)
def optimal_prices(scenario: Scenario, joule_floor: float = 0.0) -> Prices:
    """The prices that controllers act on, with no joule cheaper than `joule_floor`.

    They come from the time-budget relaxation. An overloaded network has no optimum, so it gets
    the prices of a load just under its capacity.
    """
    if scenario.objective != "cost":
        return (optimum_of(scenario, joule_floor) if joule_floor else optimum_of(scenario)).prices
    problem = Problem(scenario, False, sample_count(scenario), 0, generous=False)
    scale = min(1.0, NEAR_CAPACITY * problem.capacity(Goal(1e-2, ignore)).achieved)
    power = problem.power(Goal(gap_for(scenario), ignore), scale, joule_floor)
    return definite_prices(problem.net, power)


@scenario_cache(16)
def relaxed_duals(
    scenario: Scenario, count: int, seed: int, pricing: type[Pricing] = Pricing
) -> Duals | None:
    """The prices that prove the time-budget relaxation; None if even that cannot carry the load."""
    problem = Problem(scenario, False, count, seed, hinged=is_hinged(scenario), pricing=pricing)
    capacity = problem.capacity(Goal(1e-2, ignore))
    if capacity.achieved < 1 <= capacity.proven:
        capacity = problem.capacity(Goal(gap_for(scenario), ignore), capacity)
    return problem.power(Goal(5e-3, ignore), 1.0, 0.0).duals if capacity.achieved >= 1 else None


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
        return Goal(gap_for(scenario), lambda done: report((step + done) / (2 * len(stages))))

    capacity, power = None, None
    for stage in stages:
        problem = Problem(scenario, stage, count, seed, hinged=is_hinged(scenario), pricing=pricing)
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
        capacity_bps = _solve(even, joint, count, seed, ignore, interface).capacity_bps
    report(1.0)
    notes = (*relaxations(scenario, joint, pricing is not Pricing), *remarks)
    attainable_w = float(power.achieved) if power and not notes else None
    if power and is_hinged(scenario) and len(notes) == 1 and pricing is Pricing:
        attainable_w = problem.true_power_w()
    if (
        power
        and not (len(problem.net.charger.ambient_w) and power.achieved <= 0)
        and power.achieved * count < scenario.ap_power_w
    ):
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


@scenario_cache(64)
def _solve_throughput(
    scenario: Scenario,
    joint: bool,
    count: int,
    seed: int,
    report: Callable[[float], None],
    interface: InterfaceLike,
) -> Bound:
    pricing, remarks = pricing_for(scenario, interface)
    problem, best, capacity = most_throughput(scenario, joint, count, seed, report, pricing)
    report(1.0)
    notes = (*relaxations(scenario, problem.joint, pricing is not Pricing), *remarks)
    if 0 < best.power_w * count < scenario.ap_power_w and scenario.power_budget_w:
        notes = (*notes, RARE_BEAM_NOTE.replace("use less power", "carry more"))
    return Bound(
        min_power_w=None,
        capacity_bps=capacity.proven,
        load=None,
        attainable_power_w=None,
        notes=notes,
        prices=definite_prices(problem.net, best.bracket),
        capacity_prices=definite_prices(problem.net, capacity),
        objective=scenario.objective,
        max_throughput_bps=best.bracket.proven,
        stream_throughput_bps=tuple(best.rates_bps.tolist()),
    )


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
