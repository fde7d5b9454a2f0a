"""Allocation of the arrays that kernels write to, and the state that a run starts from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from wpcn_gym.physics.types import (
    TOTALS,
    Array,
    Control,
    EigenSpace,
    Network,
    Outcome,
    State,
    Workspace,
)
from wpcn_gym.runtime.errors import InputError, unknown

RESET_OPTIONS = ("queues_bits", "batteries_j")
CACHE_LINE_BYTES = 128  # or two of 64, which processors fetch together


def new_state(net: Network, *batch: int) -> State:
    """An empty network, with `batch` as leading dimensions."""
    nodes, streams = net.radio.nodes, len(net.traffic.source)
    return State(
        queues_bits=np.zeros((*batch, nodes, streams)),
        batteries_j=np.zeros((*batch, nodes)),
        data_gain=np.zeros((*batch, len(net.data_fading.known)), np.float32),
        energy_channel=np.zeros((*batch, len(net.energy_fading.known)), np.complex64),
        arrived_bits=np.zeros((*batch, streams)),
        harvested_j=np.zeros((*batch, nodes)),
        clock=np.zeros((*batch, 2), np.uint64),
    )


def new_control(net: Network) -> Control:
    """A decision to do nothing."""
    access_points, nodes = net.charger.path_gain.shape
    return Control(
        energy_share=_apart(1),
        ap_power_w=_apart(access_points),
        beam_weight=_apart((access_points, nodes)),
        beam=_apart((access_points, net.antennas), complex),
        charge_limit_j=_apart(nodes),
        link_power_w=_apart(len(net.radio.tx)),
        link_stream=_apart(len(net.radio.tx), np.int64),
    )


def new_outcome(net: Network) -> Outcome:
    """The record of a slot in which nothing happened."""
    sizes = len(TOTALS), len(net.radio.tx), net.radio.nodes, net.radio.nodes
    return Outcome(*(_apart(size) for size in sizes))


def new_workspace(net: Network) -> Workspace:
    """Scratch space for one thread."""
    nodes, links, gains = net.radio.nodes, len(net.radio.tx), len(net.data_fading.known)
    order = min(nodes, net.antennas)
    return Workspace(
        eigen=EigenSpace(
            _apart((order, order), complex),
            *(_apart(order, kind) for kind in [complex] * 3 + [float] * 4),
        ),
        weighted=_apart(nodes, np.int64),
        amplitude=_apart(nodes),
        scaled_channels=_apart((4, net.antennas), complex),
        data_channel=_apart(gains, np.complex64),
        true_gain=_apart(gains, np.float32),
        true_channel=_apart(len(net.energy_fading.known), np.complex64),
        link_power_w=_apart(links),
        score=_apart(links),
        order=_apart(links, np.int64),
        busy=_apart(nodes, np.bool_),
    )


def _apart(shape: int | tuple[int, ...], kind: DTypeLike = float) -> Array:
    """Zeros with spare room at both ends. Threads slow each other if they share a cache line."""
    size, spare = int(np.prod(shape)), CACHE_LINE_BYTES // np.dtype(kind).itemsize
    return np.zeros(size + 2 * spare, kind)[spare : spare + size].reshape(shape)


def draw_key(generator: np.random.Generator) -> np.uint64:
    """The key that fixes every channel and arrival of an episode."""
    return generator.integers(2**64, dtype=np.uint64)


def starting_levels(net: Network, options: Mapping[str, Any] | None) -> tuple[Array, Array]:
    """The queues [N, S] and batteries [N] that `reset(options=...)` asks for, checked.

    A single number for the queues fills every queue but the sinks' own.
    """
    nodes, streams = net.radio.nodes, len(net.traffic.source)
    options = options or {}
    for key in options:
        if key not in RESET_OPTIONS:
            raise unknown("reset option", key, RESET_OPTIONS)
    queues = _levels(options, "queues_bits", (nodes, streams), net.storage.buffer_bits)
    sinks = net.traffic.sink, np.arange(streams)
    if np.ndim(options.get("queues_bits", 0.0)) and queues[sinks].any():
        raise InputError("queues_bits: a sink holds no bits of its own stream")
    queues[sinks] = 0.0
    return queues, _levels(options, "batteries_j", (nodes,), net.storage.battery_j)


def _levels(options: Mapping[str, Any], key: str, shape: tuple[int, ...], capacity: float) -> Array:
    try:
        levels = np.asarray(options.get(key, 0.0), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected numbers; got {options[key]!r}") from None
    if levels.shape not in ((), shape):
        raise InputError(f"{key}: expected one number or shape {shape}; got shape {levels.shape}")
    most = min(capacity, 1e30)
    if not np.all((levels >= 0) & (levels <= most)):
        raise InputError(f"{key}: every entry must be from 0 to {most:g}")
    return np.full(shape, levels)
