"""`harvest-then-transmit`: a fixed split of every slot, and fixed shortest paths."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wpcn_baselines.bound.throughput import optimum_of
from wpcn_baselines.control.charging import choose_beams
from wpcn_baselines.control.host import run_loop
from wpcn_baselines.control.link_search import schedule_links
from wpcn_baselines.control.loop import Loop, play
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.baseline import Baseline
from wpcn_baselines.policies.priced import Priced, PriceRule, set_prices
from wpcn_baselines.policies.protocol import Settings, Tunable
from wpcn_gym import Scenario
from wpcn_gym.network.prices import route, unit_power_w
from wpcn_gym.physics.accounts import OBJECTIVES
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import Bundle, entry, kernel
from wpcn_gym.runtime.errors import check_number

# A hop pays this many times its mean energy cost, so links are on in all but the deepest fades,
# at the level that spends least on their queue.
EAGERNESS = 2.0
MOST_GUESSED_SHARE = 0.97
LEAST_GUESSED_SHARE = 1e-6  # The tuner moves only what is positive.


class Memory(NamedTuple):
    """The controller's settings."""

    energy_share: float
    bit_price: Array  # [N, S]
    joule_price: Array  # [N]
    beam_j: Array  # [N] what 30 slots of a node's own beam give it; 0 if it needs no joules
    weight: Array  # [N] scratch


class Shares(NamedTuple):
    """Its settings under a throughput objective."""

    energy_share: float
    rule: PriceRule


class HarvestThenTransmit(Baseline):
    """The E-AP is on for a fixed share of each slot; then data moves along the cheapest routes.

    The beam leans towards the senders whose batteries are lowest.

    Under a throughput objective it is Ju and Zhang's protocol (arXiv:1304.7886). The links then
    take turns at the rest of each slot by the prices of `Priced`, which give each its best share.

    Args:
        energy_share: The E-AP's share of each slot, and so its mean power over its peak power.
            By default, what the routes need at mean channels with one beam for each node, or under
            a throughput objective the bound's share. It never passes a power budget.
    """

    knob = "energy_share"
    tunable: ClassVar = {"energy_share": Tunable(1.08, most=1.0)}
    objectives = OBJECTIVES
    needs = "path gains"

    def __init__(
        self, source: Any, energy_share: float | None = None, *, scheduler: str | Scheduler = "auto"
    ) -> None:
        super().__init__(source, scheduler)
        net, prices = self.net, self.base_prices
        if net.aim.kind:
            share = _best_share(self.scenario) if energy_share is None else energy_share
            share = check_number("energy_share", share, 0.0, 1.0)
            self.energy_share = min(share, _most_share(self.scenario))
            self._priced = Priced(self.scenario)
            self.needs = self._priced.needs
            return
        self.usable = np.zeros_like(self.usable)
        needed_j = 0.0
        for s, source_node in enumerate(net.traffic.source):
            self.usable[route(net, prices.next_link, s), s] = True
            needed_j += prices.bit[source_node, s] * net.traffic.mean_bits[s]
        default = min(needed_j / (unit_power_w(net) * net.slot_s), 0.95)
        share = default if energy_share is None else energy_share
        self.energy_share = check_number("energy_share", share, 0.0, 1.0)
        self.energy_share = min(self.energy_share, _most_share(self.scenario))

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        """A third over what the optimal flows need, whatever the urgency."""
        if scenario.objective != "cost":
            return {"energy_share": max(_best_share(scenario), LEAST_GUESSED_SHARE)}
        reference = Priced(scenario)
        flows_w = float(reference.link_price @ reference.flows_bps.sum(axis=1))
        share = 1.35 * flows_w / unit_power_w(reference.net)
        return {"energy_share": min(share, MOST_GUESSED_SHARE)}

    @classmethod
    def curve(cls, scenario: Scenario, urgencies: Sequence[float]) -> list[Settings]:
        """Fixed routes may need far more than the guess, so each point adds a quarter."""
        if scenario.objective != "cost" or scenario.ap_power_w == 0:
            return [cls.guess(scenario, urgencies[0])]
        first = cls.guess(scenario, urgencies[0])["energy_share"]
        shares = (first * 1.25**i for i in range(len(urgencies)))
        return [{"energy_share": min(share, MOST_GUESSED_SHARE)} for share in shares]

    def start(self) -> dict[str, Array]:
        return self._priced.start() if self.net.aim.kind else {}

    def new_memory(self) -> Memory | Shares:
        if self.net.aim.kind:
            return Shares(self.energy_share, self._priced.new_memory())
        net, prices = self.net, self.base_prices
        radio, used = net.radio, self.usable.any(axis=1)
        listening = used & (radio.receive_circuit_w + radio.sleep_w > 0)
        sends = np.isin(np.arange(radio.nodes), [*radio.tx[used], *radio.rx[listening]])
        beam_j = sends * np.minimum(30 * self.own_beam_j, net.storage.battery_j / 4)
        return Memory(self.energy_share, EAGERNESS * prices.bit, prices.joule, beam_j, 0 * beam_j)

    def run(self, bundle: Bundle[Loop], slots: int) -> None:
        run_loop(bundle, _play_shares if self.net.aim.kind else self.play, slots, self._ask)

    @staticmethod
    @entry
    def play(handle: Any, slots: int) -> int:
        return play(_decide, handle.contents, slots)


def _most_share(scenario: Scenario) -> float:
    peak_w = scenario.ap_power_w * len(scenario.access_points)
    budget_w = scenario.power_budget_w if scenario.objective != "cost" else None
    return min((budget_w or peak_w) / peak_w, 1.0) if peak_w else 0.0


def _best_share(scenario: Scenario) -> float:
    peak_w = scenario.ap_power_w * len(scenario.access_points)
    return min(optimum_of(scenario).power_w / (peak_w or 1.0), _most_share(scenario))


@entry
def _play_shares(handle: Any, slots: int) -> int:
    return play(_decide_shares, handle.contents, slots)


@kernel
def _decide_shares(loop: Loop) -> bool:
    net, state, plan, control = loop.net, loop.state, loop.plan, loop.control
    set_prices(loop, loop.memory.rule)
    if not schedule_links(net, state, plan, control, loop.work):
        return False
    choose_beams(net, state, plan, plan.joule_price, 0.0, control, loop.work)
    control.energy_share[0] = loop.memory.energy_share
    return True


@kernel
def _decide(loop: Loop) -> bool:
    net, state, memory, plan, control = loop.net, loop.state, loop.memory, loop.plan, loop.control
    lowest = np.inf
    for n in range(len(memory.weight)):
        plan.joule_price[n] = memory.joule_price[n]
        for s in range(plan.bit_price.shape[1]):
            plan.bit_price[n, s] = memory.bit_price[n, s]
        sends = memory.beam_j[n] > 0
        control.charge_limit_j[n] = np.inf if sends else 0.0
        memory.weight[n] = state.batteries_j[n] / memory.beam_j[n] if sends else np.inf
        lowest = min(lowest, memory.weight[n])
    if not schedule_links(net, state, plan, control, loop.work):
        return False
    for n in range(len(memory.weight)):
        memory.weight[n] = memory.joule_price[n] * math.exp(lowest - memory.weight[n])
    choose_beams(net, state, plan, memory.weight, 0.0, control, loop.work)
    control.energy_share[0] = memory.energy_share
    return True
