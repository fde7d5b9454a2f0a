"""The measured stretch of a run, which moves on and grows until its figures are known."""

import math
from typing import Any

import numpy as np

from wpcn_baselines import optimal_prices
from wpcn_baselines.policies.protocol import Runs
from wpcn_experiments.evaluation.batches import (
    Batch,
    corrected_power,
    joined,
    mean_figures,
    play_batch,
)
from wpcn_experiments.evaluation.lengths import BATCHES, Plan
from wpcn_experiments.evaluation.rates import throughput_figures
from wpcn_experiments.evaluation.settling import debt, metered, settled_figures, with_arrivals
from wpcn_experiments.evaluation.steadiness import FILLING, TOLERANCE, Trend, find_trends, shortfall
from wpcn_experiments.jobs.progress import Bar
from wpcn_gym import Objective, Scenario
from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.objectives.throughput import Throughput

SLIDE = BATCHES // 4
MARGIN = 2.0  # on a run's estimate of the slots that it needs


class Window:
    """`BATCHES` batches of `size` slots each, which follow `discarded` slots of warm-up."""

    def __init__(
        self,
        running: Runs,
        scenario: Scenario,
        plan: Plan,
        bar: Bar,
        objective: Objective | None = None,
    ) -> None:
        self._objective = objective
        self._running, self._plan, self._bar, self._scenario = running, plan, bar, scenario
        self._net = build_network(scenario)
        self._prices = base_prices(self._net)
        self._pieces: list[Batch] = []  # of the plan's size; a batch is a whole number of them
        self._count = 1
        self.discarded = plan.warmup
        for done in range(0, plan.warmup, plan.size):
            running.advance(slots := min(plan.size, plan.warmup - done))
            bar.advance(slots)
        self._fill()

    @property
    def size(self) -> int:
        return self._count * self._plan.size

    @property
    def runs(self) -> int:
        return len(self.batches[0].totals)

    @property
    def slots(self) -> int:
        """Measured, in all runs together."""
        return BATCHES * self.size * self.runs

    @property
    def ledgers(self) -> list[Ledger]:
        """Each run's ledger of the measured slots."""
        return joined(self.batches).ledgers

    def settle(self) -> None:
        """Play on until the verdict is clear and the power is precise, or the plan ends.

        A trend moves the window on by a quarter. One that may be chance lengthens it too, once the
        warm-up is as long as the window or can go no further. A run that, by its own estimate on
        two looks in a row, cannot settle within the plan is given up.
        """
        plan, hopeless = self._plan, False
        while True:
            slides = self.discarded + SLIDE * self.size <= plan.most_warmup and self._trends()
            faults = self.faults()
            if hopeless & (hopeless := any(map(self._outlasts_the_plan, faults))):
                return
            if faults:
                early = slides and self.discarded < BATCHES * self.size
                growth = 1.0 if early or any(fault.clear for fault in faults) else 1.5
            else:
                growth = 1.0 if slides else self._growth_for_precision()
            count = min(math.ceil(growth * self._count), plan.most_size // plan.size)
            if not slides and count <= self._count:
                return
            if slides:
                self.discarded += SLIDE * self.size
                del self._pieces[: SLIDE * self._count]
            self._count = max(count, self._count)
            note = "lengthening the " + ("warm-up" if slides else "measurement")
            self._bar.update(total=self.discarded + BATCHES * self.size, note=note)
            self._fill()

    def figures(self) -> dict[str, Any]:
        """The means and their intervals. A steady power that is to be precise is corrected."""
        figures = self._means()
        if self._plan.precision is None or self._net.aim.kind or self.faults():
            return figures
        prices = optimal_prices(self._scenario)
        power_w, interval = corrected_power(self.batches, self.size, self._net, prices)
        if interval[1] - power_w >= figures["power_w_ci"][1] - figures["power_w"]:
            return figures
        return figures | {
            "power_w": power_w,
            "power_w_ci": interval,
            "plain_power_w": figures["power_w"],
        }

    def costs(self) -> dict[str, Any]:
        """With an objective, the settled cost and power. They are corrected when the power is."""
        if (objective := self._objective) is None:
            return {}
        if isinstance(objective, Throughput):
            return throughput_figures(self.batches, objective, self._net.slot_s)
        totals, slot_s = np.array([batch.totals for batch in self.batches]), self._net.slot_s
        costs, owed = metered(self.batches, objective, slot_s), debt(self.batches, self._scenario)
        if self._plan.precision is not None and not (self._net.aim.kind or self.faults()):
            owed = with_arrivals(owed, totals, self.size * self._net.traffic.mean_bits.sum())
        return settled_figures(totals, costs, owed, objective, self.size, slot_s)

    def faults(self) -> list[Trend]:
        """Why it is not steady; nothing if it is."""
        age = 1 + self.discarded / (BATCHES * self.size)
        found = find_trends(self._net, self._prices, self.batches, age=age)
        return found + shortfall(self._means(), self._objective)

    def verdict(self) -> dict[str, Any]:
        """Whether it is steady; if not, why, and about how many more slots it needs."""
        if not (faults := self.faults()):
            return {"steady": True, "verdict": "steady"}
        words, needed = [fault.words for fault in faults], None
        if (more := self.slots * max(fault.stretches for fault in faults)) == math.inf:
            words.append("it shows no sign of settling")
        elif more:
            needed = int(float(f"{more:.2g}"))
            words.append(f"it may need about {needed:{',' if needed < 1e10 else '.1e'}} more slots")
        return {
            "steady": False,
            "verdict": "not steady: " + "; ".join(words),
            "slots_needed": needed,
        }

    def _outlasts_the_plan(self, fault: Trend) -> bool:
        """Queues that fill from empty show no end at first, and get a quarter of the warm-up."""
        left = self._plan.most_warmup - self.discarded
        if fault.stretches == math.inf:
            return fault.clear and fault.words == FILLING and left < 3 * self.discarded
        return fault.clear and (fault.stretches - 1) * BATCHES * self.size > MARGIN * left

    def _trends(self) -> bool:
        """Whether the warm-up should go on. A corrected power can bear what may be chance."""
        strict = find_trends(self._net, self._prices, self.batches, TOLERANCE / 4)
        if self._plan.precision is None or any(trend.clear for trend in strict):
            return bool(strict)
        return bool(strict and find_trends(self._net, self._prices, self.batches))

    def _means(self) -> dict[str, Any]:
        totals = np.array([batch.totals for batch in self.batches])
        return mean_figures(totals, self.size, self._net.slot_s)

    def _growth_for_precision(self) -> float:
        rated = isinstance(self._objective, Throughput)
        figures, key = (self.costs(), "throughput_bps") if rated else (self.figures(), "power_w")
        wanted = (self._plan.precision or math.inf) * figures[key]
        half = figures[f"{key}_ci"][1] - figures[key]
        return min((half / wanted) ** 2, 2.0) if half > wanted > 0 else 1.0

    def _fill(self) -> None:
        pieces, count = self._pieces, self._count
        while len(pieces) < BATCHES * count:
            pieces.append(play_batch(self._running, self._plan.size))
            self._bar.advance(self._plan.size)
        self.batches = [joined(pieces[i : i + count]) for i in range(0, len(pieces), count)]
