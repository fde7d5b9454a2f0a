"""What every analytic policy shares: `predict`, and compiled rollouts of the same code."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random

from wpcn_baselines.control.loop import Loop, Port, Tally
from wpcn_baselines.control.plan import ANSWERED, new_plan
from wpcn_baselines.control.scheduler_choice import ScheduleProblem, Scheduler, choose_scheduler
from wpcn_baselines.policies.protocol import Policy, Start
from wpcn_gym import InputError
from wpcn_gym.network.buffers import (
    draw_key,
    new_control,
    new_outcome,
    new_state,
    new_workspace,
    starting_levels,
)
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import BasePrices, base_prices
from wpcn_gym.physics.slot import restart
from wpcn_gym.physics.types import TOTALS, Array, Network, State, Workspace
from wpcn_gym.runtime.compiled import Bundle, entry
from wpcn_gym.runtime.errors import check_count
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.observation import Observations

_RELEASED_NAMES = {"own": "new_memory", "drive": "play", "new_lane": "new_loop"}


class Baseline(Policy):
    """An analytic policy. A subclass gives its `play` function and its `new_memory`.

    `source` is an env or anything that `load_scenario` takes. `scheduler` is "auto", "exact",
    "greedy", "bcd" or a function of a `ScheduleProblem`.
    """

    compiled = True
    play: Callable[[Any, int], int]
    drive: Callable[[Any, int], int]
    limited = True  # whether link utilities count only the bits and joules really held

    def __init__(self, source: Any, scheduler: str | Scheduler = "auto") -> None:
        super().__init__(source)
        self.net = build_network(self.scenario)
        self.base_prices = base_prices(self.net)
        # What each node [N] stores in one slot of a beam of its own.
        self.own_beam_j = self.net.charger.power_w * self.net.slot_s / self.base_prices.joule
        self.observations = Observations(self.net, self.base_prices)
        self.actions = Actions(self.net)
        self.scheduler, self._code, self._ask = choose_scheduler(self.net.radio, scheduler)
        # A link may carry a stream only towards a node from which its sink can be reached.
        at_sink = np.arange(self.net.radio.nodes)[:, None] == self.net.traffic.sink
        self.usable = ((self.base_prices.next_link >= 0) | at_sink)[self.net.radio.rx]
        self._loops: list[Bundle[Loop]] = []

    def __init_subclass__(cls) -> None:
        """A subclass may define a method by either of its names, and gets both."""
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
        self._loops = []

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
        for i, (row, loop) in enumerate(zip(rows, self._loops, strict=False)):
            loop.contents.port.observation[:] = row
            self.run(loop, 0)
            actions[i] = loop.contents.port.action
        return actions.reshape(*observations.shape[:-1], -1), None

    def rollout(self, seed: int = 0, start: Start = None) -> "Rollout":
        """A compiled run on the random numbers of `env.reset(seed=seed, options=start)`."""
        return Rollout(self, seed, start)

    def rollouts(self, seeds: Sequence[int], starts: Sequence[Start] | None = None) -> "Rollouts":
        """One rollout for each seed and start, advancing together."""
        pairs = zip(seeds, starts or [None] * len(seeds), strict=True)
        return Rollouts([self.rollout(seed, start) for seed, start in pairs])

    def new_loop(self) -> Bundle[Loop]:
        """An empty network under this controller."""
        net, memory = self.net, self.new_memory()
        sizes = self.observations.fields.size, self.actions.fields.size
        return Bundle(
            Loop(
                net=net,
                state=new_state(net),
                memory=memory,
                plan=new_plan(net, self._code, self.limited, self.usable),
                control=new_control(net),
                outcome=new_outcome(net),
                work=new_workspace(net),
                tally=Tally(np.zeros(len(TOTALS)), np.zeros(self.usable.shape)),
                port=Port(self.observations.scales, *(np.zeros(n, np.float32) for n in sizes)),
            ),
            type(memory),
        )

    def run(self, bundle: Bundle[Loop], slots: int) -> None:
        """Call `play`, and answer the scheduling problems that it hands back."""
        loop, left = bundle.contents, max(slots, 1)
        while left := left - self.play(bundle.handle, left if slots else 0):
            problem = ScheduleProblem(loop.net.radio, loop.state.data_gain, loop.plan.offers)
            loop.control.link_power_w[:] = problem.checked(self._ask(problem))
            loop.plan.status[0] = ANSWERED

    own, new_lane = new_memory, new_loop


class Rollout:
    """One run of a baseline, with no Python between its slots."""

    def __init__(self, policy: Baseline, seed: int, start: Start) -> None:
        self._policy, self._bundle = policy, policy.new_loop()
        self.loop = self.lane = loop = self._bundle.contents
        levels = starting_levels(loop.net, policy.start() if start is None else start)
        loop.state.queues_bits[:], loop.state.batteries_j[:] = levels
        key = draw_key(np_random(check_count("seed", seed, 0))[0])
        _restart(loop.net, loop.state, key, loop.work)
        # Short calls let Ctrl-C through.
        self._chunk = max(1, 10**7 // policy.observations.fields.size)

    @property
    def queues_bits(self) -> Array:
        """A copy of the queues [N, S]."""
        return self.loop.state.queues_bits.copy()

    @property
    def batteries_j(self) -> Array:
        """A copy of the batteries [N]."""
        return self.loop.state.batteries_j.copy()

    @property
    def learned(self) -> float:
        """The total of what the policy has learned in this run."""
        return self._policy.learned_total(self.loop.memory)

    @property
    def sent_bits(self) -> Array:
        """What each link carried of each stream [L, S] during the last `advance`."""
        return self.loop.tally.sent_bits.copy()

    def advance(self, slots: int) -> Array:
        """Play on, and return the sums over those slots of the five `info` values, in order."""
        if slots < 0:
            raise InputError(f"slots must not be negative; got {slots}")
        for part in self.loop.tally:
            part.fill(0)
        for done in range(0, slots, self._chunk):
            self._policy.run(self._bundle, min(self._chunk, slots - done))
        return self.loop.tally.totals.copy()


class Rollouts:
    """Several rollouts as one, with a leading dimension for the run."""

    def __init__(self, runs: Sequence[Rollout]) -> None:
        self.runs = runs

    @property
    def queues_bits(self) -> Array:
        return np.array([run.queues_bits for run in self.runs])

    @property
    def batteries_j(self) -> Array:
        return np.array([run.batteries_j for run in self.runs])

    @property
    def learned(self) -> float:
        return sum(run.learned for run in self.runs)

    def advance(self, slots: int) -> Array:
        return np.array([run.advance(slots) for run in self.runs])


@entry
def _restart(net: Network, state: State, key: np.uint64, work: Workspace) -> None:
    restart(net, state, key, work)
