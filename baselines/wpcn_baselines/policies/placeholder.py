"""`placeholder`: EECW with dummy bits where it would otherwise keep real ones.

EECW stores its prices in its queues. Huang and Neely ("Delay reduction via Lagrange multipliers
in stochastic network optimization") put place-holder bits there instead. Real queues and
batteries can then run dry, so a link counts only what it really holds, and data takes only the
part of the slot that it needs.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wpcn_baselines.bound import optimal_prices
from wpcn_baselines.control.charging import act_on_prices
from wpcn_baselines.control.loop import Loop, play
from wpcn_baselines.control.plan import READY
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.baseline import Baseline
from wpcn_baselines.policies.protocol import Effort, Settings, Tunable
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import lyapunov_constants
from wpcn_gym.network.prices import base_prices, unit_power_w
from wpcn_gym.physics.types import SLOT, Array, State
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.runtime.errors import check_number


class Learning(NamedTuple):
    """How the online form moves its place-holders; nil steps leave them fixed."""

    target_bits: float
    target_j: Array  # [N]
    queue_step_bits: float
    imbalance_step_bits: Array  # [N]


class Memory(NamedTuple):
    """The controller's settings and place-holders."""

    v: float
    bits_per_j: float
    dummy_bits: Array  # [N, S]
    dummy_imbalance: Array  # [N] the part of Z that is held by dummy bits and joules
    learning: Learning


class _PlaceholderBase(Baseline):
    def __init__(self, source: Any, v: float | None, scheduler: str | Scheduler) -> None:
        super().__init__(source, scheduler)
        net, joule = self.net, self.base_prices.joule
        self.bits_per_j = lyapunov_constants(net).bits_per_j
        # By default, 30 slots of its own beam take a typical node's imbalance down to zero.
        default = 30 * unit_power_w(net) * net.slot_s * (self.bits_per_j / np.median(joule)) ** 2
        self.v = check_number("v", float(default) if v is None else v, 1e-30, 1e30)
        self.base_imbalance = self.v * joule / self.bits_per_j
        self.reserve_j = np.minimum(
            1.5 * self.base_imbalance / self.bits_per_j, 0.6 * net.storage.battery_j
        )

    @staticmethod
    @entry
    def play(handle: Any, slots: int) -> int:
        return play(_decide, handle.contents, slots)


class Placeholder(_PlaceholderBase):
    """Place-holders set from the bound's prices.

    Args:
        lift: How far above the attraction point the dummy bits stand, as a share of it. More of
            it hurries the real bits: more power, less backlog. It may be negative.
        v: EECW's V, which here sets how strongly real levels move the prices.
    """

    knob = "lift"
    tunable: ClassVar = {"lift": Tunable(), "v": Tunable(3.0)}
    effort = Effort(trials=9)
    needs = "channel and arrival statistics"

    def __init__(
        self,
        source: Any,
        lift: float = 0.05,
        *,
        v: float | None = None,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        super().__init__(source, v, scheduler)
        self.lift = check_number("lift", lift, -1.0)
        self.prices = optimal_prices(self.scenario)
        # Whole queues move at once, so they would bounce between nodes if they could go uphill.
        price, radio = self.prices.highest_bit, self.net.radio
        self.usable = self.usable & (price[radio.rx] <= price[radio.tx])

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        return {"lift": 0.2 + 8 * math.sqrt(urgency), "v": Placeholder(scenario).v}

    def start(self) -> dict[str, Array]:
        """Batteries at their reserve."""
        return {"batteries_j": self.reserve_j}

    def new_memory(self) -> Memory:
        imbalance = self.v * self.prices.joule / self.bits_per_j
        level = self.v * self.prices.highest_bit * (1 + self.lift)
        return Memory(
            v=self.v,
            bits_per_j=self.bits_per_j,
            dummy_bits=level - imbalance[:, None],
            dummy_imbalance=imbalance + self.bits_per_j * self.reserve_j,
            learning=Learning(1.0, self.reserve_j, 0.0, np.zeros_like(imbalance)),
        )


class OnlinePlaceholder(_PlaceholderBase):
    """Place-holders learned while running, from zero, with no channel or arrival statistics.

    Each grows while its real queue is above target or its battery below, and shrinks otherwise.
    Path gains serve only to size the steps.

    Args:
        target_bits: The level at which each busy queue is held.
        v: As for `Placeholder`.
    """

    knob = "target_bits"
    tunable: ClassVar = {"target_bits": Tunable(0.5)}
    effort = Effort(settling=3, trials=3, trial_slots=60_000, trial_warmup=5)  # it learns first
    needs = "path gains, to size its steps"

    def __init__(
        self,
        source: Any,
        target_bits: float | None = None,
        *,
        v: float | None = None,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        super().__init__(source, v, scheduler)
        target = 10 * self.base_prices.slot_bits if target_bits is None else target_bits
        self.target_bits = check_number("target_bits", target, 1e-9)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        slot_bits = base_prices(build_network(scenario)).slot_bits
        return {"target_bits": 0.5 * slot_bits / math.sqrt(urgency)}

    def new_memory(self) -> Memory:
        prices = self.base_prices
        hop_bits = self.v * np.median(prices.joule) * prices.slot_j / prices.slot_bits
        return Memory(
            v=self.v,
            bits_per_j=self.bits_per_j,
            dummy_bits=np.zeros(prices.bit.shape),
            dummy_imbalance=np.zeros(prices.joule.shape),
            learning=Learning(
                self.target_bits, self.reserve_j, 5e-5 * hop_bits, 1e-4 * self.base_imbalance
            ),
        )

    def learned_total(self, memory: Memory) -> float:
        return float(memory.dummy_bits.sum() + memory.dummy_imbalance.sum())


@kernel
def _decide(loop: Loop) -> bool:
    state, memory, plan = loop.state, loop.memory, loop.plan
    if memory.learning.queue_step_bits > 0 and plan.status[0] == READY:
        _learn(state, memory)
    for n in range(len(state.batteries_j)):
        imbalance = memory.dummy_imbalance[n] - memory.bits_per_j * state.batteries_j[n]
        for bits in state.queues_bits[n]:
            imbalance += bits
        imbalance = max(imbalance, 0.0)
        plan.joule_price[n] = memory.bits_per_j * imbalance
        loop.control.charge_limit_j[n] = imbalance / memory.bits_per_j
        for s in range(memory.dummy_bits.shape[1]):
            plan.bit_price[n, s] = imbalance + state.queues_bits[n, s] + memory.dummy_bits[n, s]
    return act_on_prices(loop.net, state, plan, memory.v, loop.control, loop.work)


@kernel
def _learn(state: State, memory: Memory) -> None:
    """Steps are clipped, so that the long queues of the first slots cause no overshoot."""
    learning, kept = memory.learning, state.clock[SLOT] > 0
    for n in range(len(state.batteries_j)):
        lack = max(1 - state.batteries_j[n] / learning.target_j[n], -1.0)
        moved = kept * memory.dummy_imbalance[n] + learning.imbalance_step_bits[n] * lack
        memory.dummy_imbalance[n] = max(moved, 0.0)
        for s in range(memory.dummy_bits.shape[1]):
            excess = min(state.queues_bits[n, s] / learning.target_bits - 1, 8.0)
            moved = kept * memory.dummy_bits[n, s] + learning.queue_step_bits * excess
            memory.dummy_bits[n, s] = max(moved, 0.0)
