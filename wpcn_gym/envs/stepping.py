"""The compiled step of a batch of networks, from actions to observations and rewards."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wpcn_gym.interfaces.plain import Plain
from wpcn_gym.network.levels import use_factor
from wpcn_gym.physics.channels import draw_estimates
from wpcn_gym.physics.slot import copy_flows, play_slot, restart
from wpcn_gym.physics.types import (
    Array,
    Control,
    Network,
    Outcome,
    State,
    Workspace,
)
from wpcn_gym.runtime.compiled import entry, entry_of, kernel
from wpcn_gym.spaces.reward import Reward, arrivals_j, potential_j, slot_reward, throughput_reward


class Batch(NamedTuple):
    """The arrays of E networks, each with a leading dimension E."""

    state: State
    actions: Array
    observations: Array
    results: Array  # [E, 6] the totals, then the reward
    potential_j: Array
    stream_bits: Array = np.zeros(0)  # [E, 3, S] the last slot's STREAM_FLOWS
    node_flows: Array = np.zeros(0)  # [E, 4, N] and its NODE_FLOWS


class Shard(NamedTuple):
    """The envs that one thread starts on, with its scratch space."""

    start: int
    stop: int
    net: Network
    scales: Any  # the interface's memory
    reward: Reward
    batch: Batch
    control: Control
    outcome: Outcome
    work: Workspace
    states: Any = None  # `Rows` of the batch's state
    reserve_factors: Array = np.zeros(0)  # [E] of a level-priced reward


class Steps(NamedTuple):
    """The compiled step under one interface."""

    step_shard: Callable[[Any], bool]
    reset_env: Callable[[Any, int, np.uint64], None]
    step_envs: Callable[[Shard, int, int], None]


@functools.cache
def steps_of(kind: Any) -> Steps:
    """The step with that interface's kernels in it."""
    decide, observe = kind.decide, kind.observe

    @kernel
    def step_envs(shard: Shard, start: int, stop: int) -> None:
        """Play one slot in these envs, with the shard's scratch space."""
        net, batch, work = shard.net, shard.batch, shard.work
        for env in range(start, stop):
            state = shard.states[env]
            decide(net, state, shard.scales, batch.actions[env], shard.control, work)
            play_slot(net, state, shard.control, shard.outcome, work)
            observe(net, state, shard.scales, batch.observations[env], work)
            _report(shard, state, env)

    def step_shard(handle: Any) -> bool:
        """Play one slot in each env of a shard. If any action is not finite, touch nothing."""
        shard = handle.contents
        if not finite(shard.batch.actions[shard.start : shard.stop]):
            return False
        step_envs(shard, shard.start, shard.stop)
        return True

    def reset_env(handle: Any, env: int, key: np.uint64) -> None:
        """Begin an episode in one env, from the levels in its state."""
        shard = handle.contents
        batch, state = shard.batch, shard.states[env]
        restart(shard.net, state, key, shard.work)
        use_factor(shard.reward.levels, shard.reserve_factors, env)
        batch.potential_j[env] = potential_j(shard.reward, state.queues_bits, state.batteries_j)
        observe(shard.net, state, shard.scales, batch.observations[env], shard.work)

    return Steps(entry_of(kind, step_shard), entry_of(kind, reset_env), step_envs)


@entry
def redraw_channels(handle: Any, env: int) -> None:
    """Draw an env's present channels again. Without correlation they come out the same."""
    shard = handle.contents
    state, net = shard.states[env], shard.net
    draw_estimates(net.data_fading, net.energy_fading, state, shard.work.data_channel)


@kernel
def _report(shard: Shard, state: State, env: int) -> None:
    """Enter an env's last slot and its reward in the batch."""
    batch, totals = shard.batch, shard.outcome.totals
    use_factor(shard.reward.levels, shard.reserve_factors, env)
    potential = potential_j(shard.reward, state.queues_bits, state.batteries_j)
    for i in range(len(totals)):
        batch.results[env, i] = totals[i]
    change_j = potential - batch.potential_j[env]
    if shard.net.aim.kind:
        reward = throughput_reward(shard.reward, shard.net, state, shard.outcome, change_j)
    else:
        change_j -= arrivals_j(shard.reward, shard.net, state, shard.outcome, potential)
        reward = slot_reward(shard.reward, totals, change_j)
    batch.results[env, len(totals)] = reward
    batch.potential_j[env] = potential
    copy_flows(shard.outcome, batch.stream_bits[env], batch.node_flows[env], False)


@kernel
def finite(actions: Array) -> bool:
    """Whether every number in a batch of actions is finite."""
    faults = 0
    for env in range(actions.shape[0]):
        for i in range(actions.shape[1]):
            faults += not abs(actions[env, i]) < np.float32(np.inf)
    return faults == 0


step_shard, reset_env, step_envs = steps_of(Plain)
