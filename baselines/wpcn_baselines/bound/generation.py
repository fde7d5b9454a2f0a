"""Column generation, with smoothed prices.

The programme over the columns so far can be achieved, and any prices give a Lagrangian bound, so
each round brackets the optimum from both sides.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.columns import Column, Duals, Pricing, link_rent, sending_w
from wpcn_baselines.bound.master import Master
from wpcn_gym.physics.types import Array

MAX_ROUNDS = 600
SMOOTHING = 0.8  # the weight of the best prices so far; without it the prices swing wildly


class Bracket(NamedTuple):
    """Where the optimum lies, and the prices that prove the bound."""

    proven: float  # no policy does better
    achieved: float  # some mix of the columns does this well
    duals: Duals
    flows_bps: Array


class Goal(NamedTuple):
    """The relative gap at which to stop, and whom to tell how far along that is, from 0 to 1."""

    gap: float
    report: Callable[[float], None]


def largest_scale(master: Master, pricing: Pricing, guess: Duals, goal: Goal) -> Bracket:
    """The largest multiple of the arrival rates that can be carried."""
    found = _generate(master, pricing, guess, goal, None)
    return found._replace(proven=-found.proven, achieved=-found.achieved)


def least_power(
    master: Master, pricing: Pricing, guess: Duals, goal: Goal, scale: float, joule_floor: float
) -> Bracket:
    """The least power at `scale` times the arrival rates, which the columns must already carry."""
    master.minimise_power(scale, joule_floor)
    guess = guess._replace(joule=np.maximum(guess.joule, joule_floor))
    return _generate(master, pricing, guess, goal, scale)


def _generate(
    master: Master, pricing: Pricing, best: Duals, goal: Goal, scale: float | None
) -> Bracket:
    demand = master.demand

    def probe(duals: Duals) -> float:
        """Add the best column at these prices; return their bound on the objective."""
        column, gain = pricing.best(duals, master.power_price(duals))
        master.add(column)
        master.offer(duals)
        supply = gain + master.endowment(duals)
        sides = [(demand(duals), supply)]
        if master.extreme and master.one_mix and not master.joint:
            excess, supply = _without_spare_links(master, pricing, duals, column)
            sides.append((demand(duals) - excess, supply))
        if scale is None:
            return max((-offered / asked for asked, offered in sides if asked > 0), default=-np.inf)
        return max(scale * asked - offered for asked, offered in sides)

    if scale is None:
        best = Duals(*(part / demand(best) for part in best))
    proven, smoothing, last = probe(best), SMOOTHING, np.inf
    if master.extreme and scale and proven < 0:
        # From above, rounding in a joule's price counts as if the beam were always on.
        best = Duals(*(1e-9 * part for part in best))
        proven = probe(best)
    for done in range(MAX_ROUNDS):
        achieved, duals = master.solve()
        flows_bps = master.flows_bps()
        if master.may_be_free and achieved <= 0:
            return Bracket(0.0, 0.0, Duals(*(0 * part for part in best)), flows_bps)
        gap = (achieved - proven) / max(abs(proven), abs(achieved), 1e-12)
        if gap <= goal.gap:
            break
        goal.report(max(done / MAX_ROUNDS, np.log(gap) / np.log(goal.gap)))
        blend = Duals(
            *(smoothing * a + (1 - smoothing) * b for a, b in zip(best, duals, strict=True))
        )
        bound = probe(blend)
        # If neither side moves, the blend is too timid to find a useful column.
        stalled = bound <= proven and achieved >= last
        smoothing = max(smoothing - 0.1, 0.3) if stalled else SMOOTHING
        if bound > proven:
            proven, best = bound, blend
        last = achieved
    return Bracket(proven, achieved, best, flows_bps)


def _without_spare_links(
    master: Master, pricing: Pricing, duals: Duals, column: Column
) -> tuple[float, float]:
    """What comes off the demand, and the supply, if no link carries more than all the traffic.

    A link that could carry vastly more would multiply the rounding in its prices by as much.
    """
    radio, rent = master.net.radio, link_rent(master.net.radio, duals)
    value = np.maximum(duals.bit[radio.tx] - duals.bit[radio.rx], 0.0).max(axis=1)
    costs = duals.joule[radio.tx, None] * sending_w(radio) + rent[:, None]
    cheapest = (costs / np.maximum(pricing.samples.rate_bps.max(axis=1), 1e-100)).min(axis=1)
    excess = master.rates_bps.sum() * np.maximum(value - cheapest, 0.0)
    gain = (
        value * column.rate_bps - duals.joule[radio.tx] * column.spent_w - rent * column.link_share
    )
    spare = column.rate_bps > 1e6 * master.rates_bps.sum()
    beams = duals.joule @ column.harvest_w - master.power_cost * column.power_w
    idle = master.endowment(duals) - column.energy_share * duals.time.sum()
    return float(excess[spare].sum()), float(beams + idle + gain[~spare].sum())
