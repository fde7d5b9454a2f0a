"""A bound on a curved harvester that keeps its threshold, and the best beam under that bound.

In one channel state a node can receive at most some power. Up to there its curve lies under a
*hinge*, max(0, slope·p - loss), that touches it at its best efficiency. A sum of hinges is the
largest, over the sets of nodes that are switched on, of a linear sum, for which the best beam is an
eigenvector. So branch and bound over those sets finds the best beam exactly.
"""

from typing import NamedTuple

import numpy as np

from wpcn_gym.physics.beam import aim_beam, beam_gain, channels_of
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.types import Array, Charger, Control, Harvester, Network, Workspace
from wpcn_gym.runtime.compiled import entry, kernel

MAX_HINGED_NODES = 16
OPEN, ON, OFF = range(3)


class Hinges(NamedTuple):
    """Each node's hinge in each draw, [K, N], and the search's scratch space."""

    slope: Array
    loss_w: Array
    chord: Array  # the best efficiency, which bounds a node that is still OPEN
    worth_w: Array  # the most that the node can harvest
    status: Array  # [N]
    order: Array  # [N]
    weight: Array  # [N]
    trial_w: Array  # [N] what each node receives from the beams under trial
    received_w: Array  # [N] and from the best so far


def no_hinges() -> Hinges:
    """For a harvester that is taken as linear."""
    return _with_scratch(*[np.zeros((0, 0))] * 4)


def hinges_over(net: Network, channel: Array) -> Hinges:
    """The hinges for draws [K, A·N·M] of the energy channels."""
    charger, harvester = net.charger, net.charger.harvester
    gain = (abs(channel) ** 2).reshape(len(channel), *charger.path_gain.shape, -1).sum(axis=-1)
    most_w = np.maximum(charger.power_w * (gain * charger.path_gain).sum(axis=1), 1e-30)
    corners = [
        harvester.threshold_w,
        harvester.saturation_w,
        *1e-3 * 10 ** (harvester.input_dbm / 10),
    ]
    inputs = np.geomspace(1e-4 * most_w.min(), 1.001 * most_w.max(), 6000)
    inputs = np.union1d(inputs, [p * (1 + 1e-12) for p in corners if inputs[0] < p < inputs[-1]])
    slope, loss_w, chord = _fit(harvester, inputs)
    at = np.searchsorted(inputs, most_w)
    return _with_scratch(slope[at], loss_w[at], chord[at], chord[at] * most_w)


def _with_scratch(*tables: Array) -> Hinges:
    nodes = tables[0].shape[1]
    return Hinges(*tables, *np.zeros((2, nodes), np.int64), *np.zeros((3, nodes)))


@entry
def _fit(harvester: Harvester, inputs: Array) -> tuple[Array, Array, Array]:
    """The steepest hinge over the curve, for a reach up to each of the rising `inputs`."""
    outputs, slope, loss_w, chord = np.zeros(len(inputs)), 0 * inputs, 0 * inputs, 0 * inputs
    for i in range(len(inputs)):
        outputs[i] = harvested_w(harvester, inputs[i])
        if i > 0 and outputs[i] <= chord[i - 1] * inputs[i]:
            slope[i], loss_w[i], chord[i] = slope[i - 1], loss_w[i - 1], chord[i - 1]
            continue
        chord[i] = outputs[i] / inputs[i]
        slope[i] = chord[i] * (50 if outputs[0] == 0 else 1)
        for j in range(i):
            if outputs[j] > 0 or outputs[j + 1] > 0:
                slope[i] = min(slope[i], (outputs[i] - outputs[j]) / (inputs[i] - inputs[j]))
        slope[i] = max(slope[i], chord[i])
        loss_w[i] = max(slope[i] * inputs[i] - outputs[i], 0.0)
    return slope, loss_w, chord


@kernel
def best_hinged_beams(
    charger: Charger,
    channel: Array,
    hinges: Hinges,
    k: int,
    price: Array,
    cost: float,
    floor: float,
    control: Control,
    work: Workspace,
) -> tuple[float, float]:
    """The best gain per second in draw `k`, if it is over `floor`, and the E-APs' power for it.

    What each node then receives is left in `hinges.received_w`.
    """
    status, order, count = hinges.status, hinges.order, 0
    for n in range(len(price)):
        status[n] = OPEN
        if price[n] * hinges.loss_w[k, n] > 0:
            at, count = count, count + 1
            while (
                at
                and price[order[at - 1]] * hinges.worth_w[k, order[at - 1]]
                < price[n] * hinges.worth_w[k, n]
            ):
                order[at], at = order[at - 1], at - 1
            order[at] = n
    best, best_w, depth = floor, 0.0, 0
    while True:
        ceiling, gain, power_w = _try(charger, channel, hinges, k, price, cost, best, control, work)
        if gain > best:
            best, best_w = gain, power_w
            for n in range(len(price)):
                hinges.received_w[n] = hinges.trial_w[n]
        if ceiling > best + 1e-4 * (best + cost * charger.power_w) and depth < count:
            status[order[depth]], depth = ON, depth + 1
            continue
        while depth and status[order[depth - 1]] == OFF:
            status[order[depth - 1]], depth = OPEN, depth - 1
        if depth == 0:
            return best if best_w > 0 else 0.0, best_w
        status[order[depth - 1]] = OFF


@kernel
def _try(
    charger: Charger,
    channel: Array,
    hinges: Hinges,
    k: int,
    price: Array,
    cost: float,
    best: float,
    control: Control,
    work: Workspace,
) -> tuple[float, float, float]:
    """A ceiling on this branch's gain; then what its beams do gain, and their power."""
    ceiling = power_w = 0.0
    for n in range(len(price)):
        on, undecided = hinges.status[n] == ON, hinges.status[n] == OPEN
        hinges.weight[n] = price[n] * (on * hinges.slope[k, n] + undecided * hinges.chord[k, n])
        ceiling -= on * price[n] * hinges.loss_w[k, n]
        hinges.trial_w[n] = 0.0
    access_points = len(charger.path_gain)
    floor = cost + (best - ceiling) / charger.power_w if access_points == 1 else cost
    for ap in range(access_points):
        own, gain = channels_of(channel, ap, len(channel) // access_points), charger.path_gain[ap]
        value = aim_beam(own, gain, hinges.weight, floor, control.beam[ap], work)
        if value > 0:
            ceiling, power_w = ceiling + charger.power_w * (value - cost), power_w + charger.power_w
            for n in range(len(price)):
                hinges.trial_w[n] += charger.power_w * gain[n] * beam_gain(own, control.beam[ap], n)
    total = -cost * power_w
    for n in range(len(price)):
        total += price[n] * hinged_w(hinges, k, n, hinges.trial_w[n])
    return ceiling, total, power_w


@kernel
def hinged_w(hinges: Hinges, k: int, node: int, received_w: float) -> float:
    """What the bound lets a node harvest."""
    return max(hinges.slope[k, node] * received_w - hinges.loss_w[k, node], 0.0)
