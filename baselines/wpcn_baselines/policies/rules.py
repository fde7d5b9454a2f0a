"""Policies that are one compiled function from an interface's observation to its action.

Their rollouts pass through that observation too, so they can use nothing that it does not hold.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines.control.host import new_loop
from wpcn_baselines.control.loop import Loop, count_slot
from wpcn_baselines.control.plan import new_plan
from wpcn_baselines.control.rollouts import Rollout, Rollouts
from wpcn_baselines.policies.protocol import Policy, Start
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.interfaces.plain import Plain
from wpcn_gym.interfaces.registry import make_interface
from wpcn_gym.physics.slot import play_slot
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import Bundle, entry_of


class Seat(NamedTuple):
    """A rule's place in a `Loop`."""

    settings: Any
    scales: Any  # the interface's memory
    observation: Array
    action: Array


class Compiled(NamedTuple):
    """A rule's two entry points."""

    interface: type[Interface]
    answer: Callable[[Any, Array, Array], None]
    play: Callable[[Any, int], None]


def compile_rule(owner: type, interface: type[Interface], rule: Callable[..., None]) -> Compiled:
    """For a kernel `rule(settings, observation, action)`. It is cached with the class `owner`."""
    decide, observe = interface.decide, interface.observe

    def answer(handle: Any, observations: Array, actions: Array) -> None:
        for row in range(len(observations)):
            rule(handle.contents, observations[row], actions[row])

    def play(handle: Any, slots: int) -> None:
        loop = handle.contents
        seat = loop.memory
        for _ in range(slots):
            observe(loop.net, loop.state, seat.scales, seat.observation, loop.work)
            rule(seat.settings, seat.observation, seat.action)
            decide(loop.net, loop.state, seat.scales, seat.action, loop.control, loop.work)
            play_slot(loop.net, loop.state, loop.control, loop.outcome, loop.work)
            count_slot(loop.outcome, loop.control.link_stream, loop.tally)

    return Compiled(interface, entry_of(owner, answer), entry_of(owner, play))


class RulePolicy(Policy):
    """A subclass gives its `rule`, from `compile_rule`, and `new_settings` for it.

    Where each reset brings a new network it is run in the env, whose interface follows the site.
    """

    rule: Compiled

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        self.spaces = make_interface(self.rule.interface, self.scenario)
        self.interface, self.net = self.rule.interface.name, self.spaces.net
        self.observations, self.actions = self.spaces.observations, self.spaces.actions
        self.observation_space, self.action_space = self.observations.space, self.actions.space
        self.batched = self.scenario.network_generator is not None
        self.compiled = not self.batched
        self._answering: Bundle[Any] | None = None

    def new_settings(self) -> Any:
        """A named tuple of what the rule reads, with any scratch space."""
        raise NotImplementedError(f"{type(self).__name__} must define new_settings")

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for an observation or a batch, as in Stable-Baselines3."""
        checked = self.observations.checked(observation)
        rows = np.array(checked, ndmin=2)
        if self._answering is None:
            self._answering = Bundle(self.new_settings())
        actions = np.empty((len(rows), self.actions.fields.size), np.float32)
        self.rule.answer(self._answering.handle, rows, actions)
        shape = *checked.shape[:-1], *self.action_space.shape
        return actions.astype(self.action_space.dtype, copy=False).reshape(shape), None

    def rollout(self, seed: int = 0, start: Start = None) -> Rollout:
        """A compiled run on the random numbers of `env.reset(seed=seed, options=start)`."""
        if self.scenario.network_generator is not None:
            raise NotImplementedError("a rule has no rollouts on new sites; use evaluate")
        return Rollout(self, seed, start)

    def rollouts(self, seeds: Sequence[int], starts: Sequence[Start] | None = None) -> Rollouts:
        return Rollouts([*map(self.rollout, seeds, starts or [None] * len(seeds))])

    def new_loop(self) -> Bundle[Loop]:
        """An empty network under this rule."""
        spaces, plain = self.spaces, Plain(self.net, self.spaces.prices, "compact")
        sizes = spaces.observations.fields.size, spaces.actions.fields.size
        vectors = (np.zeros(size, np.float32) for size in sizes)
        seat = Seat(self.new_settings(), spaces.new_memory(), *vectors)
        plan = new_plan(self.net, 0, True)
        return new_loop(self.net, seat, plan, plain.observations, plain.actions)

    def run(self, bundle: Bundle[Loop], slots: int) -> None:
        """Play `slots` slots in that loop."""
        self.rule.play(bundle.handle, slots)

    def learned_total(self, memory: Any) -> float:
        """A rule learns nothing as it runs."""
        return 0.0
