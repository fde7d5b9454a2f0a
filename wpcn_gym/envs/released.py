"""Opens envs that a release pickled, which lack what has been added since."""

import copy
from typing import Any

import numpy as np

from wpcn_gym.envs.simulator import Simulator
from wpcn_gym.envs.stepping import redraw_channels
from wpcn_gym.interfaces.registry import make_interface
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.reward import NAMES


def rebuilt(old: Any, scenario: Any) -> Simulator:
    """`old` if it is of today's form; otherwise a simulator that goes on from where it stood."""
    if "worlds" in vars(old):
        if "interface" not in vars(old):  # The second release had only the plain one.
            old.interface = make_interface("plain", scenario, old.observations.mode)
            old.interfaces = [copy.copy(old.interface) for _ in old.shards]
            for interface, shard in zip(old.interfaces, old.shards, strict=True):
                interface.actions = Actions(shard.contents.net)
        return old
    reward, size = old.shards[0].contents.reward, len(old.batch.actions)
    kind = old.reward_function or NAMES[reward.kind]
    weight = None if old.reward_function else reward.backlog_weight
    new = Simulator(scenario, size, old.observations.mode, kind, weight, len(old.shards))
    was, now = old.shards[0].contents, new.shards[0].contents
    pairs = (old.batch.state, new.batch.state), (old.batch[1:], new.batch[1:])
    for before, after in (*pairs, (was.control, now.control), (was.outcome, now.outcome)):
        for source, target in zip(before, after, strict=True):
            if np.size(source):
                target[:] = source
    for env in range(size):
        redraw_channels(new.shards[0].handle, env)
    return new
