"""The built-in arrival laws that come in blocks, written as a user's model would be.

Each is called with a generator, a number of slots and the streams' mean bits per slot [S], and
returns the arrivals [slots, S].
"""

import numpy as np

from wpcn_gym.physics.types import Array


class Poisson:
    """Whole packets, at the times of a Poisson process."""

    def __init__(self, packet_bits: float) -> None:
        self._bits = packet_bits

    def __call__(self, rng: np.random.Generator, slots: int, mean_bits: Array) -> Array:
        packets = mean_bits / self._bits
        if packets.max() > 1e15:  # past NumPy's limit, and no longer to be told from its mean
            return np.tile(mean_bits, (slots, 1))
        return self._bits * rng.poisson(packets, (slots, len(mean_bits)))


class Periodic:
    """A period's bits at once, every `period_slots` slots. Each stream has a random phase."""

    def __init__(self, period_slots: int) -> None:
        self._period = period_slots
        self._phase: Array | None = None

    def __call__(self, rng: np.random.Generator, slots: int, mean_bits: Array) -> Array:
        if self._phase is None:
            self._phase = rng.integers(self._period, size=len(mean_bits))
        due = (self._phase + np.arange(slots)[:, None]) % self._period == 0
        self._phase = self._phase + slots
        return due * mean_bits * self._period


class OnOff:
    """A two-state Markov source, from its stationary law. While on, it sends at a constant rate."""

    def __init__(self, on_fraction: float, on_slots: float) -> None:
        self._fraction, self._stopping = on_fraction, 1 / on_slots
        self._starting = self._stopping * on_fraction / max(1 - on_fraction, 1e-300)
        self._on: list[bool] = []

    def __call__(self, rng: np.random.Generator, slots: int, mean_bits: Array) -> Array:
        if self._fraction == 1:
            return np.tile(mean_bits, (slots, 1))
        self._on = self._on or (rng.random(len(mean_bits)) < self._fraction).tolist()
        active = np.zeros((slots, len(mean_bits)))
        for s, on in enumerate(self._on):
            # Stays have no memory, so one that runs past the block is simply drawn again.
            start = 0
            while start < slots:
                stop = start + int(rng.geometric(min(self._stopping if on else self._starting, 1)))
                active[start:stop, s] = on
                start, on = stop, on != (stop <= slots)
            self._on[s] = on
        return active * mean_bits / self._fraction
