"""A batch of networks that turns actions into observations and rewards.

The single env is a batch of one, so it and the vector env run the very same machine code.
"""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, cast

import numpy as np

from wpcn_gym.envs.ahead import compile_ahead
from wpcn_gym.envs.details import Recorder, detailed_info
from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.envs.stepping import Batch, Shard, Steps, steps_of
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.interfaces.registry import InterfaceLike, make_interface
from wpcn_gym.models.blocks import NEVER, Feed
from wpcn_gym.network.aims import queued_bits
from wpcn_gym.network.buffers import (
    draw_key,
    new_control,
    new_outcome,
    new_state,
    new_workspace,
    starting_levels,
)
from wpcn_gym.network.levels import random_batteries_j
from wpcn_gym.network.sites import first_world, map_of, pick_site, site_scenario, site_world
from wpcn_gym.objectives.loading import ObjectiveLike, load_objective, objective_on
from wpcn_gym.objectives.meter import Meter
from wpcn_gym.objectives.objective import Objective, PowerCost, own
from wpcn_gym.physics.slot import restart
from wpcn_gym.physics.types import (
    NODE_FLOWS,
    SLOT,
    STREAM_FLOWS,
    TOTALS,
    Array,
    Network,
    State,
)
from wpcn_gym.runtime.compiled import Bundle
from wpcn_gym.runtime.errors import InputError, check_count
from wpcn_gym.runtime.stored import Rows
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.spaces.reward import make_reward

MAX_ENVS = 65_536
MAX_BATCH_NUMBERS = 2**27  # in all the envs' states and actions together

RewardFunction = Callable[[dict[str, Any]], float]


