"""The least cost J = power + w·backlog/τ of any policy, for w in joules per bit per slot.

Batteries are relaxed to mean balances and the schedule to a time budget at each node, and both are
priced. The beam and each bit are then on their own, and any prices give a true bound. Column
generation finds good ones. The bound is then measured at those prices on fresh samples, which
leaves it unbiased and gives its error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wpcn_baselines.bound.columns import Column, Duals, Pricing
from wpcn_baselines.bound.one_job import pricing_for
from wpcn_baselines.bound.programme import Programme
from wpcn_baselines.bound.relaxations import is_hinged, relaxations
from wpcn_baselines.bound.samples import draw_samples, knowing
from wpcn_baselines.bound.solve import SITES_NOTE, relaxed_duals, sample_count, true_rates_bps
from wpcn_baselines.bound.units import FAR
from wpcn_baselines.frontier.bits import Bits, Journey, is_memoryless
from wpcn_gym import InputError, Scenario
from wpcn_gym.interfaces.registry import InterfaceLike
from wpcn_gym.network.build import build_world
from wpcn_gym.network.prices import base_prices, supply_w
from wpcn_gym.network.sites import HELD_OUT_SITES, site_scenario
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_count, check_number
from wpcn_gym.scenario.caching import scenario_cache

BATCHES = 8  # of fresh samples
MAX_ROUNDS = 250
SMOOTHING = 0.7
DEAREST = 1e3  # No price may be more than this many times its base value.
_FORESIGHT = (
    "Each bit is taken to see the future of the links: a true lower bound, a few percent loose."
)


@dataclass(frozen=True)
class FrontierBound:
    """No steady policy that delivers its traffic has a lower power + w·backlog/τ."""

    backlog_weight: float
    min_cost_w: float | None  # None if the arrival rates cannot be carried
    error_w: float  # the standard error of `min_cost_w`, from sampling
    notes: tuple[str, ...]  # how the problem was relaxed

    def summary(self) -> dict[str, Any]:
        """The figures as plain data."""
        return {key: getattr(self, key) for key in ("backlog_weight", "min_cost_w", "error_w")}


def solve_frontier(
    source: Any,
    backlog_weight: float,
    *,
    interface: InterfaceLike = "plain",
    foresight: bool | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> FrontierBound:
    """The least cost of any policy, on an env or a scenario.

    Args:
        backlog_weight: Joules per queued bit per slot.
        interface: As in `solve_bound`.
        foresight: Whether bits see the future. They must, and by default do, unless the links are
            Rician and independent from slot to slot.
        samples: How many states of the energy channels to draw, as in `solve_bound`.
        seed: Of all the samples.
    """
    scenario, weight = scenario_of(source), check_number("backlog_weight", backlog_weight, 0, 1e12)
    pricing, remarks = pricing_for(scenario, interface)
    if scenario.objective != "cost":
        raise InputError(f"backlog_weight is for the cost objective, not for {scenario.objective}")
    if scenario.network_generator is not None:
        sites = [site_scenario(scenario, site) for site in HELD_OUT_SITES]
        each = [
            solve_frontier(s, weight, foresight=foresight, samples=samples, seed=seed)
            for s in sites
        ]
        costs: list[Any] = [bound.min_cost_w for bound in each]
        error_w = math.hypot(*(bound.error_w for bound in each)) / len(each)
        mean_w = None if None in costs else float(np.mean(costs))
        return FrontierBound(weight, mean_w, error_w, (SITES_NOTE, *each[0].notes, *remarks))
    foresight = bool(foresight) or not is_memoryless(build_world(scenario).net.data_fading)
    count = sample_count(scenario, samples, is_hinged(scenario))
    found = _solve(scenario, weight, foresight, count, check_count("seed", seed, 0), pricing)
    return replace(found, notes=(*found.notes, *remarks))


@scenario_cache(64)
def _solve(
    scenario: Scenario,
    weight: float,
    foresight: bool,
    count: int,
    seed: int,
    pricing: type[Pricing],
) -> FrontierBound:
    notes = relaxations(scenario, False, pricing is not Pricing) + (_FORESIGHT,) * foresight
    if (start := relaxed_duals(scenario, count, seed, pricing)) is None:
        return FrontierBound(weight, None, 0.0, notes)
    world = build_world(scenario)
    net, hinged = knowing(world.net, generous=True), is_hinged(scenario)
    bits = Bits(net, true_rates_bps(scenario), max(weight, 1e-300))
    ambient_w = supply_w(net)[1]
    slots = int(np.clip(2**22 // len(scenario.links), 2048, 2**18))

    def dual_function(batch: int) -> Callable[[Duals], tuple[float, Column, list[Journey]]]:
        draw = seed * (BATCHES + 1) + batch
        beams = pricing(net, draw_samples(net, count, draw, False, world.supplies, hinged))
        path = bits.path(world, slots, draw) if foresight else None

        def at(duals: Duals) -> tuple[float, Column, list[Journey]]:
            (beam, gain), journeys = beams.best_beams(duals, 1.0), bits.journeys(duals, path)
            paid = sum(duals.joule @ way.spent_w + duals.time @ way.busy for way in journeys)
            held = weight * sum(way.backlog_bits for way in journeys) / net.slot_s
            return (
                float(paid + held - gain - duals.time.sum() - duals.joule @ ambient_w),
                beam,
                journeys,
            )

        return at

    at = dual_function(0)
    joule = base_prices(net).joule
    joule = np.minimum(joule, np.maximum(FAR * np.median(joule), start.joule))
    unit_w = at(start)[0]
    if ambient_w.any():  # The cost may then be far under the worth of the joules.
        unit_w = max(unit_w, 1e-4 * float(np.median(joule * ambient_w)))
    master = _Master(joule, ambient_w, len(scenario.streams), unit_w, weight / net.slot_s)
    best = _best_prices(at, master, start, 1e-3 if net.radio.nodes <= 16 else 3e-3)
    # A rare beam is priced by the sample's best few fades, which fresh samples beat by far.
    shares = (1.0, 0.9, 0.75, 0.5, 0.0) if at(best)[1].energy_share * count < 8 else (1.0,)
    trials = [Duals(*(share * part for part in best)) for share in shares]
    batches = map(dual_function, range(1, BATCHES + 1))
    fresh = max(np.array([[at(each)[0] for each in trials] for at in batches]).T, key=np.mean)
    error_w = float(np.std(fresh, ddof=1)) / math.sqrt(BATCHES)
    return FrontierBound(weight, float(np.mean(fresh)), error_w, notes)


def _best_prices(at: Callable[[Duals], Any], master: "_Master", best: Duals, gap: float) -> Duals:
    proven, duals, smoothing, last = -math.inf, best, SMOOTHING, math.inf
    for _ in range(MAX_ROUNDS):
        bound, beam, journeys = at(duals)
        master.add(beam, journeys)
        try:
            achieved, joule, time = master.solve()
        except ArithmeticError:  # At extreme gains. The prices so far still give a true bound.
            return duals if bound > proven else best
        stalled = bound <= proven and achieved >= last
        smoothing, last = max(smoothing - 0.15, 0.1) if stalled else SMOOTHING, achieved
        if bound > proven:
            proven, best = bound, duals
        if achieved - proven <= gap * abs(proven):
            break
        joule, time = (
            smoothing * a + (1 - smoothing) * b for a, b in ((best.joule, joule), (best.time, time))
        )
        duals = best._replace(joule=joule, time=time)
    return best


class _Master:
    """Mixes beams, and each stream's journeys, so that every node's joules and time suffice."""

    def __init__(
        self, base_joule: Array, ambient_w: Array, streams: int, unit_w: float, bit_cost_w: float
    ) -> None:
        self._nodes = nodes = len(base_joule)
        self._unit_w, self._bit_cost_w = max(unit_w, 1e-12), bit_cost_w
        self._node_unit_w = self._unit_w / base_joule
        lower = np.repeat([0.0, -1.0, -1.0, 1.0], [nodes, nodes, 1, streams])
        lower[:nodes] -= ambient_w / self._node_unit_w
        self._programme = Programme(lower)
        # Joules and time can be bought, so that the first few columns already make a solution.
        rows = np.arange(2 * nodes)
        self._programme.add(np.full(2 * nodes, DEAREST), [(rows, rows, 1.0)])

    def add(self, beam: Column, journeys: list[Journey]) -> None:
        nodes, everyone = self._nodes, np.arange(self._nodes)
        entries: list[Any] = [
            (everyone, 0, beam.harvest_w / self._node_unit_w),
            (nodes + everyone, 0, -beam.energy_share),
            (2 * nodes, 0, -1.0),
        ]
        for s, way in enumerate(journeys, 1):
            entries += [
                (everyone, s, -way.spent_w / self._node_unit_w),
                (nodes + everyone, s, -way.busy),
                (2 * nodes + s, s, 1.0),
            ]
        costs_w = [beam.power_w, *(self._bit_cost_w * way.backlog_bits for way in journeys)]
        self._programme.add(np.array(costs_w) / self._unit_w, entries)

    def solve(self) -> tuple[float, Array, Array]:
        cost, dual = self._programme.solve()
        joule, time = dual[: 2 * self._nodes].reshape(2, -1) * self._unit_w
        return cost * self._unit_w, joule / self._node_unit_w, time
