"""The action: one float32 vector in [-1, 1], every value of which is a feasible decision."""

import math
from typing import Any

import numpy as np

from wpcn_gym.network.buffers import new_control, new_state, new_workspace
from wpcn_gym.physics.beam import aim_beam, channels_of
from wpcn_gym.physics.matching import match_greedily
from wpcn_gym.physics.rates import rate_bps
from wpcn_gym.physics.types import Array, Charger, Control, Network, State, Workspace
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.runtime.errors import InputError, unknown
from wpcn_gym.spaces.fields import BoxActions, Fields

# The parts of a `Control` that an action sets; the beam follows from its weights.
DECIDED = tuple(name for name in Control._fields if name not in ("beam", "link_rate_bps"))
NOT_FINITE = "the action holds NaN or infinity"


class Actions(BoxActions):
    """The layout and meaning of a network's actions."""

    def __init__(self, net: Network) -> None:
        self.net = net
        (access_points, nodes), links = (
            net.charger.path_gain.shape,
            max(len(net.radio.tx), net.link_room),
        )
        fields = Fields(
            {
                "energy_share": (),
                "ap_power": (access_points,),
                "beam_weight": (access_points, nodes),
                "charge_limit": (nodes,),
                "link_score": (links, len(net.traffic.sink)),
                "link_level": (links,),
            }
            | ({"link_rate": (links,)} if net.radio.fixed_rate else {})
        )
        super().__init__(fields)

    def encode(self, **decision: Any) -> Array:
        """The action for a decision in physical units.

        The keys are `energy_share`, `ap_power_w` [A], `beam_weight` [A, N], `charge_limit_j` [N],
        `link_power_w` [L] (0 for off) and `link_stream` [L] (an index, from 0), and under
        fixed-rate coding `link_rate_bps` [L]. By default the E-AP has full power but no time,
        the beam is shared fairly, nodes store all they harvest and links are off.
        """
        net, control = self.net, new_control(self.net)
        control.ap_power_w[:] = net.charger.power_w
        control.beam_weight[:] = 1 / net.charger.path_gain
        control.charge_limit_j[:] = math.inf
        for name, value in decision.items():
            if name not in self._decided:
                raise unknown("part of a decision", name, self._decided)
            part = getattr(control, name)
            try:
                part[:] = value
            except (TypeError, ValueError):
                raise InputError(f"{name}: expected numbers of shape {part.shape}") from None
            if not np.all(part >= 0) or (name != "charge_limit_j" and np.isinf(part).any()):
                raise InputError(f"{name}: expected finite numbers, none negative")
        if control.link_stream.max() >= len(net.traffic.sink):
            raise InputError(f"link_stream: expected indices below {len(net.traffic.sink)}")
        action = np.zeros(self.fields.size, np.float32)
        write_action(net, control, action)
        return action

    def decode(self, action: Any, queues_bits: Any = 1.0) -> dict[str, Array]:
        """The decision that `action` stands for, with the keys of `encode`.

        Which links switch on depends on which queues [N, S] hold bits; by default all do.
        """
        flat = self.checked(action).astype(np.float32)
        if not np.isfinite(flat).all():
            raise InputError(NOT_FINITE)
        state, control = new_state(self.net), new_control(self.net)
        state.queues_bits[:] = queues_bits
        read_action(self.net, state, flat, control, new_workspace(self.net))
        return {name: getattr(control, name) for name in self._decided}

    @property
    def _decided(self) -> tuple[str, ...]:
        return (*DECIDED, "link_rate_bps") if self.net.radio.fixed_rate else DECIDED


@kernel
def read_action(
    net: Network, state: State, action: Array, control: Control, work: Workspace
) -> None:
    """Fill `control` from `action`, whose parts come in the order of `Actions.fields`."""
    access_points, nodes = control.beam_weight.shape
    control.energy_share[0] = fraction(action[0])
    weights = action[1 + access_points :]
    for ap in range(access_points):
        control.ap_power_w[ap] = net.charger.power_w * fraction(action[1 + ap])
        gain, weight = net.charger.path_gain[ap], control.beam_weight[ap]
        for n in range(nodes):
            # The small constant makes all-zero weights an even beam.
            weight[n] = (fraction(weights[ap * nodes + n]) ** 2 + 1e-20) / gain[n]
        if control.ap_power_w[ap] * control.energy_share[0] > 0:
            channel = channels_of(state.energy_channel, ap, nodes * net.antennas)
            aim_beam(channel, gain, weight, 0.0, control.beam[ap], work)
    limits = weights[access_points * nodes :]
    for n in range(nodes):
        control.charge_limit_j[n] = fraction(limits[n]) * net.slot_s * _most_w(net.charger, n)
        if net.charger.ambient_varies and limits[n] >= 1:  # A model may pass its sample's peak.
            control.charge_limit_j[n] = math.inf
    _read_links(net, state.queues_bits, limits[nodes:], control, work)


