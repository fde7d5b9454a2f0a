"""`backpressure`: max-weight routing, and a beam on the emptiest battery."""

from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines.baseline import Baseline
from wpcn_baselines.charging import power_access_points, split_slot
from wpcn_baselines.lane import Lane, drive
from wpcn_baselines.schedulers import Scheduler
from wpcn_baselines.scheduling import schedule_links
from wpcn_gym.compiled import entry, kernel
from wpcn_gym.errors import check_number
from wpcn_gym.network import best_efficiencies
from wpcn_gym.physics.types import Array


class Own(NamedTuple):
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
        threshold = 100 * self.rough.slot_bits if threshold_bits is None else threshold_bits
        self.threshold_bits = check_number("threshold_bits", threshold, 1e-9)
        reserve_j = check_number("reserve_slots", reserve_slots, 1e-9) * self.rough.slot_j
        self.reserve_j = min(reserve_j, 0.5 * self.net.storage.battery_j)

    def start(self) -> dict[str, Array]:
        """Batteries at their reserve."""
        return {"batteries_j": np.full(self.net.radio.nodes, self.reserve_j)}

    def own(self) -> Own:
        cost = self.threshold_bits * self.rough.slot_bits / self.rough.slot_j
        chargeable = best_efficiencies(self.net) > 0
        return Own(cost, self.reserve_j, chargeable, np.zeros(len(chargeable)))

    @staticmethod
    @entry
    def drive(handle: Any, slots: int) -> int:
        return drive(_decide, handle.contents, slots)


@kernel
def _decide(lane: Lane) -> bool:
    net, state, own, plan, control = lane.net, lane.state, lane.own, lane.plan, lane.control
    emptiest, lowest_j = -1, own.reserve_j
    for n in range(len(state.batteries_j)):
        plan.joule_price[n] = own.joule_cost_bits
        for s in range(plan.bit_price.shape[1]):
            plan.bit_price[n, s] = state.queues_bits[n, s]
        control.charge_limit_j[n] = max(2 * own.reserve_j - state.batteries_j[n], 0.0)
        if own.chargeable[n] and state.batteries_j[n] < lowest_j:
            emptiest, lowest_j = n, state.batteries_j[n]
    if not schedule_links(net, state, plan, control, lane.work):
        return False
    for n in range(len(own.target)):
        own.target[n] = n == emptiest
    gain = power_access_points(
        net.charger, state.energy_channel, own.target, 0.0, control, lane.work
    )
    split_slot(net.radio, state.data_gain, plan, min(gain, 1e-300), control, lane.work)
    return True
