"""The field agent: `predictive`, with its settings learned and a network on its prices."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from wpcn_agents.field.feedback import new_feedback, take_feedback
from wpcn_agents.field.network import (
    GROUPS,
    LINK_FEATURES,
    NODE_FEATURES,
    AgentMemory,
    layer_shapes,
    new_layers,
    set_factors,
)
from wpcn_baselines import Predictive
from wpcn_baselines.control.loop import Loop, play
from wpcn_baselines.control.plan import READY
from wpcn_baselines.control.scheduler_choice import Scheduler
from wpcn_baselines.policies.protocol import Settings, Tunable
from wpcn_baselines.prediction.memory import SETTINGS, new_tolls
from wpcn_baselines.prediction.steps import act, set_prices, watch
from wpcn_baselines.prediction.tolls import charge_tolls
from wpcn_gym import InputError, Scenario
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.runtime.errors import choose

LIMIT = 7.0  # of the logarithm of a setting's factor
SLOW = {"battery_slots": Tunable(3.0), "reserve": Tunable(2.5)}  # the batteries' size


class FieldAgent(Predictive):
    """Acts on fades, blockage and load in each slot, with weights that all links and nodes share.

    Args:
        weights: The networks' arrays, and `settings`: the logarithm of a factor on each of
            `predictive`'s usual settings.
        backlog_weight: As for `Predictive`.
        without: A group of features to hide, for an ablation: "layout", "channels", "queues",
            "batteries", "feedback", or "all".
        general: Whether the weights are a generalist's. It then always charges tolls, and sooner.
            Its factors on the batteries' size count only where a large reserve costs nothing.
        tolls: As for `Predictive`.
    """

    tunable: ClassVar = {}
    learned = steers = True
    objectives = ("cost",)

    def __init__(
        self,
        source: Any,
        weights: Mapping[str, Array],
        backlog_weight: float | None = None,
        without: str | None = None,
        scheduler: str | Scheduler = "auto",
        general: bool = False,
        tolls: bool = True,
    ) -> None:
        super().__init__(source, backlog_weight, tolls=tolls, scheduler=scheduler)
        self.general = general
        sized = not general or (self.told_statistics and stores_for_free(self.scenario))
        self._applies = np.array([sized or name not in SLOW for name in SETTINGS])
        self.usual = np.array(list(self.settings.values()))
        self.weights = {name: np.array(array, float) for name, array in weights.items()}
        self.settings = dict(zip(SETTINGS, self.settings_at(self.weights).tolist(), strict=True))
        if without is not None:
            without = choose("group of features", without, [*GROUPS, "all"])
            for name, features in (("links", LINK_FEATURES), ("nodes", NODE_FEATURES)):
                hidden = [without in (group, "all") for group in features.values()]
                self.weights[f"{name}.first"][hidden] = 0.0

    @classmethod
    def from_weights(
        cls,
        settings: Any,
        weights: Mapping[str, Any],
        scenario: Scenario,
        *,
        backlog_weight: float | None = None,
        without: str | None = None,
        scheduler: str | Scheduler = "auto",
    ) -> Self:
        """The agent that a training run's weights stand for."""
        arrays = {name: np.asarray(tensor, float) for name, tensor in weights.items()}
        shapes = layer_shapes(settings.width) | {"settings": (len(SETTINGS),)}
        fitting = {name: array.shape for name, array in arrays.items()} == shapes
        if not (fitting and all(np.isfinite(array).all() for array in arrays.values())):
            raise InputError("the weights are not those of the network in the settings")
        if backlog_weight is None:
            backlog_weight = cls.guess(scenario, settings.urgency)["backlog_weight"]
        repairs = settings.generalist, settings.tolls
        return cls(scenario, arrays, backlog_weight, without, scheduler, *repairs)

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        return {"backlog_weight": Predictive.guess(scenario, urgency)["backlog_weight"]}

    def settings_at(self, weights: Mapping[str, Array]) -> Array:
        """`predictive`'s settings under these weights."""
        return self.usual * np.exp(self._applies * np.clip(weights["settings"], -LIMIT, LIMIT))

    def new_memory(self) -> AgentMemory:
        role, weights = np.zeros(self.net.radio.nodes), self.weights
        role[self.net.traffic.source], role[self.net.traffic.sink] = 1.0, -1.0
        layers = (
            new_layers(weights[f"{k}.first"], weights[f"{k}.second"]) for k in ("links", "nodes")
        )
        seen = np.ones(1), 0 * role, 0 * role, role, new_feedback(self.net)
        controller = super().new_memory()
        tolls = new_tolls(self.net, True) if self.general else controller.tolls
        return AgentMemory._make([controller, *layers, *seen, tolls])

    @staticmethod
    @entry
    def play(handle: Any, slots: int) -> int:
        return play(_decide, handle.contents, slots)


def stores_for_free(scenario: Scenario) -> bool:
    """Whether a large reserve fits, does not leak, and need not be filled within the run."""
    unlimited = scenario.battery_j is None
    return unlimited and not scenario.battery_leak_per_s and scenario.network_generator is None


@kernel
def _decide(loop: Loop) -> bool:
    net, state, memory, plan = loop.net, loop.state, loop.memory, loop.plan
    if plan.status[0] == READY:
        watch(net, state, memory.controller, plan, loop.control)
        take_feedback(net, state, loop.control, memory.feedback)
        set_factors(net, state, memory, plan)
        charge_tolls(net, state, memory.controller, memory.tolls)
        set_prices(net, state, memory.controller, plan)
    return act(loop, memory.controller)
