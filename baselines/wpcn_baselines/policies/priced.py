"""`priced`: act on the bound's prices, with feedback from queues and batteries."""

import math
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wpcn_baselines.bound import optimal_prices
from wpcn_baselines.bound.prices import joules_at_fade
from wpcn_baselines.bound.throughput import optimum_of
from wpcn_baselines.control.charging import act_on_prices
from wpcn_baselines.control.flow import FlowControl, follow_flows, source_price
from wpcn_baselines.control.loop import Loop, play
from wpcn_baselines.control.plan import PRICE_FLOOR, route_downhill
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.baseline import Baseline
from wpcn_baselines.policies.protocol import Effort, Settings, Tunable
from wpcn_gym import Scenario
from wpcn_gym.network.prices import cheapest_routes
from wpcn_gym.network.sites import ONE_NETWORK
from wpcn_gym.physics.accounts import OBJECTIVES
from wpcn_gym.physics.harvester import TABLE
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.runtime.errors import check_number
from wpcn_gym.scenario.caching import scenario_cache

GOOD_FADE = 2.75  # standard deviations: one slot in 300
QUEUE_BURSTS = 30.0  # the usual `queue_bits` under a throughput objective, in whole slots on air


class PriceRule(NamedTuple):
    """How prices, in E-AP joules, follow the queues and batteries."""

    margin: Array  # [N, S] what a bit pays to leave, on top of a good fade's cost
    bit_slope: Array  # [N, S] the rise of a bit's price per queued bit
    joule: Array  # [N] a joule's price at an empty battery
    joule_slope: Array  # [N] its fall per stored joule; charging stops where it reaches 0
    joule_floor: Array  # [N]
    link_j_per_bit: Array  # [L] at a good fade
    hop_price: Array  # [L, S] scratch
    next_link: Array  # [N, S] the cheapest routes of the last slot
    listen_j_per_bit: Array = np.zeros(0)  # [L] what the receiver spends on it; or empty
    flow: FlowControl = FlowControl()


