"""Rician block fading, independent from slot to slot, and its imperfect estimate.

    channel / √β = √(K/(K+1))·(line of sight) + √(1/(K+1))·(estimate + error)

The estimate and the error are independent complex normals whose variances add up to 1. Each
entry's power is clipped at `cap`.
"""

import numpy as np

from wpcn_gym.physics import noise
from wpcn_gym.physics.types import Array, Fading, State, Workspace
from wpcn_gym.runtime.compiled import inlined, kernel


@kernel
def draw_estimates(data: Fading, energy: Fading, state: State, data_channel: Array) -> None:
    """Put this slot's channels, as the controller sees them, in `state`."""
    draw_data_estimate(data, state.clock, data_channel, state.data_gain)
    start = noise.slot_start(state.clock, noise.ENERGY_ESTIMATE, len(energy.known))
    _scatter(energy.line_of_sight, energy.known, energy.cap, start, state.energy_channel)


@kernel
def draw_data_estimate(fading: Fading, clock: Array, channel: Array, gain: Array) -> None:
    """Fill `channel` and its power `gain`, both [G]."""
    start = noise.slot_start(clock, noise.DATA_ESTIMATE, len(channel))
    _scatter(fading.line_of_sight, fading.known, fading.cap, start, channel)
    _power(channel, gain)


@inlined
def true_data_gain(fading: Fading, state: State, work: Workspace) -> Array:
    """The power gains [G] that the physics uses."""
    if fading.perfect:
        return state.data_gain
    # The state keeps only the estimate's power, so its phase is drawn again.
    draw_data_estimate(fading, state.clock, work.data_channel, work.true_gain)
    start = noise.slot_start(state.clock, noise.DATA_ERROR, len(fading.hidden))
    _scatter(work.data_channel, fading.hidden, fading.cap, start, work.data_channel)
    _power(work.data_channel, work.true_gain)
    return work.true_gain


@inlined
def true_energy_channel(fading: Fading, state: State, true_channel: Array) -> Array:
    """The energy channels [A·N·M] that the physics uses."""
    if fading.perfect:
        return state.energy_channel
    start = noise.slot_start(state.clock, noise.ENERGY_ERROR, len(fading.hidden))
    _scatter(state.energy_channel, fading.hidden, fading.cap, start, true_channel)
    return true_channel


@kernel
def _scatter(mean: Array, amplitude: Array, cap: float, start: np.uint64, out: Array) -> None:
    """out = mean + amplitude·CN(0, 1), with its power clipped at `cap`."""
    limit = np.float32(cap * (1 - 1e-6))  # rounding must not carry a clipped entry over the cap
    for i in range(len(out)):
        real, imag = noise.complex_normal(noise.word(start, np.uint64(i)))
        real, imag = mean[i].real + amplitude[i] * real, mean[i].imag + amplitude[i] * imag
        power = real * real + imag * imag
        shrink = np.sqrt(limit / power) if power > limit else np.float32(1)
        out[i] = complex(real * shrink, imag * shrink)


@kernel
def _power(channel: Array, gain: Array) -> None:
    for i in range(len(gain)):
        gain[i] = channel[i].real * channel[i].real + channel[i].imag * channel[i].imag
