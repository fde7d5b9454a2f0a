"""`predictive`: `priced`, for channels with memory, real radios and unknown sites."""

from typing import Any, ClassVar

import numpy as np

from wpcn_baselines.control.forecast import new_forecast
from wpcn_baselines.control.loop import Loop, play
from wpcn_baselines.control.plan import READY
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.baseline import Baseline
from wpcn_baselines.policies.priced import Priced, usual_battery_slots
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Effort, Settings, Tunable
from wpcn_baselines.prediction.link_statistics import (
    nothing_seen,
    persistence,
    seconds_per_bit,
    told_record,
)
from wpcn_baselines.prediction.memory import SETTINGS, Factors, Facts, Links, Memory, new_tolls
from wpcn_baselines.prediction.steps import act, set_prices, watch
from wpcn_baselines.prediction.tolls import charge_tolls
from wpcn_gym import Scenario
from wpcn_gym.network.fading import seen_energy_correlation
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.runtime.errors import check_number

UNTOLD_PRICE = 0.3  # of a joule at the reserve, over its base price, with no bound to ask
LONG_WAIT = 1.0  # before a toll rises, as in `Tolls`. Less would tax an ordinary burst of traffic.


class Predictive(Baseline):
    """Prices each link by the wait for a good fade and by the fade that it is in now.

    It plans for the gain that it predicts, backs a fixed rate off for the error, and counts
    circuits and leakage. At a new site it starts with no statistics and gathers them as it runs.

    Args:
        backlog_weight: Joules per queued bit per slot: the trade-off that it aims for.
        patience: More of it waits for rarer fades.
        foresight: How far a good fade is trusted to last until a bit gets there.
        detour_slots: The wait that a link in a deep, lasting fade is taken to cost.
        smoothing_slots: Over how many slots a gain is averaged, to tell blockage from fading.
        rent: What a second on air costs besides its joules, as a share of the E-AP's power.
        queue_slope: The rise of a bit's price, in weights, for each slot's arrivals in its queue.
        battery_slots: As for `Priced`.
        reserve: As for `Priced`.
        caution: More of it backs a fixed rate further off.
        tolls: Whether a node's links grow dearer while its queue will not clear.
    """

    knob = "backlog_weight"
    tunable: ClassVar = {
        "patience": Tunable(2.0),
        "queue_slope": Tunable(3.0),
        "rent": Tunable(3.0),
        "foresight": Tunable(),
        "detour_slots": Tunable(3.0),
        "smoothing_slots": Tunable(2.0),
        "battery_slots": Tunable(3.0),
        "reserve": Tunable(),
        "caution": Tunable(1.4),
    }
    effort = Effort(trials=20, trial_slots=60_000)
    needs = "channel and arrival statistics, which it learns at a new site"
    tolls = False  # of one that was pickled without the setting

    def __init__(
        self,
        source: Any,
        backlog_weight: float | None = None,
        *,
        patience: float | None = None,
        foresight: float | None = None,
        detour_slots: float | None = None,
        smoothing_slots: float | None = None,
        rent: float | None = None,
        queue_slope: float | None = None,
        battery_slots: float | None = None,
        reserve: float | None = None,
        caution: float | None = None,
        tolls: bool = True,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        given = dict(locals())
        super().__init__(source, scheduler)
        on_sites = self.scenario.network_generator is not None or not self.told_statistics
        usual = usual_settings(self.scenario, not on_sites)
        chosen = usual | {name: given[name] for name in SETTINGS if given[name] is not None}
        self.settings = {name: check_number(name, chosen[name], 1e-9, 1e12) for name in SETTINGS}
        self.tolls = bool(tolls)
        self._nominal: Array = np.full(self.net.radio.nodes, UNTOLD_PRICE)
        self._needed: Array = np.ones(self.net.radio.nodes)
        if self.told_statistics:
            reference = Priced(self.scenario)
            self._nominal = reference.joule_price / self.base_prices.joule
            if self.scenario.sleep_w or self.scenario.battery_leak_per_s:
                used = reference.flows_bps.sum(axis=1) > 0.05 * min(self.scenario.rates_bps)
                ends = np.append(self.net.radio.tx[used], self.net.radio.rx[used])
                self._needed = 1.0 * np.isin(np.arange(self.net.radio.nodes), ends)
            if backlog_weight is None:  # Every site then gets the same.
                backlog_weight = USUAL_URGENCY * reference.hop_price
                self._settings[1]["backlog_weight"] = backlog_weight
        self.backlog_weight = check_number("backlog_weight", backlog_weight, 1e-30, 1e12)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        """Only the settings that matter on this scenario, so that tuning wastes no trial."""
        seen, idle = told_record(scenario), [] if scenario.link_coding == "fixed" else ["caution"]
        if max(persistence(seen, link) for link in range(len(seen.last))) <= 0.1:
            idle += ["foresight", "detour_slots", "smoothing_slots"]
        usual = usual_settings(scenario, scenario.network_generator is None)
        weight = float(f"{urgency * Priced(scenario).hop_price:.6g}")
        return {"backlog_weight": weight} | {key: usual[key] for key in usual if key not in idle}

    def start(self) -> dict[str, Array]:
        """Batteries at their reserve, where they are needed."""
        slots, reserve = self.settings["battery_slots"], self.settings["reserve"]
        scale_j = np.minimum(slots * self.own_beam_j, self.net.storage.battery_j / (reserve + 1))
        return {"batteries_j": reserve * scale_j * self._needed}

    def new_memory(self) -> Any:
        net, prices, fading = self.net, self.base_prices, self.net.energy_fading
        nodes, links = net.radio.nodes, len(net.radio.tx)
        kept = seen_energy_correlation(self.scenario, fading) if self.told_statistics else 1.0
        facts = Facts(
            self.backlog_weight,
            self.told_statistics,
            *seconds_per_bit(self.scenario),
            elasticity=new_forecast(net).elasticity,
            base_joule=prices.joule,
            nominal=self._nominal,
            needed=self._needed,
            beam_memory=float(kept),
            line_of_sight=fading.line_of_sight,
            stray=float(np.mean((1 - kept**2) * fading.known**2 + fading.hidden**2)),
        )
        return Memory(
            settings=np.array(list(self.settings.values())),
            facts=facts,
            seen=nothing_seen(links),
            told_seen=told_record(self.scenario) if self.told_statistics else nothing_seen(links),
            links=Links(*np.zeros((len(Links._fields), links))),
            factors=Factors(*np.ones((2, links)), *np.ones((3, nodes))),
            running=np.array([0.0, 0.0, prices.slot_bits]),
            energy_gain=np.ones(nodes),
            fullness=np.zeros(nodes),
            beam_price=np.zeros(nodes),
            hop_price=np.zeros(self.usable.shape),
            next_link=np.full(prices.next_link.shape, -1),
            tolls=new_tolls(net, self.tolls, LONG_WAIT),
        )

    @staticmethod
    @entry
    def play(handle: Any, slots: int) -> int:
        return play(_decide, handle.contents, slots)


def usual_settings(scenario: Scenario, told: bool) -> dict[str, float]:
    """The settings that are not given."""
    slots = usual_battery_slots(scenario)
    return {
        "patience": 1.0,
        "foresight": 0.7,
        "detour_slots": 100.0,
        "smoothing_slots": 2.0 if scenario.blockage_db else 1.0,
        "rent": 0.02,
        "queue_slope": 0.1,
        "battery_slots": min(slots, 1000.0 if told else 50.0),  # A new site's must first be filled.
        "reserve": 1.5 if scenario.battery_j is None else 0.4,
        "caution": 1.0,
    }


@kernel
def _decide(loop: Loop) -> bool:
    if loop.plan.status[0] == READY:
        watch(loop.net, loop.state, loop.memory, loop.plan, loop.control)
        loop.memory.factors.route[:] = 1.0
        charge_tolls(loop.net, loop.state, loop.memory, loop.memory.tolls)
        set_prices(loop.net, loop.state, loop.memory, loop.plan)
    return act(loop, loop.memory)
