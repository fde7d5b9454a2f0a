"""`Interface`: from the state to an observation, and from an action to a `Control`."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

from wpcn_gym.network.levels import LevelPrices, new_level_prices
from wpcn_gym.network.prices import BasePrices
from wpcn_gym.physics.types import Array, Network, State
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario


class Interface:
    """An env's observation and action on one network. A subclass gives two kernels and its spaces.

    Attributes:
        name: What `interface=` and policies call it.
        env_id: The Gymnasium id that has it, if any.
        scenario, reward: An env's defaults under it.
        decide: A kernel `(net, state, memory, action, control, work)` that fills the `Control`
            from an action, which is a float32 vector. Links with power may share no node.
        observe: A kernel `(net, state, memory, observation, work)` that fills the observation.
        observations: A `FlatObservations`.
        actions: A `BoxActions` or `DiscreteActions`.
        hops: If it acts by hop: each one's link and stream, as indices [H, 2].
        known_net, prices: The network as far as the learner knows it, and its base prices.
    """

    name: ClassVar[str]
    env_id: ClassVar[str | None] = None
    scenario: ClassVar[str] = "paper"
    reward: ClassVar[str] = "level-priced"
    decide: ClassVar[Callable[..., None]]
    observe: ClassVar[Callable[..., None]]
    observations: Any
    actions: Any
    hops: Array

    def __init__(self, net: Network, prices: BasePrices, observation: str | None = None) -> None:
        if observation is not None:
            raise InputError(f"observation has no effect on the {self.name} interface")
        self.net, self.known_net, self.prices = net, net, prices

    @functools.cached_property
    def level_prices(self) -> LevelPrices:
        """On that network, for their scales. Kernels write in theirs, so each needs its own."""
        return new_level_prices(self.known_net, self.prices)

    def new_memory(self) -> Any:
        """A named tuple of what the kernels need. The copies on one thread share it."""
        raise NotImplementedError(f"{type(self).__name__} must define new_memory")

    def at_site(self, net: Network, told: Scenario, first: State, observation: Array) -> Self:
        """The interface for a new site, with the same spaces.

        Args:
            told: The site's map.
            first: Its first slot.
            observation: The env's own, in which to put what never changes.
        """
        raise InputError(f"the {self.name} interface takes no network_generator")

    def masks(self, queues_bits: Array, batteries_j: Array) -> Array:
        """If it has masks: which actions would do anything in each copy [E, actions]."""
        raise NotImplementedError
