"""The observation: all that the paper's controller sees, as one float32 vector near unit scale."""

import math
from typing import Any, NamedTuple

import numpy as np

from wpcn_gym.network.prices import BasePrices
from wpcn_gym.physics.accounts import CREDIT, OVERSPENT
from wpcn_gym.physics.beam import focused_gain
from wpcn_gym.physics.types import SLOT, Array, Network, State
from wpcn_gym.runtime.compiled import entry, kernel
from wpcn_gym.runtime.errors import choose
from wpcn_gym.spaces.fields import Fields, FlatObservations
from wpcn_gym.spaces.maps import decode_map, map_limits, map_shapes

MODES = ("full", "compact")
CEILING = 20.0  # of a level on the log scale: 2e17 units, which no run reaches


class Scales(NamedTuple):
    """The units in which bits and joules are observed."""

    unit_bits: float
    unit_j: float
    compact: bool
    antennas: int


class Observations(FlatObservations):
    """The layout, bounds and meaning of a network's observations."""

    def __init__(self, net: Network, prices: BasePrices, mode: str = "full") -> None:
        mode = choose("observation", mode, MODES)
        self.net = net
        self.scales = Scales(prices.slot_bits, prices.slot_j, mode == "compact", net.antennas)
        (access_points, nodes), streams = net.charger.path_gain.shape, len(net.traffic.sink)
        energy: dict[str, dict[str, tuple[int, ...]]] = {
            "full": {"energy_channel": (access_points, nodes, net.antennas, 2)},
            "compact": {"energy_gain": (access_points, nodes)},
        }
        accounts = {"admitted_bits": (streams,), "served_bits": (streams,), "overspent_j": (1,)}
        self.fields = Fields(
            {
                "queues_bits": (nodes, streams),
                "batteries_j": (nodes,),
                "arrived_bits": (streams,),
                "harvested_j": (nodes,),
                **(accounts if net.aim.kind else {}),
                "first_slot": (),
                "data_gain": (max(len(net.data_fading.known), net.link_room),),
                **energy[mode],
                **(map_shapes(net) if net.link_room else {}),
            }
        )
        low = np.zeros(self.fields.size, np.float32)
        high = np.full(self.fields.size, CEILING, np.float32)
        at, cap = self.fields.slices, net.energy_fading.cap
        high[at["first_slot"]] = 1.0
        high[at["data_gain"]], high[at["data_gain"].stop :] = net.data_fading.cap, cap
        if mode == "full":
            low[at["energy_channel"]], high[at["energy_channel"]] = -math.sqrt(cap), math.sqrt(cap)
        for name, (least, most) in map_limits(net).items() if net.link_room else ():
            low[at[name]], high[at[name]] = least, most
        super().__init__(self.fields, low, high, mode)

    def decode(self, observation: Any) -> dict[str, Array]:
        """The parts of one observation or a batch, by name and in physical units."""
        net, scales = self.net, self.scales
        parts = self.fields.split(self.checked(observation).astype(float))
        for name, part in parts.items():
            if name.endswith(("_bits", "_j")):
                unit = scales.unit_j if name.endswith("_j") else scales.unit_bits
                parts[name] = from_log_scale(part.reshape(-1)).reshape(part.shape) * unit
        snr_per_w, path_gain = net.radio.snr_per_w, net.charger.path_gain
        if net.link_room:
            snr_per_w, path_gain = decode_map(parts)
        gains, links = parts["data_gain"] * snr_per_w, net.link_room or len(net.radio.tx)
        parts["link_snr_per_w"] = gains[..., :links]
        if net.radio.interferes:
            nodes = net.radio.nodes
            parts["cross_snr_per_w"] = gains[..., links:].reshape(*gains.shape[:-1], nodes, nodes)
        if scales.compact:
            parts["energy_gain"] = parts["energy_gain"] * path_gain
        else:
            amplitude = np.sqrt(path_gain)[..., None]
            parts["energy_channel"] = amplitude * (parts["energy_channel"] @ np.array([1, 1j]))
        return parts


@kernel
def write_observation(scales: Scales, state: State, out: Array) -> None:
    """Fill `out` from `state`, in the order of `Observations.fields`."""
    at = 0
    for n in range(len(state.queues_bits)):
        at = _write_levels(state.queues_bits[n], scales.unit_bits, out, at)
    at = _write_levels(state.batteries_j, scales.unit_j, out, at)
    at = _write_levels(state.arrived_bits, scales.unit_bits, out, at)
    at = _write_levels(state.harvested_j, scales.unit_j, out, at)
    if len(state.accounts):
        at = _write_levels(state.accounts[:OVERSPENT], scales.unit_bits, out, at)
        at = _write_levels(state.accounts[OVERSPENT:CREDIT], scales.unit_j, out, at)
    out[at] = state.clock[SLOT] == 0
    data, energy = out[at + 1 :], out[at + 1 + len(state.data_gain) :]
    for i in range(len(state.data_gain)):
        data[i] = state.data_gain[i]
    if scales.compact:
        for i in range(len(state.energy_channel) // scales.antennas):
            energy[i] = focused_gain(state.energy_channel, i, scales.antennas) / scales.antennas
    else:
        for i in range(len(state.energy_channel)):
            energy[2 * i] = state.energy_channel[i].real
            energy[2 * i + 1] = state.energy_channel[i].imag


@kernel
def read_observation(scales: Scales, observation: Array, state: State) -> None:
    """Fill `state` from a full observation. Its clock then reads 0 in a first slot, else 1."""
    at = 0
    for n in range(len(state.queues_bits)):
        at = _read_levels(observation, at, scales.unit_bits, state.queues_bits[n])
    at = _read_levels(observation, at, scales.unit_j, state.batteries_j)
    at = _read_levels(observation, at, scales.unit_bits, state.arrived_bits)
    at = _read_levels(observation, at, scales.unit_j, state.harvested_j)
    if len(state.accounts):
        at = _read_levels(observation, at, scales.unit_bits, state.accounts[:OVERSPENT])
        at = _read_levels(observation, at, scales.unit_j, state.accounts[OVERSPENT:CREDIT])
    state.clock[SLOT] = observation[at] < 0.5
    data, energy = observation[at + 1 :], observation[at + 1 + len(state.data_gain) :]
    for i in range(len(state.data_gain)):
        state.data_gain[i] = data[i]
    for i in range(len(state.energy_channel)):
        state.energy_channel[i] = complex(energy[2 * i], energy[2 * i + 1])


@kernel
def _write_levels(levels: Array, unit: float, out: Array, at: int) -> int:
    for i in range(len(levels)):
        ratio = levels[i] / unit
        if ratio < 1e-6:
            out[at + i] = 0.5 * max(ratio, 0.0)
        else:
            out[at + i] = min(0.5 * math.log(1 + ratio), CEILING)
    return at + len(levels)


@kernel
def _read_levels(observation: Array, at: int, unit: float, levels: Array) -> int:
    for i in range(len(levels)):
        levels[i] = unit * from_log_scale(np.float64(observation[at + i]))
    return at + len(levels)


@entry
def from_log_scale(observed: Any) -> Any:
    """The level, in its units, that is observed as log(1 + level) / 2. Arrays work too."""
    return np.expm1(2 * observed)
