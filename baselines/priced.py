"""`priced`: act on the bound's prices, with feedback from queues and batteries."""

from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines.baseline import Baseline
from wpcn_baselines.bound import optimal_prices
from wpcn_baselines.charging import act_on_prices
from wpcn_baselines.lane import Lane, drive
from wpcn_baselines.schedulers import Scheduler
from wpcn_gym.compiled import entry, kernel
from wpcn_gym.errors import check_number
from wpcn_gym.physics.types import Array
from wpcn_gym.prices import route

RESERVE = 1.5  # the battery level at which feedback is nil, in units of the battery scale
FLOOR = 1e-3  # a joule is never cheaper than this share of its rough price


class PriceLines(NamedTuple):
    """Prices, in E-AP joules, as straight lines in a queue's or a battery's level."""

    bit: Array  # [N, S] at an empty queue
    bit_slope: Array  # [N, S] rise per queued bit
    joule: Array  # [N] at an empty battery
    joule_slope: Array  # [N] fall per stored joule
    joule_floor: Array  # [N] where the fall ends, and charging stops


class Priced(Baseline):
    """The bound's optimal prices, with a bit dearer in a long queue and a joule in a low battery.

    Args:
        queue_bits: The backlog that raises a queue's price by that of a typical hop. More of it
            means more waiting for good fades: less power, more backlog.
        battery_slots: How many slots of a beam of its own take a node's joule price from its
            rough value to zero. Capped so that the line fits the battery.
    """

    knob = "queue_bits"
    needs = "channel and arrival statistics"

    def __init__(
        self,
        source: Any,
        queue_bits: float | None = None,
        *,
        battery_slots: float = 200.0,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        super().__init__(source, scheduler)
        net, rough = self.net, self.rough
        default = 100 * rough.slot_bits
        self.queue_bits = check_number("queue_bits", default if queue_bits is None else queue_bits, 1e-9)
        slots = check_number("battery_slots", battery_slots, 1e-9)
        self.prices = optimal_prices(self.scenario)
        own_beam_j = net.charger.power_w * net.slot_s / rough.joule
        self.battery_scale_j = np.minimum(slots * own_beam_j, net.storage.battery_j / (RESERVE + 1))
        hops = sum(len(route(net, rough.next_link, s)) for s in range(len(net.traffic.sink)))
        sources = net.traffic.source, np.arange(len(net.traffic.sink))
        self.hop_price = float(self.prices.highest_bit[sources].sum() / hops)

    def start(self) -> dict[str, Array]:
        """Batteries at the level where their feedback is nil."""
        return {"batteries_j": RESERVE * self.battery_scale_j}

    def own(self) -> PriceLines:
        return PriceLines(
            bit=self.prices.highest_bit.copy(),
            bit_slope=np.full(self.rough.bit.shape, self.hop_price / self.queue_bits),
            joule=self.prices.joule + RESERVE * self.rough.joule,
            joule_slope=self.rough.joule / self.battery_scale_j,
            joule_floor=FLOOR * self.rough.joule,
        )

    @staticmethod
    @entry
    def drive(handle: Any, slots: int) -> int:
        return drive(_decide, handle.contents, slots)


@kernel
def _decide(lane: Lane) -> bool:
    state, lines, plan = lane.state, lane.own, lane.plan
    for n in range(len(state.batteries_j)):
        above = max(lines.joule[n] - lines.joule_slope[n] * state.batteries_j[n], 0.0)
        plan.joule_price[n] = max(above, lines.joule_floor[n])
        lane.control.charge_limit_j[n] = above / lines.joule_slope[n]
        for s in range(lines.bit.shape[1]):
            plan.bit_price[n, s] = lines.bit[n, s] + lines.bit_slope[n, s] * state.queues_bits[n, s]
    return act_on_prices(lane.net, state, plan, 1.0, lane.control, lane.work)
