"""`Objective`: all that rewards, tuning, checkpoints, evaluation and reports ask of an aim."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from wpcn_gym.objectives.joules import cost_j
from wpcn_gym.physics.types import BACKLOG, DROPPED, ENERGY, Array
from wpcn_gym.runtime.errors import check_number
from wpcn_gym.scenario.keys import Scenario


class Slots(NamedTuple):
    """K slots, of one run or of several. Backlogs and ages are as each slot ends.

    A stream's bits are taken to leave in the order that they came.
    """

    scenario: Scenario
    energy_j: Array  # [K] the five totals of `info`
    backlog_bits: Array
    arrived_bits: Array
    delivered_bits: Array
    dropped_bits: Array
    stream_arrived_bits: Array  # [K, S]
    stream_delivered_bits: Array
    stream_dropped_bits: Array
    stream_backlog_bits: Array
    oldest_age_s: Array  # [K, S] since its oldest queued bit arrived; 0 if it has none
    delivery_age_s: Array  # [K, S] since its newest delivered bit arrived: the age of information
    node_spent_j: Array  # [K, N]
    node_stored_j: Array
    node_leaked_j: Array
    node_down: Array

    @property
    def power_w(self) -> Array:
        """The E-APs' mean power in each slot [K]."""
        return self.energy_j / self.scenario.slot_s


class Objective:
    """What a slot costs, and when a run counts. A subclass writes `cost`.

    A run's cost is the mean over its slots, and less is better.

    Attributes:
        unit: Of the cost, for tables and plots.
        scale: The size of a usual cost. An env's reward is minus the cost over this.
        least_delivered: A run counts only if it is steady and delivers this share of its bits.
    """

    unit: str = ""
    scale: float = 1.0
    least_delivered: float = 0.99
    reads_slots = True  # False if its cost follows from the streams' mean rates

    @property
    def name(self) -> str:
        """What tables and plots call it. By default its class's name."""
        return type(self).__name__

    def cost(self, slots: Slots) -> Array:
        """The cost of each slot [K]. It may depend on no other slot."""
        raise NotImplementedError(f"{type(self).__name__} must define cost")

    def faults(self, figures: Mapping[str, Any]) -> list[str]:
        """Other reasons why a run with these means, such as `power_w`, does not count."""
        return []


@dataclass(frozen=True)
class PowerCost(Objective):
    """The built-in objective, in watts: the E-APs' power, with a price on queued and dropped bits.

    Args:
        backlog_weight: Joules per queued bit per slot.
        drop_weight: Joules per dropped bit.
    """

    backlog_weight: float = 0.0
    drop_weight: float = 0.0

    unit = "W"

    def __post_init__(self) -> None:
        for key in ("backlog_weight", "drop_weight"):
            object.__setattr__(self, key, check_number(key, getattr(self, key)))

    def joules(self, totals: Array) -> Array:
        """The cost of some slots, from their sums of the five `info` values [..., 5]."""
        return self._joules(totals[..., ENERGY], totals[..., BACKLOG], totals[..., DROPPED])

    def cost(self, slots: Slots) -> Array:
        joules = self._joules(slots.energy_j, slots.backlog_bits, slots.dropped_bits)
        return joules / slots.scenario.slot_s

    def _joules(self, energy_j: Array, backlog_bits: Array, dropped_bits: Array) -> Array:
        return cost_j(energy_j, backlog_bits, dropped_bits, self.backlog_weight, self.drop_weight)


def own(objective: Objective | None) -> Objective | None:
    """The objective if it is a user's own, which must be shown every slot; otherwise None."""
    built_in = type(objective) is PowerCost or not (objective and objective.reads_slots)
    return None if built_in else objective
