"""The most throughput of any policy, and the prices and shares with which a policy can reach it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines.bound.columns import Duals, Pricing
from wpcn_baselines.bound.generation import Bracket, Goal
from wpcn_baselines.bound.prices import Prices, definite_prices
from wpcn_baselines.bound.problem import Problem, Rates, gap_for, ignore, sample_count
from wpcn_baselines.bound.relaxations import is_hinged
from wpcn_gym import Scenario
from wpcn_gym.network.prices import base_prices
from wpcn_gym.objectives.throughput import Throughput
from wpcn_gym.physics.types import Array
from wpcn_gym.scenario.caching import scenario_cache

MOST_MARKUP = 7.0  # of a bit's worth over the reward's, where joules are hardly scarce
BUDGET_SHARES = (1 / 32, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)  # of the peak, for the power curve
REGION_LINES = 9


class Optimum(NamedTuple):
    """What controllers act on. Prices are in E-AP joules: the dearest joule has its base price."""

    prices: Prices
    bit_j: float  # the worth of one bit of the objective
    stream_price: Array  # [S] what a bit of each stream adds to the objective
    budget_price: float  # of an E-AP's joule
    rates_bps: Array  # [S]
    power_w: float


@scenario_cache(64)
def optimum_of(scenario: Scenario, joule_floor: float = 0.0) -> Optimum:
    """By the time-budget relaxation, with only what a controller knows of the channels.

    With a `joule_floor`, a bit is worth what it is without one, and no joule is cheaper than that.
    """
    problem = Problem(scenario, False, sample_count(scenario), 0, generous=False)
    bit_j = optimum_of(scenario).bit_j if joule_floor else 1.0
    goal, net = Goal(gap_for(scenario), ignore), problem.net
    found = problem.throughput(goal, Throughput(scenario), joule_floor=joule_floor / bit_j)
    duals = found.bracket.duals
    if not joule_floor:
        dearest = float((duals.joule / base_prices(net).joule).max())
        bit_j = 1 / max(dearest, 1 / (MOST_MARKUP * net.aim.bit_j))
    scaled = Duals(*(bit_j * part for part in duals))
    prices = definite_prices(net, found.bracket._replace(duals=scaled))
    budget_price = float(scaled.budget.sum())
    return Optimum(prices, bit_j, found.stream_price, budget_price, found.rates_bps, found.power_w)


def most_throughput(
    scenario: Scenario,
    joint: bool,
    count: int,
    seed: int,
    report: Callable[[float], None],
    pricing: type[Pricing],
) -> tuple[Problem, Rates, Bracket]:
    """The last programme solved, its optimum, and the capacity within the budget."""
    stages, objective = sorted({False, joint}), Throughput(scenario)
    even = objective.changed(kind="max-min", weights=np.ones(len(scenario.streams)))
    is_even = scenario.saturated and objective.kind == "max-min" and (objective.weights == 1).all()

    def goal(step: int) -> Goal:
        return Goal(gap_for(scenario), lambda done: report((step + done) / (2 * len(stages))))

    best = capacity = None
    for stage in stages:
        problem = Problem(scenario, stage, count, seed, hinged=is_hinged(scenario), pricing=pricing)
        best = problem.throughput(goal(2 * stage), objective, best)
        capacity = (
            best if is_even else problem.throughput(goal(2 * stage + 1), even, capacity, False)
        )
        if problem.is_lopsided():
            break
    assert best is not None and capacity is not None
    return problem, best, capacity.bracket


@scenario_cache(16)
def throughput_limits(scenario: Scenario) -> dict[str, Any]:
    """Lines that no policy can pass, by the time-budget relaxation, as plain data.

    Each of `power_lines` is (a, b): the objective is at most a + b·power. With two streams, each of
    `rate_lines` is (a, b, c): within the budget, a·r₁ + b·r₂ is at most c.
    """
    hinged, objective = is_hinged(scenario), Throughput(scenario)
    problem = Problem(scenario, False, sample_count(scenario, None, hinged), 0, hinged=hinged)
    goal, peak_w = (
        Goal(4 * gap_for(scenario), ignore),
        scenario.ap_power_w * len(scenario.access_points),
    )
    power_lines, found = [], None
    for budget_w in peak_w * np.array(BUDGET_SHARES[::-1] if peak_w else (1.0,)):
        found = problem.throughput(goal, objective.changed(budget_w=budget_w or None), found)
        slope = float(found.bracket.duals.budget.sum())
        power_lines.append([found.bracket.proven - slope * budget_w, slope])
    rate_lines = _rate_lines(problem, objective, goal) if len(scenario.streams) == 2 else []
    return {"power_lines": power_lines, "rate_lines": rate_lines}


def _rate_lines(problem: Problem, objective: Throughput, goal: Goal) -> list[list[float]]:
    """Each new line is parallel to the longest side that is not yet known to be an edge."""
    lines: list[list[float]] = []

    def corner(weights: Array) -> Array:
        found = problem.throughput(goal, objective.changed(kind="throughput", weights=weights))
        lines.append([*weights.tolist(), found.bracket.proven])
        return found.rates_bps

    first, last = map(corner, np.eye(2))
    sides, size = [(first, last)], np.maximum([first[0], last[1]], 1e-300)
    while sides and len(lines) < REGION_LINES:
        sides.sort(key=lambda ends: float(np.linalg.norm((ends[0] - ends[1]) / size)))
        right, left = sides.pop()
        if (normal := np.array([left[1] - right[1], right[0] - left[0]])).min() > 0:
            middle = corner(normal / normal.sum())
            if normal @ middle > (1 + goal.gap) * (normal @ right):
                sides += [(right, middle), (middle, left)]
    return lines
