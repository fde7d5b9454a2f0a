"""Allocation of the arrays that kernels write to, and the state that a run starts from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from wpcn_gym.models.blocks import block_slots
from wpcn_gym.physics.accounts import account_size
from wpcn_gym.physics.arrivals import SUPPLIED
from wpcn_gym.physics.channels import HISTORY
from wpcn_gym.physics.types import (
    NODE_FLOWS,
    STREAM_FLOWS,
    TOTALS,
    Array,
    Control,
    EigenSpace,
    Fading,
    Network,
    Outcome,
    State,
    Workspace,
)
from wpcn_gym.runtime.errors import InputError, check_count, unknown

RESET_OPTIONS = ("queues_bits", "batteries_j", "site")
CACHE_LINE_BYTES = 128  # or two of 64, which processors fetch together


def new_state(net: Network, *batch: int) -> State:
    """An empty network, with `batch` as leading dimensions."""
    nodes, streams = net.radio.nodes, len(net.traffic.source)
    data, energy, delay = net.data_fading, net.energy_fading, net.radio.report_delay_slots
    gains, entries = max(len(data.known), net.link_room), len(energy.known)

    def memory(fading: Fading, size: int) -> Array:
        rows = HISTORY + fading.delay_slots + 1 if fading.remembers or net.link_room else 0
        return np.zeros((*batch, rows, size), np.complex64)

    def ring(supplied: bool, size: int, kind: DTypeLike) -> Array:
        return np.zeros((*batch, supplied * block_slots(size), size), kind)

    return State(
        queues_bits=np.zeros((*batch, nodes, streams)),
        batteries_j=np.zeros((*batch, nodes)),
        data_gain=np.zeros((*batch, gains), np.float32),
        energy_channel=np.zeros((*batch, entries), np.complex64),
        arrived_bits=np.zeros((*batch, streams)),
        harvested_j=np.zeros((*batch, nodes)),
        clock=np.zeros((*batch, 2), np.uint64),
        data_memory=memory(data, gains),
        energy_memory=memory(energy, entries),
        blocked=np.zeros((*batch, net.charger.path_gain.size + gains), bool),
        data_block=ring(data.supplied, gains, np.complex64),
        energy_block=ring(energy.supplied, entries, np.complex64),
        arrival_block=ring(net.traffic.kind == SUPPLIED, streams, float),
        failed=np.zeros((*batch, nodes), bool),
        reports=np.zeros((*batch, delay + 1 if delay else 0, nodes, streams + 1)),
        ambient_block=ring(net.charger.ambient_varies, nodes, float),
        accounts=np.zeros((*batch, account_size(net.aim))),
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
        link_rate_bps=_apart(len(net.radio.tx)),
    )


def new_outcome(net: Network) -> Outcome:
    """The record of a slot in which nothing happened."""
    flows = len(STREAM_FLOWS), len(net.traffic.sink)
    sizes = len(TOTALS), len(net.radio.tx), *[net.radio.nodes] * len(NODE_FLOWS)
    links, nodes = _apart(len(net.radio.tx)), _apart(net.radio.nodes)
    return Outcome._make([*map(_apart, sizes), _apart(flows), links, nodes])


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


def check_options(net: Network, options: Mapping[str, Any] | None) -> None:
    """Refuse wrong reset options, before anything changes. A site's sinks are not known yet."""
    if options and net.link_room and np.ndim(options.get("queues_bits", 0.0)):
        _levels(
            options,
            "queues_bits",
            (net.radio.nodes, len(net.traffic.sink)),
            net.storage.buffer_bits,
        )
        options = {**options, "queues_bits": 0.0}
    if options:
        starting_levels(net, options)


def starting_levels(net: Network, options: Mapping[str, Any] | None) -> tuple[Array, Array]:
    """The queues [N, S] and batteries [N] that `reset(options=...)` asks for, checked.

    A single number for the queues fills every queue but the sinks' own.
    """
    nodes, streams = net.radio.nodes, len(net.traffic.source)
    if not options:
        return np.zeros((nodes, streams)), np.zeros(nodes)
    for key in options:
        if key not in RESET_OPTIONS:
            raise unknown("reset option", key, RESET_OPTIONS)
    if "site" in options and not net.link_room:
        raise InputError("the reset option site needs a scenario with a network_generator")
    check_count("site", options.get("site", 0), 0, 2**63)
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
