"""What every analytic policy shares: `predict`, and compiled rollouts of the same code."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.utils.seeding import np_random

from wpcn_baselines.lane import Lane, Port, Tally
from wpcn_baselines.plan import ANSWERED, new_plan
from wpcn_baselines.schedulers import ScheduleProblem, Scheduler, choose_scheduler
from wpcn_gym import InputError, Scenario, load_scenario
from wpcn_gym.action import Actions
from wpcn_gym.buffers import (
    draw_key,
    new_control,
    new_outcome,
    new_state,
    new_workspace,
    starting_levels,
)
from wpcn_gym.compiled import Bundle, entry
from wpcn_gym.errors import check_count
from wpcn_gym.network import build_network
from wpcn_gym.observation import Observations
from wpcn_gym.physics.slot import restart
from wpcn_gym.physics.types import TOTALS, Array, Network, State, Workspace
from wpcn_gym.prices import rough_prices

Start = Mapping[str, Any] | None  # options for `env.reset`; None leaves them to the policy


def scenario_of(source: Any) -> Scenario:
    """The scenario of an env, a vector env, a preset's name, a file or a `Scenario`."""
    return load_scenario(getattr(getattr(source, "unwrapped", source), "scenario", source))


class Baseline:
    """An analytic policy. A subclass gives its `drive` function and its `own` arrays.

    `source` is an env or anything that `load_scenario` takes. `scheduler` is "auto", "exact",
    "greedy", "bcd" or a function of a `ScheduleProblem`.
    """

    knob: ClassVar[str]  # the argument that trades power for backlog
    needs: ClassVar[str]  # what it must know, beyond this slot's observation
    drive: Callable[[Any, int], int]
    limited = True  # whether link utilities count only the bits and joules really held

    def __init__(self, source: Any, scheduler: str | Scheduler = "auto") -> None:
        self.scenario = scenario_of(source)
        self.net = build_network(self.scenario)
        self.rough = rough_prices(self.net)
        # What each node [N] stores in one slot of a beam of its own.
        self.own_beam_j = self.net.charger.power_w * self.net.slot_s / self.rough.joule
        self.observations = Observations(self.net, self.rough)
        self.actions = Actions(self.net)
        self.scheduler, self._code, self._ask = choose_scheduler(self.net.radio, scheduler)
        # A link may carry a stream only towards a node from which its sink can be reached.
        at_sink = np.arange(self.net.radio.nodes)[:, None] == self.net.traffic.sink
        self.usable = ((self.rough.next_link >= 0) | at_sink)[self.net.radio.rx]
        self._lanes: list[Bundle[Lane]] = []

    def own(self) -> Any:
        """A named tuple of this controller's settings, with fresh memory."""
        raise NotImplementedError

    def start(self) -> dict[str, Array]:
        """Where rollouts begin, as options for `env.reset`. By default, empty."""
        return {}

    def learned_total(self, own: Any) -> float:
        """The total of what a run has learned into `own`. While it drifts, no figure counts."""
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
        self._lanes += [self.new_lane() for _ in range(len(self._lanes), len(rows))]
        actions = np.empty((len(rows), self.actions.fields.size), np.float32)
        for i, (row, lane) in enumerate(zip(rows, self._lanes, strict=False)):
            lane.contents.port.observation[:] = row
            self.run(lane, 0)
            actions[i] = lane.contents.port.action
        return actions.reshape(*observations.shape[:-1], -1), None

    def rollout(self, seed: int = 0, start: Start = None) -> "Rollout":
        """A compiled run on the random numbers of `env.reset(seed=seed, options=start)`."""
        return Rollout(self, seed, start)

    def rollouts(self, seeds: Sequence[int], starts: Sequence[Start] | None = None) -> "Rollouts":
        """One rollout for each seed and start, advancing together."""
        pairs = zip(seeds, starts or [None] * len(seeds), strict=True)
        return Rollouts([self.rollout(seed, start) for seed, start in pairs])

    def new_lane(self) -> Bundle[Lane]:
        """An empty network under this controller."""
        net, own = self.net, self.own()
        sizes = self.observations.fields.size, self.actions.fields.size
        return Bundle(
            Lane(
                net=net,
                state=new_state(net),
                own=own,
                plan=new_plan(net, self._code, self.limited, self.usable),
                control=new_control(net),
                outcome=new_outcome(net),
                work=new_workspace(net),
                tally=Tally(np.zeros(len(TOTALS)), np.zeros(self.usable.shape)),
                port=Port(self.observations.scales, *(np.zeros(n, np.float32) for n in sizes)),
            ),
            type(own),
        )

    def run(self, bundle: Bundle[Lane], slots: int) -> None:
        """Call `drive`, and answer the scheduling problems that it hands back."""
        lane, left = bundle.contents, max(slots, 1)
        while left := left - self.drive(bundle.handle, left if slots else 0):
            problem = ScheduleProblem(lane.net.radio, lane.state.data_gain, lane.plan.offers)
            lane.control.link_power_w[:] = problem.checked(self._ask(problem))
            lane.plan.status[0] = ANSWERED


class Rollout:
    """One run of a baseline, with no Python between its slots."""

    def __init__(self, policy: Baseline, seed: int, start: Start) -> None:
        self._policy, self._bundle = policy, policy.new_lane()
        self.lane = lane = self._bundle.contents
        levels = starting_levels(lane.net, policy.start() if start is None else start)
        lane.state.queues_bits[:], lane.state.batteries_j[:] = levels
        key = draw_key(np_random(check_count("seed", seed, 0))[0])
        _restart(lane.net, lane.state, key, lane.work)
        # Short calls let Ctrl-C through.
        self._chunk = max(1, 10**7 // policy.observations.fields.size)

    @property
    def queues_bits(self) -> Array:
        """A copy of the queues [N, S]."""
        return self.lane.state.queues_bits.copy()

    @property
    def batteries_j(self) -> Array:
        """A copy of the batteries [N]."""
        return self.lane.state.batteries_j.copy()

    @property
    def learned(self) -> float:
        """The total of what the policy has learned in this run."""
        return self._policy.learned_total(self.lane.own)

    @property
    def sent_bits(self) -> Array:
        """What each link carried of each stream [L, S] during the last `advance`."""
        return self.lane.tally.sent_bits.copy()

    def advance(self, slots: int) -> Array:
        """Play on, and return the sums over those slots of the five `info` values, in order."""
        if slots < 0:
            raise InputError(f"slots must not be negative; got {slots}")
        for part in self.lane.tally:
            part.fill(0)
        for done in range(0, slots, self._chunk):
            self._policy.run(self._bundle, min(self._chunk, slots - done))
        return self.lane.tally.totals.copy()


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
