"""What every analytic policy shares: `predict`, and compiled rollouts of the same code."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from wpcn_baselines.control.forecast import fitted_law, new_forecast
from wpcn_baselines.control.loop import Loop, Port, Tally
from wpcn_baselines.control.plan import ANSWERED, new_plan
from wpcn_baselines.control.rollouts import LEDGER_SLOTS, Rollout, Rollouts
from wpcn_baselines.control.scheduler_choice import ScheduleProblem, Scheduler, choose_scheduler
from wpcn_baselines.policies.protocol import Policy, Start
from wpcn_gym import Scenario
from wpcn_gym.network.buffers import (
    new_control,
    new_outcome,
    new_state,
    new_workspace,
)
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import BasePrices, base_prices
from wpcn_gym.network.sites import first_world, site_map, site_world
from wpcn_gym.physics.types import (
    NODE_FLOWS,
    STREAM_FLOWS,
    TOTALS,
    Array,
    Network,
)
from wpcn_gym.runtime.compiled import Bundle
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.maps import read_map
from wpcn_gym.spaces.observation import Observations

_RELEASED_NAMES = {"own": "new_memory", "drive": "play", "new_lane": "new_loop"}


def _remembering(constructor: Any) -> Any:
    """Have a constructor keep its settings, so that `on_map` can call it again."""
    parameters = list(inspect.signature(constructor).parameters.values())[1:]
    names = [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD]

    @functools.wraps(constructor)
    def construct(self: Any, /, *arguments: Any, **keys: Any) -> None:
        named = dict(zip(names, arguments, strict=False)) if len(arguments) <= len(names) else {}
        rest = {key: value for key, value in (named | keys).items() if key not in names[:1]}
        vars(self).setdefault("_settings", (() if named else arguments[1:], rest))
        constructor(self, *arguments, **keys)

    return construct


class Baseline(Policy):
    """An analytic policy. A subclass gives its `play` function and its `new_memory`.

    `source` is an env or anything that `load_scenario` takes. `scheduler` is "auto", "exact",
    "greedy", "bcd" or a function of a `ScheduleProblem`. Where each reset brings a new network, the
    constructor is called again for each, with that network's map in place of `source`.
    """

    compiled = True
    play: Callable[[Any, int], int]
    drive: Callable[[Any, int], int]
    limited = True  # whether link utilities count only the bits and joules really held
    focused: bool | None = None  # whether its beams follow the harvester's curve; see `new_plan`

    told_statistics = True  # False on a site, of which it has only the map
    _settings: tuple[tuple[Any, ...], dict[str, Any]]  # what followed `source` in its making

    @_remembering
    def __init__(self, source: Any, scheduler: str | Scheduler = "auto") -> None:
        super().__init__(source)
        self.net = build_network(self.scenario)
        self.base_prices = base_prices(self.net)
        # What each node [N] stores in one slot of a beam of its own.
        self.own_beam_j = self.net.charger.power_w * self.net.slot_s / self.base_prices.joule
        padded = first_world(self.scenario).net
        prices = base_prices(padded) if padded.link_room else self.base_prices
        self.observations, self.actions = Observations(padded, prices), Actions(padded)
        self.scheduler, self._code, self._ask = choose_scheduler(self.net.radio, scheduler)
        # A link may carry a stream only towards a node from which its sink can be reached.
        at_sink = np.arange(self.net.radio.nodes)[:, None] == self.net.traffic.sink
        self.usable = ((self.base_prices.next_link >= 0) | at_sink)[self.net.radio.rx]
        self._loops: list[Bundle[Loop]] = []
        self._sites: dict[int, tuple[bytes, Baseline]] = {}  # by row: a map, and its policy

    def __init_subclass__(cls) -> None:
        """A subclass may define a method by either of its names, and gets both."""
        if "__init__" in vars(cls):
            cls.__init__ = _remembering(cls.__init__)  # type: ignore[method-assign]
        for pair in _RELEASED_NAMES.items():
            for given, other in (pair, pair[::-1]):
                if given in vars(cls) and other not in vars(cls):
                    setattr(cls, other, vars(cls)[given])

    @property
    def rough(self) -> BasePrices:
        """The released name of `base_prices`."""
        return self.base_prices

    def new_memory(self) -> Any:
        """A named tuple of this controller's settings, with fresh memory."""
        raise NotImplementedError

    def begin(self, seed: int) -> None:
        self._loops, self._sites = [], {}

    def learned_total(self, memory: Any) -> float:
        """The total of what a run has learned into `memory`. While it drifts, no figure counts."""
        return 0.0

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for a full observation, or a batch of them, as in Stable-Baselines3.

        A controller with memory keeps one for each row, and clears it when the observation says
        that an episode has begun.
        """
        observations = self.observations.checked(observation)
        rows = observations.reshape(-1, observations.shape[-1])
        self._loops += [self.new_loop() for _ in range(len(self._loops), len(rows))]
        actions = np.empty((len(rows), self.actions.fields.size), np.float32)
        for i, row in enumerate(rows):
            policy = self._at_site(i, row) if self.observations.net.link_room else self
            loop = self._loops[i]
            loop.contents.port.observation[:] = row
            policy.run(loop, 0)
            actions[i] = loop.contents.port.action
        return actions.reshape(*observations.shape[:-1], -1), None

    def rollout(self, seed: int = 0, start: Start = None) -> Rollout:
        """A compiled run on the random numbers of `env.reset(seed=seed, options=start)`."""
        return Rollout(self, seed, start)

    def rollouts(self, seeds: Sequence[int], starts: Sequence[Start] | None = None) -> Rollouts:
        """One rollout for each seed and start, advancing together."""
        pairs = zip(seeds, starts or [None] * len(seeds), strict=True)
        return Rollouts([self.rollout(seed, start) for seed, start in pairs])

    def on_map(self, told: Scenario) -> Self:
        """This policy, at its settings, for one site of which it knows the map `told`."""
        arguments, keys = self._settings
        policy = object.__new__(type(self))
        policy.told_statistics = False
        type(self).__init__(policy, told, *arguments, **keys)
        policy.observations, policy.actions = self.observations, self.actions
        return policy

    def new_loop(self, site: Network | None = None) -> Bundle[Loop]:
        """An empty network under this controller: its own, or a `site` with the same map."""
        net, memory = site or self.net, self.new_memory()
        forecast = new_forecast(self.net, fitted_law(self.scenario))
        stream_bits = np.zeros((LEDGER_SLOTS, len(STREAM_FLOWS), len(net.traffic.sink)))
        for_ledger = stream_bits, np.zeros((len(NODE_FLOWS), net.radio.nodes)), np.full(1, -1)
        sizes = self.observations.fields.size, self.actions.fields.size
        return Bundle(
            Loop(
                net=net,
                state=new_state(net),
                memory=memory,
                plan=new_plan(net, self._code, self.limited, self.usable, forecast, self.focused),
                control=new_control(net),
                outcome=new_outcome(net),
                work=new_workspace(net),
                tally=Tally(np.zeros(len(TOTALS)), np.zeros(self.usable.shape), *for_ledger),
                port=Port(self.observations.scales, *(np.zeros(n, np.float32) for n in sizes)),
            ),
            type(memory),
        )

    def run(self, bundle: Bundle[Loop], slots: int) -> None:
        """Call `play`, and answer the scheduling problems that it hands back."""
        loop, left = bundle.contents, max(slots, 1)
        while left := left - self.play(bundle.handle, left if slots else 0):
            forecast = loop.plan.forecast
            gain = forecast.gain if forecast.active else loop.state.data_gain
            problem = ScheduleProblem(loop.net.radio, gain, loop.plan.offers)
            loop.control.link_power_w[:] = problem.checked(self._ask(problem))
            loop.plan.status[0] = ANSWERED

    def _at_site(self, row: int, observation: Array) -> "Baseline":
        """The policy for the map in that observation. A new map gets a new loop."""
        fields = self.observations.fields
        seen = observation[fields.slices["link_mask"].start :].tobytes()
        if row not in self._sites or self._sites[row][0] != seen:
            told = site_map(self.scenario, **read_map(fields, observation))
            self._sites[row] = seen, (policy := self.on_map(told))
            self._loops[row] = policy.new_loop(site_world(self.scenario, told, told).net)
        return self._sites[row][1]

    own, new_lane = new_memory, new_loop
