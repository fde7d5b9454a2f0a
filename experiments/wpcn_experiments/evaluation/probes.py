"""What is fitted inside a user's env while it is measured, to see what its wrappers really do."""

import copy
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from wpcn_gym import InputError
from wpcn_gym.envs.vector import WPCNVectorEnv
from wpcn_gym.physics.types import Array

MOST_HELD_SLOTS = 500_000


class Gate:
    """Stands in for a simulator's recorder, and lets into its ledgers only the slots asked for.

    A wrapper may play any number of slots in a step. Those beyond the number asked for are held
    until more are, so every stretch of every run has exactly its length.

    Attributes:
        owed: The slots asked for and not yet played.
        levels: The queues and batteries after the last slot that was let in.
        restarted: Whether the simulator was reset while slots were being counted.
    """

    def __init__(self, core: Any, objective: Any = None) -> None:
        self._core = core
        self._held: deque[tuple[Any, tuple[Array, Array]]] = deque()
        self.owed, self.levels = 0, self._levels()
        self._counting = self.restarted = False
        self.record(objective)

    def record(self, objective: Any = None) -> None:
        """Open new ledgers, from `levels`."""
        simulator = self._core._simulator
        state, now = simulator.batch.state, self._levels()
        state.queues_bits[:], state.batteries_j[:] = self.levels
        self._core.record(objective)
        state.queues_bits[:], state.batteries_j[:] = now
        self._recorder, simulator.recorder = simulator.recorder, self

    @property
    def ledgers(self) -> Any:
        return self._recorder.ledgers

    def ask(self, slots: int) -> None:
        """Let in that many more slots."""
        self.owed, self._counting = self.owed + slots, True
        while self.owed and self._held:
            slot, self.levels = self._held.popleft()
            self._recorder.add(*slot)
            self.owed -= 1

    def add(self, *slot: Any) -> None:
        if not self.owed:
            self._held.append((copy.deepcopy(slot), self._levels()))
            return
        self._recorder.add(*slot)
        self.owed -= 1
        if not self.owed:
            self.levels = self._levels()

    def restart(self, *start: Any) -> None:
        self._recorder.restart(*start)
        self._held.clear()
        self.levels, self.restarted = self._levels(), self._counting

    def check(self) -> None:
        """Refuse what is not one run, in step with the others."""
        if self.restarted:
            raise InputError(
                "a wrapper reset the simulator in the middle of a run, but a steady state needs "
                "one run with no resets"
            )
        if len(self._held) > MOST_HELD_SLOTS:
            raise InputError(
                f"one copy in this env is over {MOST_HELD_SLOTS:,} slots ahead of another, as its "
                "wrappers play more in a step; measure the copies one by one"
            )

    def _levels(self) -> tuple[Array, Array]:
        state = self._core._simulator.batch.state
        return state.queues_bits.copy(), state.batteries_j.copy()


class ResetGuard:
    """Stands in for a simulator's `reset`, and gives it the seed and options that were dropped."""

    def __init__(self, core: Any, seeds: Sequence[int], options: Mapping[str, Any]) -> None:
        self._core, self._options = core, options
        self._seed = list(seeds) if isinstance(core, WPCNVectorEnv) else seeds[0]
        self.reached, self.dropped = False, {"seed", *options}

    def __call__(self, *, seed: Any = None, options: Mapping[str, Any] | None = None) -> Any:
        given = dict(options or {})
        if np.array_equal(np.array(seed, object), np.array(self._seed, object)):
            self.dropped.discard("seed")
        elif not self.reached or (seed is not None and not np.iterable(seed)):
            seed = self._seed
        if "site" in self._options and given.get("site") != self._options["site"]:
            given.pop("site", None)
        self.reached, self.dropped = True, self.dropped - given.keys()
        options = {**self._options, **given} or None
        return type(self._core).reset(self._core, seed=seed, options=options)


class SpaceWatch:
    """Stands in for a wrapper's step, to tell when its observations leave its own space.

    A wrapper that is outside from its first step has only declared its space loosely.
    """

    def __init__(self, layer: Any, method: str) -> None:
        self._layer, self._method = layer, method
        self._last: Any = None
        self._began_inside: bool | None = None

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        result = getattr(type(self._layer), self._method)(self._layer, *arguments, **keys)
        self._last = result[0]
        if self._began_inside is None:
            self._began_inside = within(self._layer.observation_space, self._last)
        return result

    @property
    def strayed(self) -> bool:
        return bool(self._began_inside) and not within(self._layer.observation_space, self._last)


def within(space: Any, value: Any) -> bool:
    """Whether one observation or a batch keeps to a space's limits, whatever its number type."""
    if isinstance(space, spaces.Dict) and isinstance(value, Mapping):
        return all(within(space[key], value[key]) for key in value if key in space.spaces)
    if isinstance(space, spaces.Tuple):
        return all(map(within, space.spaces, value))
    if isinstance(space, spaces.Discrete):
        low, high = space.start, space.start + space.n - 1
    elif isinstance(space, spaces.MultiDiscrete):
        low, high = space.start, space.start + space.nvec - 1
    elif isinstance(space, spaces.Box):
        low, high = space.low, space.high
    else:
        return True
    value = np.asarray(value)
    if value.shape[value.ndim - np.ndim(low) :] != np.shape(low):
        return True
    rounding = 1e-6 * (1 + np.abs(value))
    return not np.any((value + rounding < low) | (value - rounding > high))
