"""Sample paths of a network's channels, drawn by the very code that the envs run."""

from typing import NamedTuple

import numpy as np

from wpcn_gym.models.blocks import Feed
from wpcn_gym.network.buffers import new_state, new_workspace
from wpcn_gym.network.build import World
from wpcn_gym.physics.channels import draw_energy_estimate, draw_estimates, true_data_gain
from wpcn_gym.physics.types import KEY, SLOT, Array, Fading, State, Workspace
from wpcn_gym.runtime.compiled import entry, stored


class LinkPath(NamedTuple):
    """Each link in each slot, [slots, L]. Gains are over the path gain."""

    seen: Array
    true: Array
    blocked: Array


def link_path(world: World, slots: int, key: np.uint64) -> LinkPath:
    """The links' first `slots` slots in the episode that `key` stands for."""
    nothing = np.zeros(0, np.float32)
    no_energy = Fading(nothing.astype(np.complex64), nothing, nothing, 1.0, True)
    net = world.net._replace(energy_fading=no_energy)
    state, work, shape = new_state(net), new_workspace(net), (slots, len(net.radio.tx))
    path = LinkPath(np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, bool))
    feed = Feed(tuple(supply for supply in world.supplies if supply.ring == "data_block"), key)
    state.clock[KEY], done = key, 0
    data, energy, at, scratch = map(stored, (net.data_fading, no_energy, state, work))
    while done < slots:
        feed.refill(state, done - 1)
        stop = min(feed.due + 1, slots)
        _follow(data, energy, at, scratch, path, done, stop)
        done = stop
    return path


def energy_draws(fading: Fading, count: int, key: np.uint64) -> Array:
    """`count` independent draws [count, entries] of what is known of some Rician channels."""
    channels = np.zeros((count, len(fading.known)), np.complex64)
    _draw(fading, np.array([key, 0], np.uint64), channels)
    return channels


@entry
def _follow(
    data: Fading,
    energy: Fading,
    state: State,
    work: Workspace,
    path: LinkPath,
    start: int,
    stop: int,
) -> None:
    first_link = len(state.blocked) - len(state.data_gain)
    for slot in range(start, stop):
        state.clock[SLOT] = slot
        draw_estimates(data, energy, state, work.data_channel)
        true = true_data_gain(data, state, work)
        for link in range(path.seen.shape[1]):
            path.seen[slot, link], path.true[slot, link] = state.data_gain[link], true[link]
            path.blocked[slot, link] = state.blocked[first_link + link]


@entry
def _draw(fading: Fading, clock: Array, channels: Array) -> None:
    for k in range(len(channels)):
        clock[SLOT] = k
        draw_energy_estimate(fading, clock, channels[k])
