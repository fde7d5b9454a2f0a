"""Two sets of weights, played from one state on the same channels and arrivals.

The difference of their costs is far less noisy than either. What each leaves in the batteries and
queues is settled at the prices in force, so that short trials do not reward running them down.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wpcn_agents.field.agent import FieldAgent
from wpcn_agents.training.settings import DROP_PENALTY
from wpcn_baselines import Priced
from wpcn_baselines.prediction.outlook import BATTERY, RESERVE
from wpcn_gym import Scenario
from wpcn_gym.network.sites import HORIZON_SLOTS
from wpcn_gym.physics.types import BACKLOG, DROPPED, ENERGY, Array

# A reserve is paid for once in so many slots; otherwise an endless one would always look best.
RESERVE_LIFE_SLOTS = 1_000_000


class _Trial(NamedTuple):
    paid_j: float
    drained_j: Array  # [N]
    added_bits: Array  # [N, S]
    joule_price: Array
    bit_price: Array


class Arena:
    """One long run on one network, which each contest carries on."""

    def __init__(
        self, scenario: Scenario, urgency: float, weights: Mapping[str, Array], seed: int
    ) -> None:
        self._weight = FieldAgent.guess(scenario, urgency)["backlog_weight"]
        self._drop_price = DROP_PENALTY * Priced(scenario).delivery_price
        self._run = FieldAgent(scenario, weights, self._weight).rollout(seed)
        self._life = RESERVE_LIFE_SLOTS if scenario.network_generator is None else HORIZON_SLOTS

    def settle(self, slots: int) -> None:
        """Play on under the last weights."""
        self._run.advance(slots)

    def contest(self, first: Mapping[str, Array], second: Mapping[str, Array], slots: int) -> float:
        """How much more the `first` costs, as a share of the mean of the two."""
        rewind = self._run.bookmark()
        trials = [self._trial(first, slots)]
        rewind()
        trials.append(self._trial(second, slots))
        joule = np.mean([trial.joule_price for trial in trials], axis=0)
        bit = np.mean([trial.bit_price for trial in trials], axis=0)
        a, b = (t.paid_j + joule @ t.drained_j + np.vdot(bit, t.added_bits) for t in trials)
        return float(2 * (a - b) / max(abs(a) + abs(b), 1e-300))

    def _trial(self, weights: Mapping[str, Array], slots: int) -> _Trial:
        self._load(weights)
        run, plan = self._run, self._run.loop.plan
        held_j, queued_bits, totals = run.batteries_j, run.queues_bits, run.advance(slots)
        paid_j = (
            totals[ENERGY] + self._weight * totals[BACKLOG] + self._drop_price * totals[DROPPED]
        )
        dials = run.loop.memory.outlook.dials
        return _Trial(
            paid_j,
            held_j * (1 + slots / self._life) - run.batteries_j,
            run.queues_bits - queued_bits,
            plan.joule_price / dials.joule * dials.beam,
            np.where(np.isfinite(plan.bit_price), plan.bit_price, 0.0),
        )

    def _load(self, weights: Mapping[str, Array]) -> None:
        """Put weights in force. Each battery moves to the level at which its price is as before."""
        loop = self._run.loop
        for name in ("links", "nodes"):
            layers = getattr(loop.memory, name)
            layers.first[:], layers.second[:] = weights[f"{name}.first"], weights[f"{name}.second"]
        outlook, batteries_j = loop.memory.outlook, loop.state.batteries_j
        beam_j = (
            loop.net.charger.power_w
            * loop.net.slot_s
            * outlook.energy_gain
            / outlook.facts.base_joule
        )

        def scale_j(settings: Array) -> Array:
            return np.minimum(
                settings[BATTERY] * beam_j, loop.net.storage.battery_j / (settings[RESERVE] + 1)
            )

        old, new = outlook.settings.copy(), self._run.policy.settings_at(weights)
        fullness = batteries_j / scale_j(old)
        fullness += (new[RESERVE] - old[RESERVE]) * np.minimum(10 * fullness, 1.0)
        batteries_j[:] = np.clip(fullness * scale_j(new), 0.0, loop.net.storage.battery_j)
        outlook.settings[:] = new
