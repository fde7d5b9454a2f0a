"""The structured agent: a graph network sets prices, and the per-slot optimisation acts on them."""

from typing import Any, ClassVar, Self

import numpy as np
import torch

from wpcn_agents.structured.graph_policy import GraphNetwork
from wpcn_agents.structured.rescue import Rescue
from wpcn_agents.structured.settings import StructuredSettings
from wpcn_agents.structured.steering import OUTPUT_LIMIT, Dial, Steering, read_features, set_prices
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


class StructuredAgent(Priced):
    """`Priced`, with its tariff set queue by queue, every `hold_slots` slots, by a network.

    Args:
        urgency: What holding a bit for one slot costs, as a share of a typical hop's price. It
            moves the one network along the frontier, from low power to low backlog.
    """

    knob = "urgency"
    tunable: ClassVar = {}
    learned = True

    def __init__(
        self,
        source: Any,
        network: GraphNetwork,
        hold_slots: int,
        urgency: float = 3e-3,
        scheduler: str | Scheduler = "auto",
    ) -> None:
        super().__init__(source, scheduler=scheduler)
        self.network, self.hold_slots = network, hold_slots
        self.urgency = check_number("urgency", urgency, *URGENCY_RANGE)
        self._steering = Steering(self)
        self._dials: dict[Bundle[Loop], Bundle[Dial]] = {}
        self._held: dict[Bundle[Loop], int] = {}  # slots for which a loop's prices still stand
        self._rescues: dict[Bundle[Loop], Rescue] = {}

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
        return cls(scenario, network, settings.hold_slots, urgency, scheduler)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        return {"urgency": urgency}

    def begin(self, seed: int) -> None:
        super().begin(seed)
        self._dials, self._held, self._rescues = {}, {}, {}

    def run(self, bundle: Bundle[Loop], slots: int) -> None:
        loop = bundle.contents
        if slots == 0:
            read_observation(loop.port.scales, loop.port.observation, loop.state)
        if loop.state.clock[SLOT] == 0 or bundle not in self._dials:
            loop.memory.next_link[:] = self.base_prices.next_link
            self._dials[bundle], self._held[bundle] = self._steering.dial(loop, self.urgency), 0
            if self.scenario.harvester != "linear":
                self._rescues[bundle] = Rescue(bundle, self.own_beam_j)
        left, rescue = max(slots, 1), self._rescues.get(bundle)
        while left:
            if not self._held[bundle]:
                self._steer(self._dials[bundle])
                self._held[bundle] = self.hold_slots
                if rescue:
                    rescue.watch(self.hold_slots)
            step = min(left, self._held[bundle])
            super().run(rescue.bundle if rescue else bundle, step if slots else 0)
            self._held[bundle] -= step
            left -= step

    def _steer(self, dial: Bundle[Dial]) -> None:
        read_features(dial.handle)
        with one_thread(), torch.inference_mode():
            outputs = self.network(torch.from_numpy(dial.contents.features)[None])[0][0]
        np.clip(outputs.numpy(), -OUTPUT_LIMIT, OUTPUT_LIMIT, out=dial.contents.outputs)
        set_prices(dial.handle)
