"""What every analytic policy shares: `predict`, and compiled rollouts of the same code."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from wpcn_baselines.bound.throughput import Optimum, optimum_of
from wpcn_baselines.control.flow import FlowControl, new_flow_control
from wpcn_baselines.control.forecast import fitted_law, new_forecast
from wpcn_baselines.control.host import new_loop, run_loop
from wpcn_baselines.control.loop import Loop
from wpcn_baselines.control.plan import new_plan
from wpcn_baselines.control.rollouts import Rollout, Rollouts
from wpcn_baselines.control.scheduler_choice import Scheduler, choose_scheduler
from wpcn_baselines.policies.per_site import PerSite
from wpcn_baselines.policies.protocol import Start
from wpcn_baselines.policies.released import ReleasedNames
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network, level_rates_bps
from wpcn_gym.network.prices import base_prices, unit_power_w
from wpcn_gym.network.sites import first_world, site_map, site_world
from wpcn_gym.physics.types import Array, Network
from wpcn_gym.runtime.compiled import Bundle
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.maps import read_map
from wpcn_gym.spaces.observation import Observations


class Baseline(PerSite, ReleasedNames):
    """An analytic policy. A subclass gives its `play` function and its `new_memory`.

    `source` is an env or anything that `load_scenario` takes. `scheduler` is "auto", "exact",
    "greedy", "bcd" or a function of a `ScheduleProblem`. Where each reset brings a new network, the
    constructor is called again for each, with that network's map in place of `source`.
    """

    compiled = True
    objectives: ClassVar[tuple[str, ...]] = ("cost",)  # The others need `new_flow_control`.
    interface = "plain"
    play: Callable[[Any, int], int]
    drive: Callable[[Any, int], int]
    limited = True  # whether link utilities count only the bits and joules really held
    focused: bool | None = None  # whether its beams are; by default for any curved harvester

    def __init__(self, source: Any, scheduler: str | Scheduler = "auto") -> None:
        super().__init__(source)
        self.net = build_network(self.scenario)
        self.base_prices = base_prices(self.net)
        # What each node [N] stores in one slot of a beam of its own, with its ambient power.
        self.own_beam_j = unit_power_w(self.net) * self.net.slot_s / self.base_prices.joule
        padded = first_world(self.scenario).net
        prices = base_prices(padded) if padded.link_room else self.base_prices
        self.observations, self.actions = Observations(padded, prices), Actions(padded)
        self.scheduler, self._code, self._ask = choose_scheduler(self.net.radio, scheduler)
        # A link may carry a stream only towards a node from which its sink can be reached.
        at_sink = np.arange(self.net.radio.nodes)[:, None] == self.net.traffic.sink
        self.usable = ((self.base_prices.next_link >= 0) | at_sink)[self.net.radio.rx]
        self._loops: list[Bundle[Loop]] = []
        self._sites: dict[int, tuple[bytes, Baseline]] = {}  # by row: a map, and its policy

    def new_memory(self) -> Any:
        """A named tuple of this controller's settings, with fresh memory."""
        raise NotImplementedError

    @property
    def burst_bits(self) -> float:
        """What the best link from a source carries in a whole slot, at its mean gain."""
        radio = self.net.radio
        rates_bps = level_rates_bps(radio, self.net.data_fading.mean_gain)[:, -1]
        return self.net.slot_s * float(rates_bps[np.isin(radio.tx, self.net.traffic.source)].max())

    def new_flow_control(self, best: Optimum | None = None) -> FlowControl:
        """Virtual queues for a throughput objective, which start at the bound's prices."""
        if self.scenario.objective == "cost":
            return FlowControl()
        best = best or optimum_of(self.scenario)
        prices = best.bit_j, best.stream_price, best.rates_bps, best.budget_price
        return new_flow_control(self.net, *prices, self.burst_bits)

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
        policy = super().on_map(told)
        policy.observations, policy.actions = self.observations, self.actions
        return policy

    def new_loop(self, site: Network | None = None) -> Bundle[Loop]:
        """An empty network under this controller: its own, or a `site` with the same map."""
        net, forecast = site or self.net, new_forecast(self.net, fitted_law(self.scenario))
        plan = new_plan(net, self._code, self.limited, self.usable, forecast, self.focused)
        return new_loop(net, self.new_memory(), plan, self.observations, self.actions)

    def run(self, bundle: Bundle[Loop], slots: int) -> None:
        """Play `slots` slots in that loop; with 0, answer the observation in its port instead."""
        run_loop(bundle, self.play, slots, self._ask)

    def _at_site(self, row: int, observation: Array) -> "Baseline":
        """The policy for the map in that observation. A new map gets a new loop."""
        fields = self.observations.fields
        seen = observation[fields.slices["link_mask"].start :].tobytes()
        if row not in self._sites or self._sites[row][0] != seen:
            told = site_map(self.scenario, **read_map(fields, observation))
            self._sites[row] = seen, (policy := self.on_map(told))
            self._loops[row] = policy.new_loop(site_world(self.scenario, told, told).net)
        return self._sites[row][1]
