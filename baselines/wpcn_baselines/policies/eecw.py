"""EECW, the paper's Lyapunov controller."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines.bound.samples import draw_samples
from wpcn_baselines.bound.solve import sample_count
from wpcn_baselines.control.charging import choose_beams
from wpcn_baselines.control.flow import FlowControl, follow_flows, source_price
from wpcn_baselines.control.link_search import schedule_links
from wpcn_baselines.control.loop import Loop, play
from wpcn_baselines.control.plan import READY, Plan, planned_gain, total_utility
from wpcn_baselines.control.rollouts import Rollout
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.baseline import Baseline
from wpcn_baselines.policies.protocol import Effort, Settings, Start
from wpcn_baselines.theory.attraction import attraction_point, floored_optimum, source_backlog_bits
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_world
from wpcn_gym.network.lyapunov import Constants, imbalance_bits, lyapunov_constants, v_floor
from wpcn_gym.network.prices import base_prices, unit_power_w
from wpcn_gym.physics.accounts import OBJECTIVES
from wpcn_gym.physics.rates import drawn_w, link_rate_bps
from wpcn_gym.physics.types import SLOT, Array, Control, Network, State
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.runtime.errors import check_number

# A float32 observation blurs a level by up to 2e-6 of itself, and the imbalance is a difference
# of such levels. Charging stops this much short, so that Lemma 2 holds on the true state.
ROUNDING = 8e-6
V_MULTIPLES = (1.25, 2.5, 6, 12)  # of the scenario's floor


class Counters(NamedTuple):
    """The virtual queues and batteries of section V-A."""

    queues_bits: Array
    batteries_j: Array
    unheld_bits: Array  # [N, S] how far the counters start above the real queues
    unheld_j: Array  # [N]


class Memory(NamedTuple):
    """EECW's settings and memory."""

    v: float
    constants: Constants
    virtual: bool
    counters: Counters
    flow: FlowControl = FlowControl()
    source_bits: Array = np.zeros(0)  # [S] under flow control, what stands for a source's queue


