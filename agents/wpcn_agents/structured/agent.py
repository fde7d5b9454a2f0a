"""The structured agent: a graph network sets prices, and the per-slot optimisation acts on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch

from wpcn_agents.structured.graph_policy import GraphNetwork
from wpcn_agents.structured.rescue import Rescue
from wpcn_agents.structured.settings import StructuredSettings
from wpcn_agents.structured.steering import (
    OUTPUT_LIMIT,
    Steering,
    SteeringArrays,
    read_features,
    set_prices,
)
from wpcn_agents.training.settings import URGENCY_RANGE
from wpcn_agents.training.threads import one_thread
from wpcn_agents.training.trainer import Weights, load_weights
from wpcn_baselines import Priced
from wpcn_baselines.control.loop import Loop
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.protocol import Settings
from wpcn_gym import Scenario
from wpcn_gym.physics.types import SLOT
from wpcn_gym.runtime.compiled import Bundle
from wpcn_gym.runtime.errors import check_number
from wpcn_gym.spaces.observation import read_observation


@dataclass
class _Steered:
    arrays: Bundle[SteeringArrays]
    rescue: Rescue | None
    slots_left: int = 0  # for which its prices still stand


class StructuredAgent(Priced):
    """`Priced`, with its price rule set queue by queue, every `hold_slots` slots, by a network.

    Args:
        urgency: What holding a bit for one slot costs, as a share of a typical hop's price. It
            moves the one network along the frontier, from low power to low backlog.
        focus: Whether its beam is `Priced`'s. If not, it is focused only for a table or a `Rescue`.
    """

    knob = "urgency"
    tunable: ClassVar = {}
    learned = steers = True
    objectives = ("cost",)
    focus = False  # of one that was pickled without the setting

    def __init__(
        self,
        source: Any,
        network: GraphNetwork,
        hold_slots: int,
        urgency: float = 3e-3,
        scheduler: str | Scheduler = "auto",
        focus: bool = True,
    ) -> None:
        super().__init__(source, scheduler=scheduler)
        self.network, self.hold_slots, self.focus = network, hold_slots, focus
        self.urgency = check_number("urgency", urgency, *URGENCY_RANGE)
        self._steering = Steering(self)

    @classmethod
    def from_weights(
        cls,
        settings: StructuredSettings,
        weights: Weights,
        scenario: Scenario,
        *,
        urgency: float = 3e-3,
        scheduler: str | Scheduler = "auto",
    ) -> Self:
        """The agent that was trained with these settings, on `scenario`."""
        network = GraphNetwork(settings.width, settings.depth)
        load_weights(network, weights)
        return cls(scenario, network, settings.hold_slots, urgency, scheduler, settings.focus)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        return {"urgency": urgency}

    @cached_property
    def _steered(self) -> dict[Bundle[Loop], _Steered]:
        return {}

    def begin(self, seed: int) -> None:
        super().begin(seed)
        self._steered.clear()

    def run(self, bundle: Bundle[Loop], slots: int) -> None:
        loop = bundle.contents
        if slots == 0:
            read_observation(loop.port.scales, loop.port.observation, loop.state)
        if loop.state.clock[SLOT] == 0 or bundle not in self._steered:
            loop.memory.next_link[:] = self.base_prices.next_link
            at_risk = self.scenario.harvester != "linear" and not loop.plan.focus.on
            rescue = Rescue(bundle, self.own_beam_j) if at_risk else None
            self._steered[bundle] = _Steered(self._steering.arrays(loop, self.urgency), rescue)
        left, own = max(slots, 1), self._steered[bundle]
        while left:
            if not own.slots_left:
                self._steer(own.arrays)
                own.slots_left = self.hold_slots
                if own.rescue:
                    own.rescue.watch(self.hold_slots)
            step = min(left, own.slots_left)
            super().run(own.rescue.bundle if own.rescue else bundle, step if slots else 0)
            own.slots_left -= step
            left -= step

    def _steer(self, arrays: Bundle[SteeringArrays]) -> None:
        read_features(arrays.handle)
        with one_thread(), torch.inference_mode():
            outputs = self.network(torch.from_numpy(arrays.contents.features)[None])[0][0]
        np.clip(outputs.numpy(), -OUTPUT_LIMIT, OUTPUT_LIMIT, out=arrays.contents.outputs)
        set_prices(arrays.handle)