class Priced(Baseline):
    """The bound's joule prices, corrected by the batteries; bits priced by their cheapest routes.

    At the optimum a bit's price is that of its cheapest route at good fades. Finding it anew from
    the corrected joule prices keeps the two consistent, and bits move only downhill, so they can
    neither loop nor stall. Under a throughput objective a source lets bits in while they are worth
    more than that price.

    Args:
        queue_bits: The backlog that raises a queue's price by that of a typical hop. More of it
            means more waiting for good fades: less power, more backlog.
        margin: What every hop may pay over a good fade's cost, whatever its queue, as a share of
            a typical hop's price.
        battery_slots: How many slots of a beam of its own take a node's joule price from its
            base value to zero. Capped so that this fits the battery. By default 2,000, or fewer
            where a battery leaks.
        reserve: The battery level at which a joule has the bound's price, in units of that fall.
            By default 1.5, or 0.4 where batteries are finite and the fall must be steep.
        joule_price: Prices [N] to use in place of the bound's.
    """

    knob = "queue_bits"
    tunable: ClassVar = {
        "queue_bits": Tunable(3.0),
        "margin": Tunable(),
        "reserve": Tunable(),
        "battery_slots": Tunable(3.0),
    }
    effort = Effort(trials=14, trial_slots=80_000)
    objectives: ClassVar[tuple[str, ...]] = OBJECTIVES
    needs = "channel and arrival statistics"
    focus = True  # for any curved harvester, rather than only for a table

    def __init__(
        self,
        source: Any,
        queue_bits: float | None = None,
        *,
        margin: float = 0.01,
        battery_slots: float | None = None,
        reserve: float | None = None,
        joule_price: Array | None = None,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        super().__init__(source, scheduler)
        net, prices = self.net, self.base_prices
        if queue_bits is None:
            queue_bits = 100 * prices.slot_bits
            if net.aim.kind:
                queue_bits = min(
                    max(queue_bits, QUEUE_BURSTS * self.burst_bits), net.storage.buffer_bits / 2
                )
        self.queue_bits = check_number("queue_bits", queue_bits, 1e-9)
        self.margin = check_number("margin", margin, 1e-9)
        slots = usual_battery_slots(self.scenario) if battery_slots is None else battery_slots
        self.battery_slots = slots = check_number("battery_slots", slots, 1e-9)
        if reserve is None:
            reserve = 1.5 if self.scenario.battery_j is None else 0.4
        self.reserve = check_number("reserve", reserve, 1e-9)
        fitting_j = net.storage.battery_j / (self.reserve + 1)
        self.battery_scale_j = np.minimum(slots * self.own_beam_j, fitting_j)
        self.flows_bps = optimal_prices(self.scenario).flows_bps
        nominal = _nominal_joule_price(self.scenario) if joule_price is None else joule_price
        self.joule_price = np.full(prices.joule.shape, nominal, float)
        floored = np.maximum(self.joule_price, PRICE_FLOOR * prices.joule)
        self.link_j_per_bit, self.listen_j_per_bit = joules_at_fade(net, GOOD_FADE)
        self.link_price = self._link_prices(floored)
        self.hop_price = float(np.average(self.link_price, weights=self.flows_bps.sum(1) + 1e-30))
        if net.aim.kind:  # A hop's price then holds the time that it takes, too.
            best = optimum_of(self.scenario)
            worth_w = best.bit_j * float(best.stream_price @ best.rates_bps)
            self.hop_price = max(self.hop_price, worth_w / (self.flows_bps.sum() + 1e-300))
        streams = np.arange(len(net.traffic.source))
        self.bit_price = self.route_prices(floored, np.zeros(prices.bit.shape))
        self.delivery_price = float(self.bit_price[net.traffic.source, streams].mean())

    @cached_property
    def focused(self) -> bool | None:  # type: ignore[override]
        return None if self.focus else self.net.charger.harvester.kind == TABLE

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        usual = Priced(scenario)
        if scenario.objective != "cost":
            return {key: Tunable().fit(getattr(usual, key)) for key in cls.tunable}
        storage = {"reserve": usual.reserve} if scenario.battery_j is not None else {}
        if scenario.battery_leak_per_s or scenario.network_generator:
            # At a new site the reserves must first be filled, and that counts.
            storage["battery_slots"] = min(
                usual.battery_slots, 50 if scenario.network_generator else 2000
            )
        queue_bits = 10 * usual.base_prices.slot_bits / urgency
        return {"queue_bits": queue_bits, "margin": 1.7 * math.sqrt(urgency)} | storage

    def route_prices(self, joule_price: Array, margin: Array) -> Array:
        """Each queue's price [N, S] at these joule prices and margins; 0 if it has no route."""
        radio, price = self.net.radio, np.zeros(margin.shape)
        hop_price = self._link_prices(joule_price)[:, None] + margin[radio.tx]
        cheapest_routes(
            radio, self.net.traffic.sink, hop_price, price, self.base_prices.next_link.copy()
        )
        return np.where(np.isinf(price), 0.0, price)

    def _link_prices(self, joule_price: Array) -> Array:
        sending = joule_price[self.net.radio.tx] * self.link_j_per_bit
        return sending + joule_price[self.net.radio.rx] * self.listen_j_per_bit

    def start(self) -> dict[str, Array]:
        """Batteries at the level where their feedback is nil."""
        return {"batteries_j": self.reserve * self.battery_scale_j}

    def new_memory(self) -> PriceRule:
        prices = self.base_prices
        return PriceRule(
            margin=np.full(prices.bit.shape, self.margin * self.hop_price),
            bit_slope=np.full(prices.bit.shape, self.hop_price / self.queue_bits),
            joule=self.joule_price + self.reserve * prices.joule,
            joule_slope=prices.joule / self.battery_scale_j,
            joule_floor=PRICE_FLOOR * prices.joule,
            link_j_per_bit=self.link_j_per_bit,
            hop_price=np.zeros(self.usable.shape),
            next_link=prices.next_link.copy(),
            listen_j_per_bit=self.listen_j_per_bit,
            flow=self.new_flow_control(),
        )

    @staticmethod
    @entry
    def play(handle: Any, slots: int) -> int:
        return play(_decide, handle.contents, slots)


def usual_battery_slots(scenario: Scenario) -> float:
    """As many as leak no more than a five-hundredth of a slot's beam in each slot."""
    leak_share = scenario.battery_leak_per_s * scenario.slot_s
    return min(2000.0, max(2e-3 / max(leak_share, 1e-30), 2.0))


@scenario_cache(64)
def _nominal_joule_price(scenario: Scenario) -> Array:
    """The bound's prices, which are too low for a curved harvester: there, where a run settles.

    They define a typical hop, and so an urgency. The run's beam is therefore part of that
    definition: it is focused only for a table.
    """
    price = optimal_prices(scenario).joule
    if scenario.harvester == "linear" or scenario.ap_power_w == 0:
        return price
    slots, own = min(usual_battery_slots(scenario), 300), scenario.replace(**ONE_NETWORK)
    policy = Priced(own, margin=0.1, battery_slots=slots, reserve=5, joule_price=price)
    policy.focus = False
    run, seen = policy.rollout(2**42), []
    for _ in range(200):
        run.advance(300)
        seen.append(run.loop.plan.joule_price.copy())
    return np.mean(seen[100:], axis=0)


@kernel
def _decide(loop: Loop) -> bool:
    v = set_prices(loop, loop.memory)
    return act_on_prices(loop.net, loop.state, loop.plan, v, loop.control, loop.work)


@kernel
def set_prices(loop: Loop, rule: PriceRule) -> float:
    """Set the plan's prices and the charge limits. The result is the price of an E-AP's joule."""
    state, plan = loop.state, loop.plan
    v = follow_flows(loop, rule.flow) if rule.flow.aim.kind else 1.0
    for n in range(len(state.batteries_j)):
        price = max(rule.joule[n] - rule.joule_slope[n] * state.batteries_j[n], 0.0)
        plan.joule_price[n] = max(price, rule.joule_floor[n])
        loop.control.charge_limit_j[n] = price / rule.joule_slope[n]
    radio, streams = loop.net.radio, plan.bit_price.shape[1]
    for link in range(len(radio.tx)):
        cost = plan.joule_price[radio.tx[link]] * rule.link_j_per_bit[link]
        if len(rule.listen_j_per_bit):
            cost += plan.joule_price[radio.rx[link]] * rule.listen_j_per_bit[link]
        for s in range(streams):
            rule.hop_price[link, s] = cost + rule.margin[radio.tx[link], s]
    route_downhill(loop.net, rule.hop_price, rule.next_link, plan)
    for n in range(radio.nodes):
        for s in range(streams):
            if rule.flow.aim.kind and n == loop.net.traffic.source[s]:
                plan.bit_price[n, s] = source_price(loop, rule.flow, s, plan.bit_price[n, s])
            else:
                plan.bit_price[n, s] += rule.bit_slope[n, s] * state.queues_bits[n, s]
    return v
