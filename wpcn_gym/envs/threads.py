"""The threads that share the work of a vector env's step.

Each starts on its own shard, then helps with the others, since cores seldom run at one speed.
Copies are independent, so results do not depend on which thread steps which.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from wpcn_gym.envs.simulator import Simulator
from wpcn_gym.envs.stepping import Shard, finite, steps_of
from wpcn_gym.network.buffers import CACHE_LINE_BYTES
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import entry, entry_of, fetch_add, inlined, kernel
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.spaces.action import NOT_FINITE

BLOCKS = 32  # in a shard; a thread claims one at a time
POLLS = 20_000  # about 0.1 ms, which is what going to sleep and waking again would cost

# A shard's claims: its first unclaimed env, its end, and its start plus the number played.
NEXT, STOP, DONE = range(3)


class StepThreads:
    """The calling thread, and a helper for each of a simulator's shards after the first."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._helpers: ThreadPoolExecutor | None = None
        self._claims = np.zeros((len(simulator.shards), CACHE_LINE_BYTES // 8), np.int64)
        for claim, bundle in zip(self._claims, simulator.shards, strict=True):
            claim[[NEXT, DONE]], claim[STOP] = bundle.contents.start, bundle.contents.stop

    def step(self, actions: Array) -> tuple[Array, Array]:
        """Play these actions, and return new arrays of the observations and the results [6, E].

        The threads do the copying in and out, so that little is left to the caller alone.
        """
        shards, batch = self._simulator.shards, self._simulator.batch
        if actions.dtype != np.float32 or not actions.flags.carray:  # each kind would recompile
            actions = np.array(actions, np.float32, order="C")
        if not _all_finite(actions):
            raise InputError(NOT_FINITE)
        self._simulator.slots_to_refill -= 1
        if self._simulator.slots_to_refill < 0:
            self._simulator.refill()
        if self._simulator.net.link_room:  # No shard can help another, whose network differs.
            batch.actions[:] = actions
            for shard in shards:
                self._simulator.steps.step_shard(shard.handle)
            return batch.observations.copy(), batch.results.T.copy()
        observations = np.empty(batch.observations.shape, np.float32)
        results = np.empty(batch.results.shape[::-1])
        # Each step has its own claims, so a helper that comes too late finds nothing to do.
        work = self._claims.copy(), actions, observations, results
        kind: type = type(self._simulator.interface)
        take_part, helping = _part_taker(kind), []
        for own in range(1, len(shards)):
            self._helpers = self._helpers or ThreadPoolExecutor(len(shards) - 1)
            helping.append(self._helpers.submit(take_part, shards[own].handle, own, *work))
        finished = take_part(shards[0].handle, 0, *work)
        for helper in helping:
            if not helper.cancel() and not finished:
                helper.result()
        return observations, results

    def close(self) -> None:
        """Stop the helpers. Another step would start them again."""
        if self._helpers is not None:
            self._helpers.shutdown()
            self._helpers = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_helpers": None}


@entry
def _all_finite(actions: Array) -> bool:
    return finite(actions)


@functools.cache
def _part_taker(kind: type) -> Callable[..., bool]:
    step_envs = steps_of(kind).step_envs

    @kernel
    def step_unclaimed(
        shard: Shard, claim: Array, actions: Array, observations: Array, results: Array
    ) -> None:
        batch, block = shard.batch, max((shard.stop - shard.start) // BLOCKS, 1)
        start = fetch_add(claim[NEXT:], block)
        while start < claim[STOP]:
            stop = min(start + block, claim[STOP])
            for env in range(start, stop):
                _copy(actions[env], batch.actions[env])
            step_envs(shard, start, stop)
            for env in range(start, stop):
                _copy(batch.observations[env], observations[env])
                _copy(batch.results[env], results[:, env])
            fetch_add(claim[DONE:], stop - start)
            start = fetch_add(claim[NEXT:], block)

    def take_part(
        handle: Any, own: int, claims: Array, actions: Array, observations: Array, results: Array
    ) -> bool:
        """Step all that is unclaimed. The first thread also learns whether the rest are done."""
        for turn in range(len(claims)):
            claim = claims[(own + turn) % len(claims)]
            step_unclaimed(handle.contents, claim, actions, observations, results)
        return own == 0 and _finish_soon(claims)

    return entry_of(kind, take_part)


@inlined
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _finish_soon(claims: Array) -> bool:
    finished = 0
    for _ in range(POLLS):
        finished += fetch_add(claims[finished][DONE:], 0) == claims[finished, STOP]
        if finished == len(claims):
            return True
    return False