class EECW(Baseline):
    """The energy-efficient controller of Movahednasab et al. (arXiv:1905.05958).

    Under a throughput objective it has flow control: a source's bits weigh V times their worth, and
    an E-AP's joule V times the budget's virtual queue.

    Args:
        v: The trade-off V: power comes within O(1/V) of the optimum, and backlog grows as O(V).
            By default ten times the scenario's `v_floor`.
        alpha: The paper's α > 1.
        virtual: Whether to act on virtual counters, as in section V-A. By default it does
            where buffers or batteries are finite.
        warm_start: Whether rollouts start at Theorem 2's attraction point, rather than empty.
    """

    knob = "v"
    effort = Effort(measuring=2.5, settling=4)  # its long queues move slowly
    objectives = OBJECTIVES
    needs = "the largest channel gains"
    limited = False

    def __init__(
        self,
        source: Any,
        v: float | None = None,
        *,
        alpha: float = 2.0,
        virtual: bool | None = None,
        warm_start: bool = True,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        super().__init__(source, scheduler)
        self.v = 10 * _least_v(self.net) if v is None else check_number("v", v, 1e-30, 1e30)
        self.constants = lyapunov_constants(self.net, check_number("alpha", alpha, 1.001))
        finite = self.scenario.buffer_bits is not None or self.scenario.battery_j is not None
        self.virtual = finite if virtual is None else bool(virtual)
        self.warm_start = warm_start
        if self.net.aim.kind:
            self.needs = "the largest channel gains, and the bound's prices for its scale and start"
        self.usable = np.ones_like(self.usable)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        """The least V of its curve. Its queues are so long that no urgency pays for a greater."""
        return cls.curve(scenario, [urgency])[-1] if scenario.objective == "cost" else {}

    @classmethod
    def curve(cls, scenario: Scenario, urgencies: Sequence[float]) -> list[Settings]:
        """From a V near the optimum, to just above the one at which the E-AP never rests."""
        net, supplies = build_world(scenario)
        floor, constants = _least_v(net), lyapunov_constants(net)
        # Under deep fading a slot's best beam gains far more than the mean channel's.
        drawn = draw_samples(net, min(sample_count(scenario), 256), 0, False, supplies)
        gain = drawn.harvest_gain
        channel = drawn.channel.reshape(-1, *gain.shape, net.antennas) * np.sqrt(gain)[..., None]
        top = np.quantile(np.linalg.norm(channel, 2, axis=(2, 3)).max(axis=1) ** 2, 0.99)
        top *= net.charger.power_w > 0
        resting = 1.15 * constants.bits_per_j * constants.most_bits * top
        lift = max(resting / (V_MULTIPLES[0] * floor), 1.0)
        vs = floor * np.array(V_MULTIPLES) * lift ** np.linspace(1, 0, len(V_MULTIPLES))
        return [{"v": float(f"{v:.2g}")} for v in vs[::-1]]

    @cached_property
    def attraction_point(self) -> dict[str, Array]:
        """Theorem 2's queues and batteries for this V, in real bits and joules."""
        return attraction_point(self.scenario, self.v, self.constants)

    def start(self) -> dict[str, Array]:
        """As much of the attraction point as the buffers and batteries can hold."""
        if not self.warm_start:
            return {}
        point, storage = self.attraction_point, self.net.storage
        return {
            "queues_bits": np.minimum(point["queues_bits"], storage.buffer_bits),
            "batteries_j": np.minimum(point["batteries_j"], storage.battery_j),
        }

    def rollout(self, seed: int = 0, start: Start = None) -> Rollout:
        run = super().rollout(seed, start)
        if start is None and self.warm_start and not run.loop.net.link_room:
            counters, point = run.loop.memory.counters, self.attraction_point
            counters.unheld_bits[:] = point["queues_bits"] - run.queues_bits
            counters.unheld_j[:] = point["batteries_j"] - run.batteries_j
        return run

    def new_memory(self) -> Memory:
        queues, batteries = self.base_prices.bit.shape, self.base_prices.joule.shape
        counters = Counters(*map(np.zeros, (queues, batteries, queues, batteries)))
        memory = Memory(self.v, self.constants, self.virtual, counters)
        if not self.net.aim.kind:
            return memory
        best = floored_optimum(self.scenario, self.v, self.constants)
        flow, source_bits = self.new_flow_control(best), source_backlog_bits(best, self.v)
        return memory._replace(flow=flow, source_bits=source_bits)

    @staticmethod
    @entry
    def play(handle: Any, slots: int) -> int:
        return play(_decide, handle.contents, slots)


def _least_v(net: Network) -> float:
    """`v_floor`. Under flow control, also enough that a slot's harvest hardly moves a price."""
    if not net.aim.kind:
        return v_floor(net)
    steep = lyapunov_constants(net).bits_per_j / base_prices(net).joule[net.traffic.source].min()
    return max(v_floor(net), 5 * unit_power_w(net) * net.slot_s * steep**2)


@kernel
def _decide(loop: Loop) -> bool:
    net, state, memory, plan, control = loop.net, loop.state, loop.memory, loop.plan, loop.control
    queues, batteries, constants = state.queues_bits, state.batteries_j, memory.constants
    v = memory.v * follow_flows(loop, memory.flow) if memory.flow.aim.kind else memory.v
    if memory.virtual:
        if plan.status[0] == READY:
            _count_what_came(net.traffic.source, state, control.charge_limit_j, memory.counters)
        queues, batteries = memory.counters.queues_bits, memory.counters.batteries_j

    # 1. The imbalance Z sets the link weights W (as differences of Z + U) and the charge limits.
    for n in range(len(batteries)):
        # Lemma 2 keeps Z at μmax or more, but a user's starting state may not.
        imbalance = imbalance_bits(constants, queues[n], batteries[n])
        for s in range(len(memory.source_bits)):
            if n == net.traffic.source[s]:
                imbalance += memory.source_bits[s] - queues[n, s]
        imbalance = max(imbalance, constants.most_bits)
        plan.joule_price[n] = constants.bits_per_j * imbalance
        for s in range(queues.shape[1]):
            plan.bit_price[n, s] = imbalance + queues[n, s]
        blur = ROUNDING * (imbalance + constants.bits_per_j * batteries[n])
        room = imbalance - constants.most_bits - blur
        control.charge_limit_j[n] = max(room, 0.0) / constants.bits_per_j
    for s in range(len(memory.source_bits)):
        worth = memory.v * source_price(loop, memory.flow, s, 0.0)
        plan.bit_price[net.traffic.source[s], s] = plan.bit_price[net.traffic.sink[s], s] + worth

    # 2 and 3. Routing, then the schedule and its F_d.
    if not schedule_links(net, state, plan, control, loop.work):
        return False
    data_gain = total_utility(
        net.radio, planned_gain(state, plan), plan.offers, control.link_power_w
    )

    # 4. The beam, the E-AP's power and their F_e.
    energy_gain = choose_beams(net, state, plan, plan.joule_price, v, control, loop.work)

    # 5. The whole slot goes to the better of the two.
    control.energy_share[0] = energy_gain >= data_gain
    if energy_gain >= data_gain:
        control.link_power_w[:] = 0.0
    else:
        control.ap_power_w[:] = 0.0
    if memory.virtual:
        _count_what_leaves(net, state, plan, control, memory.counters)
    return True


@kernel
def _count_what_came(
    source: Array, state: State, charge_limit_j: Array, counters: Counters
) -> None:
    """Add the last slot's arrivals and harvest; in a first slot, start from the real levels."""
    for n in range(len(state.batteries_j)):
        if state.clock[SLOT] == 0:
            counters.batteries_j[n] = state.batteries_j[n] + counters.unheld_j[n]
            for s in range(len(source)):
                counters.queues_bits[n, s] = state.queues_bits[n, s] + counters.unheld_bits[n, s]
        counters.batteries_j[n] += min(state.harvested_j[n], charge_limit_j[n])
    for s in range(len(source)):
        counters.queues_bits[source[s], s] += state.arrived_bits[s]


@kernel
def _count_what_leaves(
    net: Network, state: State, plan: Plan, control: Control, counters: Counters
) -> None:
    """Move the scheduled bits and joules, whatever the real buffers and batteries hold."""
    radio, gain = net.radio, planned_gain(state, plan)
    for n in range(radio.nodes):
        idle_j = radio.sleep_w * net.slot_s + net.storage.leak_share * state.batteries_j[n]
        counters.batteries_j[n] -= idle_j
    for link in range(len(control.link_power_w)):
        if control.link_power_w[link] > 0:
            tx, rx, stream = net.radio.tx[link], net.radio.rx[link], control.link_stream[link]
            bits = net.slot_s * link_rate_bps(net.radio, gain, control.link_power_w, link)
            bits *= plan.forecast.chance[link]
            counters.batteries_j[tx] -= net.slot_s * drawn_w(radio, control.link_power_w[link])
            counters.batteries_j[rx] -= net.slot_s * radio.receive_circuit_w
            counters.queues_bits[tx, stream] -= bits
            if rx != net.traffic.sink[stream]:
                counters.queues_bits[rx, stream] += bits
