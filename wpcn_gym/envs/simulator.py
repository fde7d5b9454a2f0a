"""A batch of networks that turns actions into observations and rewards.

The single env is a batch of one, so it and the vector env run the very same machine code.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wpcn_gym.network.buffers import new_control, new_outcome, new_state, new_workspace
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.slot import play_slot, restart
from wpcn_gym.physics.types import TOTALS, Array, Control, Network, Outcome, State, Workspace
from wpcn_gym.runtime.compiled import Bundle, entry, inlined, kernel
from wpcn_gym.runtime.errors import InputError, check_count
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.spaces.action import Actions, read_action
from wpcn_gym.spaces.observation import Observations, Scales, write_observation
from wpcn_gym.spaces.reward import Reward, make_reward, potential_j, slot_reward

MAX_ENVS = 65_536
MAX_BATCH_NUMBERS = 2**27  # in all the envs' states and actions together

RewardFunction = Callable[[dict[str, Any]], float]


class Batch(NamedTuple):
    """The arrays of E networks, each with a leading dimension E."""

    state: State
    actions: Array
    observations: Array
    results: Array  # [E, 6] the totals, then the reward
    potential_j: Array


class Shard(NamedTuple):
    """The envs that one thread starts on, with its scratch space."""

    start: int
    stop: int
    net: Network
    scales: Scales
    reward: Reward
    batch: Batch
    control: Control
    outcome: Outcome
    work: Workspace


class Simulator:
    """`size` copies of a scenario, split into `shards` that can step at the same time."""

    def __init__(
        self,
        scenario: Scenario,
        size: int,
        observation: str,
        reward: str | RewardFunction,
        backlog_weight: float | None,
        shards: int = 1,
    ) -> None:
        size = check_count("num_envs", size, 1, MAX_ENVS)
        self.net = net = build_network(scenario)
        prices = base_prices(net)
        self.observations, self.actions = Observations(net, prices, observation), Actions(net)
        each = self.observations.fields.size + self.actions.fields.size
        numbers = size * (each + 2 * len(net.energy_fading.known))
        if numbers > MAX_BATCH_NUMBERS:
            raise InputError(
                f"num_envs: {size:,} copies of this network hold {numbers:,} numbers, "
                f"over the limit of {MAX_BATCH_NUMBERS:,}"
            )
        self.reward_function = reward if callable(reward) else None
        if self.reward_function and backlog_weight is not None:
            raise InputError("backlog_weight has no effect on a reward function of your own")
        built_in = make_reward(net, prices, "cost" if callable(reward) else reward, backlog_weight)
        self.batch = Batch(
            state=new_state(net, size),
            actions=np.zeros((size, self.actions.fields.size), np.float32),
            observations=np.zeros((size, self.observations.fields.size), np.float32),
            results=np.zeros((size, len(TOTALS) + 1)),
            potential_j=np.zeros(size),
        )
        shards = min(shards, size)
        shared = net, self.observations.scales, built_in, self.batch
        self.shards = [
            Bundle(
                Shard(
                    i * size // shards,
                    (i + 1) * size // shards,
                    *shared,
                    new_control(net),
                    new_outcome(net),
                    new_workspace(net),
                ),
                Shard,
            )
            for i in range(shards)
        ]

    def reset(self, env: int, key: np.uint64, queues_bits: Array, batteries_j: Array) -> None:
        """Start an episode in one env."""
        self.batch.state.queues_bits[env] = queues_bits
        self.batch.state.batteries_j[env] = batteries_j
        self.batch.results[env] = 0.0
        self.batch.results[env, TOTALS.index("backlog_bits")] = queues_bits.sum()
        _reset(self.shards[0].handle, int(env), key)

    def users_reward(self, env: int) -> float:
        """What the user's reward function makes of an env's last slot."""
        assert self.reward_function is not None
        slot = dict(zip(TOTALS, self.batch.results[env].tolist(), strict=False))
        slot["queues_bits"] = self.batch.state.queues_bits[env].copy()
        slot["batteries_j"] = self.batch.state.batteries_j[env].copy()
        return float(self.reward_function(slot))


@entry
def step_shard(handle: Any) -> bool:
    """Play one slot in each env of a shard. If any action is not finite, touch nothing."""
    return _step(handle.contents)


@entry
def _reset(handle: Any, env: int, key: np.uint64) -> None:
    shard = handle.contents
    state = _state_of(shard.batch.state, env)
    restart(shard.net, state, key, shard.work)
    shard.batch.potential_j[env] = potential_j(shard.reward, state.queues_bits, state.batteries_j)
    write_observation(shard.scales, state, shard.batch.observations[env])


@kernel
def _step(shard: Shard) -> bool:
    if not finite(shard.batch.actions[shard.start : shard.stop]):
        return False
    step_envs(shard, shard.start, shard.stop)
    return True


@kernel
def step_envs(shard: Shard, start: int, stop: int) -> None:
    """Play one slot in these envs, with the shard's scratch space."""
    net, batch, totals = shard.net, shard.batch, shard.outcome.totals
    for env in range(start, stop):
        state = _state_of(batch.state, env)
        read_action(net, state, batch.actions[env], shard.control, shard.work)
        play_slot(net, state, shard.control, shard.outcome, shard.work)
        write_observation(shard.scales, state, batch.observations[env])
        potential = potential_j(shard.reward, state.queues_bits, state.batteries_j)
        for i in range(len(totals)):
            batch.results[env, i] = totals[i]
        change_j = potential - batch.potential_j[env]
        batch.results[env, len(totals)] = slot_reward(shard.reward, totals, change_j)
        batch.potential_j[env] = potential


@kernel
def finite(actions: Array) -> bool:
    """Whether every number in a batch of actions is finite."""
    faults = 0
    for env in range(actions.shape[0]):
        for i in range(actions.shape[1]):
            faults += not abs(actions[env, i]) < np.float32(np.inf)
    return faults == 0


@inlined
def _state_of(states: State, env: int) -> State:
    return State(
        states.queues_bits[env],
        states.batteries_j[env],
        states.data_gain[env],
        states.energy_channel[env],
        states.arrived_bits[env],
        states.harvested_j[env],
        states.clock[env],
    )
