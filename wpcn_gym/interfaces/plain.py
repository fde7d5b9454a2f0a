"""`WPCN-v0`'s interface: all that the paper's controller sees, and every decision that it makes."""

import copy
from typing import Self

from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import BasePrices, base_prices
from wpcn_gym.physics.types import Array, Control, Network, State, Workspace
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.spaces.action import Actions, read_action
from wpcn_gym.spaces.maps import write_map
from wpcn_gym.spaces.observation import Observations, Scales, write_observation


@kernel
def _decide(
    net: Network, state: State, scales: Scales, action: Array, control: Control, work: Workspace
) -> None:
    read_action(net, state, action, control, work)


@kernel
def _observe(net: Network, state: State, scales: Scales, out: Array, work: Workspace) -> None:
    write_observation(scales, state, out)


class Plain(Interface):
    """`observation` is "full", or "compact" for one gain per node in place of its channels."""

    name = "plain"
    env_id = "WPCN-v0"
    reward = "priced"
    decide, observe = _decide, _observe

    def __init__(self, net: Network, prices: BasePrices, observation: str | None = None) -> None:
        super().__init__(net, prices)
        self.observations = Observations(
            net, prices, "full" if observation is None else observation
        )
        self.actions = Actions(net)

    def new_memory(self) -> Scales:
        return self.observations.scales

    def at_site(self, net: Network, told: Scenario, first: State, observation: Array) -> Self:
        write_map(net, told, self.observations.fields.split(observation))
        there = copy.copy(self)
        there.net = there.known_net = net
        there.prices, there.actions = base_prices(build_network(told)), Actions(net)
        return there
