"""Opens envs that the first release pickled, whose arrays lack what the models added since need."""

from typing import Any

import numpy as np

from wpcn_gym.envs.simulator import Simulator
from wpcn_gym.envs.stepping import redraw_channels
from wpcn_gym.spaces.reward import NAMES


def rebuilt(old: Any, scenario: Any) -> Simulator:
    """`old` if it is of today's form; otherwise a simulator that goes on from where it stood."""
    if "worlds" in vars(old):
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
