"""The named tuples that the kernels share.

Shapes use N nodes, S streams, L links, A access points and M antennas. G is the number of data
channels: the L links, then under `sinr` the N·N cross channels, by transmitter then receiver.
Nodes are numbered from 0 here.
"""

from typing import NamedTuple

import numpy as np

Array = np.ndarray


class Fading(NamedTuple):
    """Rician statistics of a flat set of channels, at unit mean power."""

    line_of_sight: Array  # complex64
    known: Array  # float32; amplitude of the scattered part that the controller sees
    hidden: Array  # float32; amplitude of the estimation error
    cap: float  # the largest power gain
    perfect: bool  # whether `hidden` is zero throughout


class Radio(NamedTuple):
    """The data links."""

    tx: Array  # [L]
    rx: Array  # [L]
    snr_per_w: Array  # [G] mean path gain over noise power
    levels_w: Array
    bandwidth_hz: float
    short_code_loss: float  # Q⁻¹(block error) / √blocklength; 0 for Shannon's rate
    interferes: bool
    nodes: int


class Harvester(NamedTuple):
    """The curve from received to harvested power."""

    kind: int
    efficiency: float
    saturation_w: float  # of the output if logistic, of the input if piecewise
    slope_per_w: float
    threshold_w: float  # the logistic midpoint, or the piecewise sensitivity


class Charger(NamedTuple):
    """The energy links."""

    path_gain: Array  # [A, N]
    most_received_w: Array  # [N] from all access points at once, at the best fade
    power_w: float
    harvester: Harvester


class Traffic(NamedTuple):
    """The streams and their arrivals."""

    source: Array  # [S]
    sink: Array  # [S]
    mean_bits: Array  # [S] per slot
    kind: int
    burst_slots: float


class Storage(NamedTuple):
    """Capacities, inf if unlimited."""

    buffer_bits: float
    battery_j: float
    drop_on_outage: bool


class Network(NamedTuple):
    """All that the physics needs of a scenario."""

    slot_s: float
    antennas: int
    radio: Radio
    charger: Charger
    traffic: Traffic
    storage: Storage
    data_fading: Fading  # [G]
    energy_fading: Fading  # [A·N·M]


class State(NamedTuple):
    """A network at the start of a slot. A controller may read all of it but the clock's key."""

    queues_bits: Array  # [N, S]
    batteries_j: Array  # [N]
    data_gain: Array  # [G] float32; estimated power gain over the path gain
    energy_channel: Array  # [A·N·M] complex64; estimated channel over √(path gain)
    arrived_bits: Array  # [S] in the last slot
    harvested_j: Array  # [N] in the last slot, before any limit on storing it
    clock: Array  # [2] uint64; see KEY and SLOT


KEY, SLOT = range(2)


class Control(NamedTuple):
    """A controller's decision for one slot. No two links with power may share a node."""

    energy_share: Array  # [1]
    ap_power_w: Array  # [A]
    beam_weight: Array  # [A, N] the weights that `beam` is aimed by
    beam: Array  # [A, M] complex, unit norm
    charge_limit_j: Array  # [N]
    link_power_w: Array  # [L] 0 if off
    link_stream: Array  # [L]


class Outcome(NamedTuple):
    """What happened in one slot."""

    totals: Array  # see TOTALS
    sent_bits: Array  # [L]
    spent_j: Array  # [N]
    stored_j: Array  # [N]


TOTALS = ("energy_j", "backlog_bits", "arrived_bits", "delivered_bits", "dropped_bits")
ENERGY, BACKLOG, ARRIVED, DELIVERED, DROPPED = range(len(TOTALS))


class EigenSpace(NamedTuple):
    """Scratch space for an eigenproblem of order up to K = min(N, M)."""

    matrix: Array  # [K, K] complex
    vector: Array  # [K] complex
    product: Array  # [K] complex
    phase: Array  # [K] complex
    diagonal: Array  # [K]
    beside: Array  # [K] the off-diagonal
    pivot: Array  # [K]
    solution: Array  # [K]


class Workspace(NamedTuple):
    """Scratch space, so that a slot allocates nothing."""

    eigen: EigenSpace
    weighted: Array  # [N] the nodes with a positive beam weight
    amplitude: Array  # [N]
    scaled_channels: Array  # [4, M] complex; of four such nodes, times their amplitudes
    data_channel: Array  # [G] complex64
    true_gain: Array  # [G] float32
    true_channel: Array  # [A·N·M] complex64
    link_power_w: Array  # [L]
    score: Array  # [L]
    order: Array  # [L]
    busy: Array  # [N]
