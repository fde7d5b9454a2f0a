"""The named tuples that the kernels share.

Shapes use N nodes, S streams, L links, A access points and M antennas. G is the number of data
channels: the L links, then under `sinr` the N·N cross channels, by transmitter then receiver.
Nodes are numbered from 0 here.
"""

from typing import NamedTuple

import numpy as np

Array = np.ndarray
# Fields that have a default came after the first release, whose pickles lack them.
_NONE, _NONE_2D = np.zeros(0), np.zeros((0, 0))


class Blockage(NamedTuple):
    """A two-state Markov chain for each link, or for all antennas from an E-AP to a node."""

    amplitude: float = 1.0  # of a blocked channel
    fraction: float = 0.0  # of the time
    blocking_chance: float = 0.0  # in each slot
    clearing_chance: float = 1.0


class Fading(NamedTuple):
    """A flat set of channels, each over √(its path gain).

    If they are `supplied` by a model or a trace, the first two fields are only their measured mean
    and spread.
    """

    line_of_sight: Array  # complex64
    known: Array  # float32; amplitude of the scattered part that the controller sees
    hidden: Array  # float32; amplitude of the estimation error
    cap: float  # the largest power gain
    perfect: bool  # whether `hidden` is zero throughout
    remembers: bool = False  # whether it needs the state's memory: anything but fresh and known
    supplied: bool = False
    correlation: float = 0.0  # of the scattered part, from one slot to the next
    delay_slots: int = 0
    blockage: Blockage = Blockage()
    mean_gain: float = 1.0  # before blockage
    strata: Array = _NONE_2D  # [L, Q] if data is supplied; see `network/strata.py`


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
    fixed_rate: bool = False  # whether a sender picks its rate, and may fail
    amplifier_efficiency: float = 1.0
    transmit_circuit_w: float = 0.0
    receive_circuit_w: float = 0.0
    sleep_w: float = 0.0
    contends: bool = False  # whether every node that chooses to send does, and may collide
    report_delay_slots: int = 0


class Harvester(NamedTuple):
    """The curve from received to harvested power."""

    kind: int
    efficiency: float
    saturation_w: float  # of the output if logistic, of the input if piecewise
    slope_per_w: float
    threshold_w: float  # the logistic midpoint, or the piecewise sensitivity
    input_dbm: Array = _NONE  # a table's points
    share: Array = _NONE  # and its efficiency at each


class Charger(NamedTuple):
    """The energy links, and the ambient power."""

    path_gain: Array  # [A, N]
    most_received_w: Array  # [N] from all access points at once, at the best fade
    power_w: float
    harvester: Harvester
    ambient_w: Array = _NONE  # [N] the mean, if there is any
    ambient_peak_w: Array = _NONE  # [N]
    ambient_varies: bool = False  # whether a model or a trace supplies it


class Traffic(NamedTuple):
    """The streams and their arrivals."""

    source: Array  # [S]
    sink: Array  # [S]
    mean_bits: Array  # [S] per slot
    kind: int
    burst_slots: float
    peak_bits: Array = _NONE  # [S] the most in one slot
    room_bits: Array = _NONE  # [S] what each source holds, under a throughput objective


class Storage(NamedTuple):
    """Capacities, inf if unlimited."""

    buffer_bits: float
    battery_j: float
    drop_on_outage: bool
    leak_share: float = 0.0  # of a battery, in each slot


class Aim(NamedTuple):
    """A throughput objective; see `accounts.py`. The last four are rough, and only set scales."""

    kind: int = 0
    weights: Array = _NONE  # [S]
    budget_j: float = np.inf  # of all E-APs, in a slot
    usual_bits: Array = _NONE  # [S] what each stream can expect in a slot
    window_slots: float = 1.0
    bit_j: float = 0.0  # what a bit of the objective costs, at the base prices
    usual_j: float = 0.0  # and what the usual bits cost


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
    link_room: int = 0  # the links that the spaces are padded to, if each reset brings new ones
    aim: Aim = Aim()


class State(NamedTuple):
    """A network at the start of a slot. A controller may read it down to the clock's slot."""

    queues_bits: Array  # [N, S]
    batteries_j: Array  # [N]
    data_gain: Array  # [G] float32; estimated power gain over the path gain
    energy_channel: Array  # [A·N·M] complex64; estimated channel over √(path gain)
    arrived_bits: Array  # [S] in the last slot
    harvested_j: Array  # [N] in the last slot, before any limit on storing it
    clock: Array  # [2] uint64; see KEY and SLOT
    data_memory: Array = _NONE  # [rows, G] complex64; see `channels.py`
    energy_memory: Array = _NONE  # [rows, A·N·M]
    blocked: Array = _NONE  # [A·N + G] bool: the energy channels, then the data channels
    # What models and traces have supplied for the coming slots, each as a ring.
    data_block: Array = _NONE  # [slots, G] complex64
    energy_block: Array = _NONE  # [slots, A·N·M] complex64
    arrival_block: Array = _NONE  # [slots, S]
    failed: Array = _NONE  # [N] bool: whose packet failed in the last slot
    reports: Array = _NONE  # [delay + 1, N, S + 1] a ring of queues and batteries, if delayed
    ambient_block: Array = _NONE  # [slots, N] watts, as a ring
    accounts: Array = _NONE  # under a throughput objective; see `accounts.py`


KEY, SLOT = range(2)


class Control(NamedTuple):
    """A controller's decision for one slot.

    No two links with power may share a node, or under contention a sender.
    """

    energy_share: Array  # [1]
    ap_power_w: Array  # [A]
    beam_weight: Array  # [A, N] the weights that `beam` is aimed by
    beam: Array  # [A, M] complex, unit norm
    charge_limit_j: Array  # [N]
    link_power_w: Array  # [L] 0 if off
    link_stream: Array  # [L]
    link_rate_bps: Array = _NONE  # [L] under fixed-rate coding


class Outcome(NamedTuple):
    """What happened in one slot."""

    totals: Array  # see TOTALS
    sent_bits: Array  # [L]
    spent_j: Array  # [N] on sending, receiving and sleep
    stored_j: Array  # [N]
    leaked_j: Array = _NONE  # [N]
    down: Array = _NONE  # [N] 1 where a node could not pay for its sleep power
    stream_bits: Array = _NONE  # [3, S] see STREAM_FLOWS
    collided: Array = _NONE  # [L] 1 where a packet was lost to contention
    ambient_j: Array = _NONE  # [N] the part of the harvest that no E-AP sent


TOTALS = ("energy_j", "backlog_bits", "arrived_bits", "delivered_bits", "dropped_bits")
ENERGY, BACKLOG, ARRIVED, DELIVERED, DROPPED = range(len(TOTALS))


STREAM_FLOWS = ("stream_arrived_bits", "stream_delivered_bits", "stream_dropped_bits")
CAME, LEFT, LOST = range(len(STREAM_FLOWS))
NODE_FLOWS = ("node_spent_j", "node_stored_j", "node_leaked_j", "node_down")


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
