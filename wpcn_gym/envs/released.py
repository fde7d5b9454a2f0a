"""Opens envs that a release pickled, which lack what has been added since."""

import copy
from typing import Any

import numpy as np

from wpcn_gym.envs.simulator import Simulator
from wpcn_gym.envs.stepping import Shard, redraw_channels
from wpcn_gym.interfaces.registry import make_interface
from wpcn_gym.network.buffers import new_state
from wpcn_gym.physics.types import Array, State
from wpcn_gym.runtime.compiled import Bundle
from wpcn_gym.runtime.stored import Rows
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.reward import NAMES


def rebuilt(old: Any, scenario: Any) -> Simulator:
    """`old` if it is of today's form; otherwise a simulator that goes on from where it stood."""
    if "interface" in vars(old):
        return old
    if "worlds" in vars(old):
        return _from_second_release(old, scenario)
    reward, size = old.shards[0].contents.reward, len(old.batch.actions)
    kind = old.reward_function or NAMES[reward.kind]
    weight = None if old.reward_function else reward.backlog_weight
    new = Simulator(scenario, size, old.observations.mode, kind, weight, len(old.shards))
    _copy((*old.batch.state, *old.batch[1:]), (*new.batch.state, *new.batch[1:]))
    _copy_last_slot(old.shards[0].contents, new.shards[0].contents)
    for env in range(size):
        redraw_channels(new.shards[0].handle, env)
    return new


def _from_second_release(old: Any, scenario: Any) -> Simulator:
    """It had only the plain interface. Its sites, feeds and ledgers are kept as they are."""
    fresh = new_state(old.net, len(old.batch.actions))
    parts = zip(old.batch.state, fresh, strict=True)
    old.batch = old.batch._replace(state=State(*(a if a.ndim > 1 else b for a, b in parts)))
    old.states, old.reserve_factors = Rows(old.batch.state), np.zeros(len(old.batch.actions))
    old.interface = make_interface("plain", scenario, old.observations.mode)
    old.interfaces = [copy.copy(old.interface) for _ in old.shards]
    for i, interface in enumerate(old.interfaces):
        was = old.shards[i].contents
        interface.net = interface.known_net = was.net
        interface.actions = Actions(was.net)
        now = old._shard(was.start, was.stop, interface)
        old.shards[i] = Bundle(now.contents._replace(reward=was.reward))
        _copy_last_slot(was, now.contents)
    return old


def _copy_last_slot(was: Shard, now: Shard) -> None:
    _copy((*was.control, *was.outcome), (*now.control, *now.outcome))


def _copy(sources: tuple[Array, ...], targets: tuple[Array, ...]) -> None:
    for source, target in zip(sources, targets, strict=True):
        if np.size(source):
            target[:] = source
