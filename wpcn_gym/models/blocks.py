"""Channels, arrivals and ambient power that come in blocks of slots, from a model or a trace."""

import copy
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wpcn_gym.models.registry import call_model
from wpcn_gym.physics.types import Array, State
from wpcn_gym.runtime.errors import InputError

# The state's rings. A slot ends by drawing the next one's channels, so those are due a slot early.
LEAD_SLOTS = {"data_block": 1, "energy_block": 1, "arrival_block": 0, "ambient_block": 0}
_AMOUNTS = {"arrival_block": "bits", "ambient_block": "watts"}
MOST_BITS = 1e30
NEVER = 2**62


class Replay:
    """Recorded rows as a ring, from an offset that the generator picks."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        self._at: int | None = None

    def __call__(self, rng: np.random.Generator, slots: int, _: Array) -> Array:
        start = int(rng.integers(len(self.rows))) if self._at is None else self._at
        self._at = (start + slots) % len(self.rows)
        return self.rows[(start + np.arange(slots)) % len(self.rows)]

    def __deepcopy__(self, memo: Any) -> "Replay":
        return copy.copy(self)  # The rows never change.


class Supply(NamedTuple):
    """A source of blocks for one of the state's rings."""

    ring: str  # a key of LEAD_SLOTS
    title: str  # how messages name it
    make: Callable[[], Callable[..., Any]]  # the model, with fresh state
    argument: Array  # the line of sight, or the mean bits or watts; a slot has this shape
    cap: float = np.inf  # of a channel's power gain
    recorded: Array | None = None  # a trace's rows
    scale: Array | None = None  # [entries] amplitudes that multiply what the model gives

    def __deepcopy__(self, memo: Any) -> "Supply":
        return self

    def start(self) -> Callable[..., Any]:
        """The model for one episode."""
        return call_model(self.title, self.make)

    def draw(self, model: Callable[..., Any], rng: np.random.Generator, slots: int) -> Array:
        """The next block [slots, entries], if it is sound."""
        given = call_model(self.title, model, rng, slots, self.argument.copy())
        block, shape = call_model(self.title, np.asarray, given), (slots, *self.argument.shape)
        bits = self.ring in _AMOUNTS
        if block.dtype.kind not in ("fiub" if bits else "cfiub"):
            raise InputError(f"{self.title} must return {'real ' * bits}numbers; got {block.dtype}")
        if block.shape != shape:
            raise InputError(f"{self.title} must return the shape {shape}; got {block.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.ascontiguousarray(block.reshape(slots, -1), float if bits else np.complex64)
            if self.scale is not None:
                block = block * self.scale.astype(np.float32)
            sizes = block if bits else np.abs(block)
        if not (top := float(sizes.max())) < (MOST_BITS if bits else 1e15):
            raise InputError(f"{self.title} gave NaN, infinity or a number as good as infinite")
        if bits and block.min() < 0:
            raise InputError(f"{self.title} gave a negative number of {_AMOUNTS[self.ring]}")
        if not bits and top > (limit := np.sqrt(self.cap * (1 - 1e-6))):
            if top**2 > 1.001 * self.cap:
                warnings.warn(
                    f"{self.title} gave a power gain over its cap of {self.cap:.4g}, which is "
                    "clipped; register it with a larger cap",
                    stacklevel=2,
                )
            block = (block * (limit / np.maximum(sizes, limit))).astype(np.complex64)
        return block

    def path(self, slots: int, seed: Any) -> Array:
        """One episode's first `slots` slots."""
        model, rng = self.start(), np.random.default_rng(seed)
        size = block_slots(self.argument.size)
        return np.vstack([self.draw(model, rng, size) for _ in range(-(-slots // size))])[:slots]

    def sample(self, slots: int, seed: int = 0) -> Array:
        """About `slots` slots that stand for its law: from many episodes, or all over a trace."""
        if self.recorded is not None:
            count = min(slots, len(self.recorded))
            rows = self.recorded[np.arange(count) * len(self.recorded) // count]
            return rows.reshape(count, -1)
        episodes = min(slots, 32)
        return np.vstack([self.path(slots // episodes, [seed, 0x5A, i]) for i in range(episodes)])

    def spread(self, count: int, seed: int) -> Array:
        """About `count` slots that lie far apart, so that a slow model gives many states."""
        rng = np.random.default_rng(seed)
        if self.recorded is not None:
            rows = self.recorded.reshape(len(self.recorded), -1)
            return (
                rows
                if len(rows) <= count
                else rows[((np.arange(count) + rng.random()) * len(rows) / count).astype(int)]
            )
        episodes, gap = min(count, 256), 8
        parts = [self.path(count // episodes * gap, [seed, i])[::gap] for i in range(episodes)]
        return np.vstack(parts)


def block_slots(entries: int) -> int:
    """How many slots a block holds. It depends on the network alone, so a seed always repeats."""
    return int(np.clip(2**14 // max(entries, 1), 8, 512))


def _noise_source(supply: Supply) -> int:
    """Each has its own, but the two parts of a channel trace must start at the same row."""
    together = supply.recorded is not None and supply.ring == "energy_block"
    return list(LEAD_SLOTS).index("data_block" if together else supply.ring)


class Feed:
    """Keeps one episode's rings filled. `due` is the slot before which to call `refill`."""

    def __init__(self, supplies: tuple[Supply, ...], key: np.uint64) -> None:
        self._supplies = supplies
        self._models = [supply.start() for supply in supplies]
        self._rngs = [np.random.default_rng([int(key), _noise_source(each)]) for each in supplies]
        self._dues = [-LEAD_SLOTS[supply.ring] for supply in supplies]
        self.due = min(self._dues, default=NEVER)

    def refill(self, state: State, slot: int) -> None:
        """Draw what playing `slot` needs. With -1, draw what the reset needs."""
        for i, supply in enumerate(self._supplies):
            if self._dues[i] <= slot:
                ring = getattr(state, supply.ring)
                block = supply.draw(self._models[i], self._rngs[i], len(ring))
                ring[:, : block.shape[1]] = block
                self._dues[i] += len(ring)
        self.due = min(self._dues, default=NEVER)
