"""Beams for a harvester with a threshold, where it pays to serve a few nodes well.

The eigenvector beam for all nodes at once may leave each of them under its threshold. So this
starts from the best node's own beam, and adds the next best in turn if the real curve gains by it.
"""

from typing import NamedTuple

import numpy as np

from wpcn_gym.physics.beam import aim_beam, channels_of
from wpcn_gym.physics.eigen import power
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.slot import harvest_w
from wpcn_gym.physics.types import Array, Charger, Control, Workspace
from wpcn_gym.runtime.compiled import kernel

MOST_TRIED = 5  # nodes, for one beam


class Focus(NamedTuple):
    """Whether to focus, and scratch space [N]."""

    on: bool
    worth: Array  # of each node's own beam
    weight: Array  # price times the curve's slope there


def new_focus(nodes: int, on: bool) -> Focus:
    """For a network of so many nodes."""
    return Focus(on, np.zeros(nodes), np.zeros(nodes))


@kernel
def focus_access_points(
    charger: Charger,
    channel: Array,
    price: Array,
    v: float,
    focus: Focus,
    control: Control,
    work: Workspace,
) -> float:
    """As `power_access_points`, through the harvester's real curve."""
    control.ap_power_w[:] = 0.0
    gain = 0.0
    for ap in range(len(control.ap_power_w)):
        own = channels_of(channel, ap, len(channel) // len(control.ap_power_w))
        control.beam_weight[ap][:] = 0.0
        if _appraise(charger, own, ap, price, focus) > v * charger.power_w:
            control.ap_power_w[ap] = charger.power_w
            best = _grow_beam(charger, channel, ap, price, v, focus, control, work)
            control.ap_power_w[ap] = charger.power_w if best > gain else 0.0
            gain = max(gain, best)
    return gain


@kernel
def gain_on_curve(
    charger: Charger, channel: Array, price: Array, v: float, control: Control
) -> float:
    """Σ price·harvest - v·power, under the beams in `control`."""
    gain = 0.0
    for power_w in control.ap_power_w:
        gain -= v * power_w
    for n in range(len(price)):
        if price[n] != 0:
            gain += price[n] * harvest_w(charger, channel, control.ap_power_w, control.beam, n)
    return gain


@kernel
def _appraise(charger: Charger, own: Array, ap: int, price: Array, focus: Focus) -> float:
    """Fill in `focus`. No beam is worth more than the result."""
    total = 0.0
    for n in range(len(price)):
        received_w = 1e-300
        for entry in channels_of(own, n, len(own) // len(price)):
            received_w += charger.power_w * charger.path_gain[ap, n] * power(entry)
        full_w = harvested_w(charger.harvester, received_w)
        rise_w = full_w - harvested_w(charger.harvester, received_w / 2)
        focus.worth[n] = price[n] * full_w
        focus.weight[n] = price[n] * max(2 * rise_w, full_w) / received_w
        total += focus.worth[n]
    return total


@kernel
def _grow_beam(
    charger: Charger,
    channel: Array,
    ap: int,
    price: Array,
    v: float,
    focus: Focus,
    control: Control,
    work: Workspace,
) -> float:
    own = channels_of(channel, ap, len(channel) // len(control.ap_power_w))
    weight, beam, best = control.beam_weight[ap], control.beam[ap], -np.inf
    for _ in range(MOST_TRIED):
        node = 0
        for n in range(len(weight)):
            node = n if focus.worth[n] > focus.worth[node] else node
        if focus.worth[node] <= 0:
            break
        weight[node], focus.worth[node] = focus.weight[node], 0.0
        aim_beam(own, charger.path_gain[ap], weight, 0.0, beam, work)
        gain = gain_on_curve(charger, channel, price, v, control)
        if gain > best:
            best, focus.weight[node] = gain, 0.0
        else:
            weight[node] = 0.0
    # A curve that is nearly straight does better with everyone at once.
    for n in range(len(weight)):
        focus.worth[n] = weight[n] + focus.weight[n]
    aim_beam(own, charger.path_gain[ap], focus.worth, 0.0, beam, work)
    together = gain_on_curve(charger, channel, price, v, control)
    if together > best:
        for n in range(len(weight)):
            weight[n] = focus.worth[n]
        return together
    aim_beam(own, charger.path_gain[ap], weight, 0.0, beam, work)
    return best