class Simulator:
    """`size` copies of a scenario, split into `shards` that can step at the same time.

    If each reset brings a new network, every copy is a shard of its own.
    """

    meter: Meter | None = None  # of a user's objective, whose cost the rewards then charge
    random_batteries = False  # whether a start that names no batteries draws them

    def __init__(
        self,
        scenario: Scenario,
        size: int,
        observation: str | None,
        reward: str | RewardFunction | None,
        backlog_weight: float | None,
        shards: int = 1,
        drop_weight: float | None = None,
        objective: ObjectiveLike = None,
        interface: InterfaceLike = "plain",
        reserve_factor: float | None = None,
    ) -> None:
        size = check_count("num_envs", size, 1, MAX_ENVS)
        compile_ahead()
        self.scenario, world = scenario, first_world(scenario)
        self.net = net = world.net
        if net.link_room and min(shards, size) > 1:
            raise InputError("threads: a scenario with a network_generator takes only one")
        self.interface = make_interface(interface, scenario, observation)
        self.observations, self.actions = self.interface.observations, self.interface.actions
        _check_size(size, self.observations.fields.size + self.actions.fields.size, net)
        self.reward_function = reward if callable(reward) else None
        objective = load_objective(objective) and objective_on(scenario, objective)
        weights = backlog_weight, drop_weight
        self._reward = (
            *_reward_arguments(self.interface, reward, *weights, objective),
            reserve_factor,
        )
        self.batch = Batch(
            state=new_state(net, size),
            actions=np.zeros((size, self.actions.fields.size), np.float32),
            observations=np.zeros((size, self.observations.fields.size), np.float32),
            results=np.zeros((size, len(TOTALS) + 1)),
            potential_j=np.zeros(size),
            stream_bits=np.zeros((size, len(STREAM_FLOWS), len(net.traffic.sink))),
            node_flows=np.zeros((size, len(NODE_FLOWS), net.radio.nodes)),
        )
        self.states, self.reserve_factors = Rows(self.batch.state), np.zeros(size)
        count = size if net.link_room else min(shards, size)
        self.sites, self.worlds = [scenario] * size, [world] * size
        self.meter = self._meter(own(objective))
        edges = [i * size // count for i in range(count + 1)]
        self.shards = [self._shard(*span, self.interface) for span in pairwise(edges)]
        self.interfaces = [self.interface] * count  # each shard's
        self.recorder: Recorder | None = None
        self._feeds: dict[int, Feed] = {}
        self._due = np.full(size, NEVER, np.uint64)
        self.slots_to_refill = NEVER  # Each step counts this down; below 0 it calls `refill`.

    @property
    def steps(self) -> Steps:
        """The compiled step under its interface."""
        return steps_of(cast(type, type(self.interface)))

    def start(
        self, env: int, generator: np.random.Generator, options: Mapping[str, Any] | None
    ) -> None:
        """Start an episode in one env, on the generator's next numbers, as the `options` ask."""
        key, net = draw_key(generator), self.net
        if net.link_room:
            site = site_scenario(self.scenario, pick_site(generator, options))
            told = map_of(self.scenario, site)
            world = site_world(self.scenario, site, told)
            net = world.net
        queues_bits, batteries_j = starting_levels(net, options)
        if net.link_room:
            self.sites[env], self.worlds[env] = site, world
            self.batch.state.data_gain[env] = self.batch.state.blocked[env] = 0
            self._supply(env, key)
            restart(net, first := self.state_of(env), key, new_workspace(net))
            there = self.interface.at_site(net, told, first, self.batch.observations[env])
            self.interfaces[env], self.shards[env] = there, self._shard(env, env + 1, there)
        if self.random_batteries and "batteries_j" not in (options or ()):
            levels = self.interfaces[env if net.link_room else 0].level_prices
            batteries_j = random_batteries_j(net, levels, np.random.default_rng(key))
        self.reset(env, key, queues_bits, batteries_j)

    def reset(self, env: int, key: np.uint64, queues_bits: Array, batteries_j: Array) -> None:
        """Start an episode in one env, on the network that it has."""
        batch, net = self.batch, self.worlds[env].net
        self._supply(env, key)
        batch.state.queues_bits[env], batch.state.batteries_j[env] = queues_bits, batteries_j
        batch.results[env] = batch.stream_bits[env] = batch.node_flows[env] = 0.0
        batch.results[env, TOTALS.index("backlog_bits")] = queued_bits(net, queues_bits).sum()
        self.steps.reset_env(self.shards[env if net.link_room else 0].handle, int(env), key)
        if self.recorder:
            self.recorder.restart(env, net, queues_bits)
        if self.meter:
            self.meter.restart(env, net, queues_bits)

    def refill(self) -> None:
        """Have the models and traces supply what the next slot needs."""
        slots = self.batch.state.clock[:, SLOT]
        for env in np.flatnonzero(self._due <= slots).tolist():
            self._feeds[env].refill(self.state_of(env), int(slots[env]))
            self._due[env] = self._feeds[env].due
        self.slots_to_refill = int((self._due - slots).min()) - 1

    def state_of(self, env: int) -> State:
        """Views of one env's arrays."""
        return self.states[env]

    def record(self, objective: ObjectiveLike = None) -> None:
        """Open a ledger for each env, now and at each reset. It sums the `objective`'s costs."""
        nets, meter = [world.net for world in self.worlds], self._meter(load_objective(objective))
        self.recorder = Recorder(nets, self.batch.state.queues_bits, meter)

    def enter_slot(self) -> None:
        """Enter the last slot of every env in its ledger."""
        assert self.recorder is not None
        batch = self.batch
        self.recorder.add(batch.results[:, : len(TOTALS)], batch.stream_bits, batch.node_flows)

    def charges(self) -> Array:
        """What a user's objective takes from each env's last reward. Ask once for each slot."""
        assert self.meter is not None
        batch = self.batch
        slot = (
            batch.results[None, :, : len(TOTALS)],
            batch.stream_bits[None],
            batch.node_flows[None],
        )
        return self.meter.costs(*slot)[0] / self.meter.objective.scale

    def ledgers(self) -> list[Ledger]:
        """Each env's ledger."""
        if self.recorder is None:
            raise InputError("nothing is recorded: pass details=True, or call record() first")
        return self.recorder.ledgers

    def details(self) -> dict[str, Array]:
        """The last slot by stream and by node. The `cost` is the backlog in seconds of arrivals."""
        batch, worlds = self.batch, self.worlds if self.net.link_room else self.worlds[:1]
        rate_bps = np.array([net.traffic.mean_bits.sum() / net.slot_s for net, _ in worlds])
        cost = batch.results[:, TOTALS.index("backlog_bits")] / rate_bps
        return detailed_info(batch.stream_bits, batch.node_flows, cost)

    def set_reserve_factor(self, factor: float | Array) -> None:
        """One for all envs, or one for each. Rewards are right again after the next reset."""
        if np.shape(factor) not in ((), self.reserve_factors.shape):
            raise InputError(f"expected one reserve_factor, or {len(self.reserve_factors)}")
        for end in (np.min(factor), np.max(factor)):
            make_reward(self.net, self.interface.prices, *self._reward[:3], end)  # which checks it
        self.reserve_factors[:] = factor

    def masks(self) -> Array:
        """Which actions would do anything in each env [E, actions]."""
        queues, batteries = self.batch.state[:2]
        spans = (slice(shard.contents.start, shard.contents.stop) for shard in self.shards)
        pairs = zip(self.interfaces, spans, strict=True)
        return np.vstack([each.masks(queues[span], batteries[span]) for each, span in pairs])

    def _supply(self, env: int, key: np.uint64) -> None:
        if supplies := self.worlds[env].supplies:
            feed = Feed(supplies, key)
            feed.refill(self.state_of(env), -1)
            self._feeds[env], self._due[env], self.slots_to_refill = feed, feed.due, 0

    def _meter(self, objective: Objective | None) -> Meter | None:
        nets, queues_bits = [world.net for world in self.worlds], self.batch.state.queues_bits
        return None if objective is None else Meter(objective, self.scenario, nets, queues_bits)

    def _shard(self, start: int, stop: int, interface: Interface) -> Bundle[Shard]:
        net, memory = interface.net, interface.new_memory()
        reward = make_reward(interface.known_net, interface.prices, *self._reward)
        reward = reward._replace(charges=self.meter is None)
        scratch = new_control(net), new_outcome(net), new_workspace(net)
        each = self.states, self.reserve_factors
        return Bundle(Shard(start, stop, net, memory, reward, self.batch, *scratch, *each))

    def users_reward(self, env: int) -> float:
        """What the user's reward function makes of an env's last slot."""
        assert self.reward_function is not None
        slot = dict(zip(TOTALS, self.batch.results[env].tolist(), strict=False))
        slot["queues_bits"] = self.batch.state.queues_bits[env].copy()
        slot["batteries_j"] = self.batch.state.batteries_j[env].copy()
        return float(self.reward_function(slot))


def _reward_arguments(
    interface: Interface,
    reward: str | RewardFunction | None,
    backlog_weight: float | None,
    drop_weight: float | None,
    objective: Objective | None,
) -> tuple[str, float | None, float | None]:
    """The name and the weights of the compiled reward. What would have no effect is refused."""
    if callable(reward) and objective is not None:
        raise InputError("objective has no effect on a reward function of your own")
    if (callable(reward) or objective is not None) and (backlog_weight is not None or drop_weight):
        weight = "drop_weight" if backlog_weight is None else "backlog_weight"
        taken = "a reward function of your own" if callable(reward) else "an objective"
        raise InputError(f"{weight} has no effect on {taken}")
    if type(objective) is PowerCost:
        backlog_weight, drop_weight = objective.backlog_weight, objective.drop_weight
    if reward is None:
        reward = interface.reward if own(objective) is None else "cost"
    return "cost" if callable(reward) else reward, backlog_weight, drop_weight


def _check_size(envs: int, spaces: int, net: Network) -> None:
    state = new_state(net, 0)
    held = sum(math.prod(part.shape[1:]) * (1 + np.iscomplexobj(part)) for part in state)
    numbers = envs * (spaces + held)
    if numbers > MAX_BATCH_NUMBERS:
        raise InputError(
            f"num_envs: {envs:,} copies of this network hold {numbers:,} numbers, "
            f"over the limit of {MAX_BATCH_NUMBERS:,}"
        )
