"""Block fading: what each channel is in a slot, and what the controller sees of it.

    channel / √β = √(K/(K+1))·(line of sight) + √(1/(K+1))·(estimate + error)

The estimate and the error are independent complex normals whose variances add up to 1. Each follows
z′ = ρ·z + √(1 − ρ²)·CN(0, 1) from its stationary law, and each entry's power is clipped at `cap`. A
model or a trace may supply the channel instead. Blockage then weakens it, and the controller sees
the estimate of `delay_slots` ago; until there is one that old, it sees the first.
"""

from typing import Any

import numpy as np

from wpcn_gym.physics import noise
from wpcn_gym.physics.types import SLOT, Array, Blockage, Fading, State, Workspace
from wpcn_gym.runtime.compiled import inlined, kernel, shared

# The rows of a memory. The last `delay_slots + 1` estimates follow as a ring.
ESTIMATE, ERROR, TRUTH, HISTORY = range(4)
_DATA_NOISE = noise.DATA_ESTIMATE, noise.DATA_ERROR, noise.DATA_BLOCKAGE
_ENERGY_NOISE = noise.ENERGY_ESTIMATE, noise.ENERGY_ERROR, noise.ENERGY_BLOCKAGE


@shared
def draw_estimates(data: Fading, energy: Fading, state: State, data_channel: Array) -> None:
    """Put this slot's channels, as the controller sees them, in `state`."""
    clock, nodes = state.clock, len(state.blocked) - len(state.data_gain)
    if data.remembers:
        blocked = state.blocked[nodes : nodes + len(data_channel)]
        _advance(data, clock, _DATA_NOISE, state.data_memory, state.data_block, blocked)
        _power(state.data_memory[_seen_row(data, clock)][: len(data_channel)], state.data_gain)
    else:
        draw_data_estimate(data, clock, data_channel, state.data_gain)
    if energy.remembers:
        blocked = state.blocked[:nodes]
        _advance(energy, clock, _ENERGY_NOISE, state.energy_memory, state.energy_block, blocked)
        _copy(state.energy_memory[_seen_row(energy, clock)], state.energy_channel)
    else:
        draw_energy_estimate(energy, clock, state.energy_channel)


@kernel
def draw_energy_estimate(fading: Fading, clock: Array, channel: Array) -> None:
    """Fill `channel` [A·N·M] with a fresh Rician draw."""
    start = noise.slot_start(clock, noise.ENERGY_ESTIMATE, len(channel))
    _scatter(fading.line_of_sight, fading.known, fading.cap, start, channel)


@kernel
def draw_data_estimate(fading: Fading, clock: Array, channel: Array, gain: Array) -> None:
    """Fill `channel` and its power `gain`, both [G], with a fresh Rician draw."""
    start = noise.slot_start(clock, noise.DATA_ESTIMATE, len(channel))
    _scatter(fading.line_of_sight, fading.known, fading.cap, start, channel)
    _power(channel, gain)


@inlined
def true_data_gain(fading: Fading, state: State, work: Workspace) -> Array:
    """The power gains [G] that the physics uses."""
    if fading.perfect and fading.delay_slots == 0:
        return state.data_gain
    row = _true_row(fading, state.clock)
    _power(state.data_memory[row][: len(work.true_gain)], work.true_gain)
    return work.true_gain


@inlined
def true_energy_channel(fading: Fading, state: State, true_channel: Array) -> Array:
    """The energy channels [A·N·M] that the physics uses. `true_channel` may come to hold them."""
    if fading.perfect and fading.delay_slots == 0:
        return state.energy_channel
    _copy(state.energy_memory[_true_row(fading, state.clock)], true_channel)
    return true_channel


@kernel
def _slot(clock: Array) -> Any:
    return np.int64(clock[SLOT])


@kernel
def _true_row(fading: Fading, clock: Array) -> int:
    return HISTORY + _slot(clock) % (fading.delay_slots + 1) if fading.perfect else TRUTH


@kernel
def _seen_row(fading: Fading, clock: Array) -> int:
    return HISTORY + max(_slot(clock) - fading.delay_slots, 0) % (fading.delay_slots + 1)