@kernel
def write_action(net: Network, control: Control, action: Array) -> None:
    """Fill `action` so that `read_action` gives `control` back."""
    access_points, nodes = control.beam_weight.shape
    action[0] = _signed(control.energy_share[0])
    weights = action[1 + access_points :]
    for ap in range(access_points):
        action[1 + ap] = _signed(control.ap_power_w[ap] / max(net.charger.power_w, 1e-300))
        gain, weight = net.charger.path_gain[ap], control.beam_weight[ap]
        top = 1e-300
        for n in range(nodes):
            top = max(top, weight[n] * gain[n])
        for n in range(nodes):
            weights[ap * nodes + n] = _signed(math.sqrt(max(weight[n], 0.0) * gain[n] / top))
    limits = weights[access_points * nodes :]
    for n in range(nodes):
        limits[n] = _signed(control.charge_limit_j[n] / (net.slot_s * _most_w(net.charger, n)))
    _write_links(net, control, limits[nodes:])


@kernel
def _read_links(
    net: Network, queues_bits: Array, action: Array, control: Control, work: Workspace
) -> None:
    """Switch on links with a positive score and something to send, highest score first."""
    radio, streams = net.radio, queues_bits.shape[1]
    links, levels = max(len(radio.tx), net.link_room), len(radio.levels_w)
    for link in range(len(radio.tx)):
        best, stream = 0.0, 0
        for s in range(streams):
            score = min(action[link * streams + s], 1.0)
            if (score > best) & (queues_bits[radio.tx[link], s] > 0):
                best, stream = score, s
        work.score[link], control.link_stream[link], control.link_power_w[link] = best, stream, 0.0
    taken = match_greedily(radio, work.score, work.order, work.busy, radio.contends)
    for link in work.order[:taken]:
        level = int(fraction(action[links * streams + link]) * levels)
        control.link_power_w[link] = radio.levels_w[min(level, levels - 1)]
        if radio.fixed_rate:
            share = fraction(action[links * (streams + 1) + link]) ** 2
            control.link_rate_bps[link] = share * _top_bps(net, link, control.link_power_w[link])


@kernel
def _write_links(net: Network, control: Control, action: Array) -> None:
    levels_w, streams = net.radio.levels_w, len(net.traffic.sink)
    links = max(len(net.radio.tx), net.link_room)
    for link in range(len(net.radio.tx)):
        power_w, level = control.link_power_w[link], 0
        for s in range(streams):
            chosen = power_w > 0 and s == control.link_stream[link]
            action[link * streams + s] = 1.0 if chosen else -1.0
        for k in range(len(levels_w)):
            if abs(levels_w[k] - power_w) < abs(levels_w[level] - power_w):
                level = k
        action[links * streams + link] = _signed((level + 0.5) / len(levels_w))
        if net.radio.fixed_rate:
            share = control.link_rate_bps[link] / max(_top_bps(net, link, levels_w[level]), 1e-300)
            # Rounded down, so that a rate which the channel just carries does not fail.
            action[links * (streams + 1) + link] = _signed(math.sqrt(share) - 1e-7)


@kernel
def _most_w(charger: Charger, node: int) -> float:
    """The most that a node can harvest."""
    if len(charger.ambient_w) == 0:
        return charger.most_received_w[node]
    return max(charger.most_received_w[node] + charger.ambient_peak_w[node], 1e-30)


@kernel
def _top_bps(net: Network, link: int, power_w: float) -> float:
    """The rate that the best fade would carry."""
    snr = power_w * net.radio.snr_per_w[link] * net.data_fading.cap
    return rate_bps(snr, net.radio.bandwidth_hz, net.radio.short_code_loss)


@kernel
def fraction(signed: float) -> float:
    """From [-1, 1] to [0, 1], clipped."""
    return min(max(0.5 * signed + 0.5, 0.0), 1.0)


@kernel
def _signed(share: float) -> float:
    return min(max(2 * share - 1, -1.0), 1.0)
