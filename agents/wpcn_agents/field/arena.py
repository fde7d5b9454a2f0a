"""The two ways in which weights are tried: in short contests, and in whole runs.

In a contest, two sets play from one state on the same channels and arrivals. The difference of
their costs is far less noisy than either. What each leaves in the batteries and queues is settled
at the prices in force, so that short trials do not reward running them down. A contest is too short
to show what a battery's size is worth, or what it costs to fill. Only a whole run shows that.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wpcn_agents.field.agent import FieldAgent
from wpcn_agents.training.settings import DROP_PENALTY
from wpcn_baselines import Priced
from wpcn_gym import PowerCost, Scenario
from wpcn_gym.physics.types import ARRIVED, DELIVERED, Array

DRAIN_PREMIUM = 1.5  # on the joules that a whole run takes from a battery and does not put back


class _Trial(NamedTuple):
    paid_j: float
    delivered: float  # of the bits that arrived
    drained_j: Array  # [N]
    added_bits: Array  # [N, S]
    joule_price: Array
    bit_price: Array


class Arena:
    """One long run on one network, which each contest carries on."""

    def __init__(
        self,
        scenario: Scenario,
        urgency: float,
        weights: Mapping[str, Array],
        seed: int,
        general: bool = False,
        tolls: bool = True,
    ) -> None:
        weight = FieldAgent.guess(scenario, urgency)["backlog_weight"]
        self._objective = PowerCost(weight, DROP_PENALTY * Priced(scenario).delivery_price)
        self._run = FieldAgent(scenario, weights, weight, general=general, tolls=tolls).rollout(
            seed
        )

    def settle(self, slots: int) -> None:
        """Play on under the last weights."""
        self._run.advance(slots)

    def whole_run(self, slots: int) -> tuple[float, float]:
        """Its cost in joules and its delivered fraction. Its start counts only on a new site."""
        if self._run.policy.told_statistics:
            self.settle(slots // 5)
            slots -= slots // 5
        trial = self._trial(slots)
        drained_j = np.maximum(trial.drained_j, 0.0)
        owed_j = DRAIN_PREMIUM * trial.joule_price @ drained_j
        owed_j += np.vdot(trial.bit_price, trial.added_bits)
        return float(trial.paid_j + owed_j), trial.delivered

    def contest(self, first: Mapping[str, Array], second: Mapping[str, Array], slots: int) -> float:
        """How much more the `first` costs, as a share of the mean of the two."""
        rewind = self._run.bookmark()
        self._load(first)
        trials = [self._trial(slots)]
        rewind()
        self._load(second)
        trials.append(self._trial(slots))
        joule = np.mean([trial.joule_price for trial in trials], axis=0)
        bit = np.mean([trial.bit_price for trial in trials], axis=0)
        a, b = (t.paid_j + joule @ t.drained_j + np.vdot(bit, t.added_bits) for t in trials)
        return float(2 * (a - b) / max(abs(a) + abs(b), 1e-300))

    def _trial(self, slots: int) -> _Trial:
        run, plan = self._run, self._run.loop.plan
        held_j, queued_bits, totals = run.batteries_j, run.queues_bits, run.advance(slots)
        factors = run.loop.memory.controller.factors
        return _Trial(
            float(self._objective.joules(totals)),
            float(totals[DELIVERED] / max(totals[ARRIVED], 1e-300)),
            held_j - run.batteries_j,
            run.queues_bits - queued_bits,
            plan.joule_price / factors.joule * factors.beam,
            np.where(np.isfinite(plan.bit_price), plan.bit_price, 0.0),
        )

    def _load(self, weights: Mapping[str, Array]) -> None:
        memory = self._run.loop.memory
        for name in ("links", "nodes"):
            layers = getattr(memory, name)
            layers.first[:], layers.second[:] = weights[f"{name}.first"], weights[f"{name}.second"]
        memory.controller.settings[:] = self._run.policy.settings_at(weights)