@shared
def _advance(
    fading: Fading, clock: Array, sources: tuple, memory: Array, block: Array, blocked: Array
) -> None:
    """Move one set of channels on to this slot."""
    slot, size = _slot(clock), len(fading.known)
    estimate = memory[HISTORY + slot % (fading.delay_slots + 1)][:size]
    truth, kept = memory[TRUTH][:size], fading.correlation if slot > 0 else 0.0
    if fading.supplied:
        _copy(block[slot % len(block)], estimate)
    else:
        _drift(kept, noise.slot_start(clock, sources[0], size), memory[ESTIMATE][:size])
        _combine(fading.line_of_sight, fading.known, memory[ESTIMATE], fading.cap, estimate)
    if not fading.perfect:
        _drift(kept, noise.slot_start(clock, sources[1], size), memory[ERROR][:size])
        _combine(estimate, fading.hidden, memory[ERROR], fading.cap, truth)
    if fading.blockage.fraction > 0:
        start = noise.slot_start(clock, sources[2], len(blocked))
        _block(fading.blockage, slot == 0, start, blocked, estimate, truth)


@kernel
def _drift(correlation: float, start: np.uint64, scatter: Array) -> None:
    """scatter = ρ·scatter + √(1 − ρ²)·CN(0, 1)."""
    kept, fresh = np.float32(correlation), np.float32(np.sqrt(1 - correlation * correlation))
    for i in range(len(scatter)):
        real, imag = noise.complex_normal(noise.word(start, np.uint64(i)))
        old = scatter[i]
        scatter[i] = complex(kept * old.real + fresh * real, kept * old.imag + fresh * imag)


@kernel
def _block(
    blockage: Blockage, first: bool, start: np.uint64, blocked: Array, seen: Array, truth: Array
) -> None:
    """Move each chain on, and weaken the channels of those that are blocked."""
    each, amplitude = len(seen) // len(blocked), np.float32(blockage.amplitude)
    for chain in range(len(blocked)):
        chance = 1 - blockage.clearing_chance if blocked[chain] else blockage.blocking_chance
        drawn = noise.uniform(noise.word(start, np.uint64(chain)))
        blocked[chain] = drawn < (blockage.fraction if first else chance)
        if blocked[chain]:
            for i in range(chain * each, (chain + 1) * each):
                seen[i] *= amplitude
                truth[i] *= amplitude


@kernel
def _scatter(mean: Array, amplitude: Array, cap: float, start: np.uint64, out: Array) -> None:
    """out = mean + amplitude·CN(0, 1), with its power clipped at `cap`."""
    for i in range(len(out)):
        real, imag = noise.complex_normal(noise.word(start, np.uint64(i)))
        out[i] = _shifted(mean[i], amplitude[i], real, imag)
    _clip(cap, out)


@kernel
def _combine(mean: Array, amplitude: Array, scatter: Array, cap: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = _shifted(mean[i], amplitude[i], scatter[i].real, scatter[i].imag)
    _clip(cap, out)


@kernel
def _shifted(
    mean: np.complex64, amplitude: np.float32, real: np.float32, imag: np.float32
) -> complex:
    return complex(mean.real + amplitude * real, mean.imag + amplitude * imag)


@kernel
def _clip(cap: float, channel: Array) -> None:
    """Few entries pass the cap, so a first pass only looks for one."""
    limit = np.float32(cap * (1 - 1e-6))  # rounding must not carry a clipped entry over the cap
    over = False
    for i in range(len(channel)):
        over |= channel[i].real * channel[i].real + channel[i].imag * channel[i].imag > limit
    for i in range(len(channel) if over else 0):
        real, imag = channel[i].real, channel[i].imag
        power = real * real + imag * imag
        if power > limit:
            shrink = np.sqrt(limit / power)
            channel[i] = complex(real * shrink, imag * shrink)


@kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def _power(channel: Array, gain: Array) -> None:
    for i in range(len(channel)):
        gain[i] = channel[i].real * channel[i].real + channel[i].imag * channel[i].imag
