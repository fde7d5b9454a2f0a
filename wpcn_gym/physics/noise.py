"""Counter-based random numbers: each is a pure function of a key and a position.

The generator is SplitMix64 (Steele, Lea and Flood, 2014). With no state to carry, loops over it
vectorise, and no source of noise can disturb another.
"""

import numpy as np

from wpcn_gym.physics.types import KEY, SLOT, Array
from wpcn_gym.runtime.compiled import kernel

ARRIVALS, DATA_ESTIMATE, DATA_ERROR, ENERGY_ESTIMATE, ENERGY_ERROR = map(np.uint64, range(1, 6))

DATA_BLOCKAGE, ENERGY_BLOCKAGE = map(np.uint64, range(6, 8))
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
f32 = np.float32


@kernel
def word(start: np.uint64, position: np.uint64) -> np.uint64:
    """The 64 random bits at `position` in the sequence that begins at `start`."""
    bits = start + position * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def slot_start(clock: Array, source: np.uint64, per_slot: int) -> np.uint64:
    """Where this slot's words begin, for a source that takes `per_slot` of them each slot."""
    return word(clock[KEY], source) + clock[SLOT] * np.uint64(per_slot) * _GOLDEN


@kernel
def uniform(bits: np.uint64) -> float:
    """Uniform on [0, 1)."""
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@kernel
def complex_normal(bits: np.uint64) -> tuple[np.float32, np.float32]:
    """The two parts of a CN(0, 1) variate, by Box and Muller's method.

    38 bits set the radius, so the tail reaches a probability of 2e-12; 26 bits set the angle.
    """
    high, low = (
        np.int32(bits >> np.uint64(40)),
        np.int32((bits >> np.uint64(26)) & np.uint64(16383)),
    )
    level = f32(high) * f32(2.0**-24) + (f32(low) + f32(0.5)) * f32(2.0**-38)
    radius = np.sqrt(abs(_log(level)))
    turn = f32(np.int32(bits & np.uint64(2**26 - 1))) * f32(2.0**-26) - f32(0.5)
    cosine, sine = _quarter_circle(turn * f32(np.pi / 2))
    for _ in range(2):
        cosine, sine = cosine * cosine - sine * sine, f32(2) * cosine * sine
    return radius * cosine, radius * sine


@kernel
def _log(value: np.float32) -> np.float32:
    """The natural logarithm to float32 precision, in arithmetic that vectorises."""
    exponent = np.int32(np.int32(f32(value).view(np.int32) - 0x3F3504F3) >> 23)
    near_one = np.int32(f32(value).view(np.int32) - (exponent << 23)).view(np.float32)
    ratio = (near_one - f32(1)) / (near_one + f32(1))
    square = ratio * ratio
    series = f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    return f32(exponent) * f32(0.6931471805599453) + ratio * series


@kernel
def _quarter_circle(angle: np.float32) -> tuple[np.float32, np.float32]:
    """Cosine and sine within ±π/4, by their Taylor series."""
    x = angle * angle
    cosine = f32(-1 / 2) + x * (f32(1 / 24) + x * (f32(-1 / 720) + x * f32(1 / 40320)))
    sine = f32(-1 / 6) + x * (f32(1 / 120) + x * (f32(-1 / 5040) + x * f32(1 / 362880)))
    return f32(1) + x * cosine, angle + angle * x * sine
