"""`backpressure`: max-weight routing, and a beam on the emptiest battery."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wpcn_baselines.control.charging import choose_beams, split_slot
from wpcn_baselines.control.link_search import schedule_links
from wpcn_baselines.control.loop import Loop, play
from wpcn_baselines.control.plan import planned_gain
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.baseline import Baseline
from wpcn_baselines.policies.protocol import Settings, Tunable
from wpcn_gym import Scenario
from wpcn_gym.network.build import best_efficiencies, build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.runtime.errors import check_number


class Memory(NamedTuple):
    """The controller's settings."""

    joule_cost_bits: float
    reserve_j: float
    chargeable: Array  # [N]
    target: Array  # [N] scratch: 1 at the node to charge


class Backpressure(Baseline):
    """Links are weighted by queue difference times rate, less a flat cost for their power.

    The E-AP charges the emptiest battery while that is under a reserve, in the time that data
    leaves free.

    Args:
        threshold_bits: The queue difference at which a typical link breaks even. More of it
            means more waiting for cheap links and good fades.
        reserve_slots: The reserve is what sending this many slots' arrivals takes.
    """

    knob = "threshold_bits"
    tunable: ClassVar = {"threshold_bits": Tunable(), "reserve_slots": Tunable(4.0)}
    needs = "a typical link's energy per bit"

    def __init__(
        self,
        source: Any,
        threshold_bits: float | None = None,
        *,
        reserve_slots: float = 1000.0,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        super().__init__(source, scheduler)
        threshold = 100 * self.base_prices.slot_bits if threshold_bits is None else threshold_bits
        self.threshold_bits = check_number("threshold_bits", threshold, 1e-9)
        reserve_j = check_number("reserve_slots", reserve_slots, 1e-9) * self.base_prices.slot_j
        self.reserve_j = min(reserve_j, 0.5 * self.net.storage.battery_j)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        slot_bits = base_prices(build_network(scenario)).slot_bits
        return {"threshold_bits": slot_bits / math.sqrt(urgency), "reserve_slots": 1000.0}

    def start(self) -> dict[str, Array]:
        """Batteries at their reserve."""
        return {"batteries_j": np.full(self.net.radio.nodes, self.reserve_j)}

    def new_memory(self) -> Memory:
        cost = self.threshold_bits * self.base_prices.slot_bits / self.base_prices.slot_j
        chargeable = best_efficiencies(self.net) > 0
        return Memory(cost, self.reserve_j, chargeable, np.zeros(len(chargeable)))

    @staticmethod
    @entry
    def play(handle: Any, slots: int) -> int:
        return play(_decide, handle.contents, slots)


@kernel
def _decide(loop: Loop) -> bool:
    net, state, memory, plan, control = loop.net, loop.state, loop.memory, loop.plan, loop.control
    emptiest, lowest_j = -1, memory.reserve_j
    for n in range(len(state.batteries_j)):
        plan.joule_price[n] = memory.joule_cost_bits
        for s in range(plan.bit_price.shape[1]):
            plan.bit_price[n, s] = state.queues_bits[n, s]
        control.charge_limit_j[n] = max(2 * memory.reserve_j - state.batteries_j[n], 0.0)
        if memory.chargeable[n] and state.batteries_j[n] < lowest_j:
            emptiest, lowest_j = n, state.batteries_j[n]
    if not schedule_links(net, state, plan, control, loop.work):
        return False
    for n in range(len(memory.target)):
        memory.target[n] = n == emptiest
    gain = choose_beams(net, state, plan, memory.target, 0.0, control, loop.work)
    split_slot(net.radio, planned_gain(state, plan), plan, min(gain, 1e-300), control, loop.work)
    return True
