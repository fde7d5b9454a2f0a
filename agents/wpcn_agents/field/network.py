"""What the field agent sees of each link and node, and the factors that it sets on prices.

All links share one network, and all nodes another. Each is a linear path, with an optional hidden
layer beside it. Every feature is a ratio of about unit size, so it means the same on any layout.
The agent's memory is in its features: smoothed gains, running statistics, the recent load and the
feedback from its last slot.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcn_agents.field.feedback import LastSlot
from wpcn_baselines.control.plan import Plan
from wpcn_baselines.prediction.link_statistics import BINS_PER_DB
from wpcn_baselines.prediction.memory import RESERVE, SLOT_BITS, Links, Memory, Tolls
from wpcn_gym.physics.types import SLOT, Array, Network, State
from wpcn_gym.runtime.compiled import kernel

# Each feature, and the group by which an ablation switches it off.
LINK_FEATURES = {
    "bias": "layout", "hop_price": "layout", "into_sink": "layout", "on_route": "layout",
    "persistence": "layout", "fade": "channels", "fade_squared": "channels", "surprise": "channels",
    "saving": "channels", "fade_ahead": "channels", "queue": "queues", "queue_ahead": "queues",
    "load": "queues", "joule_price": "batteries", "setback": "feedback",
}  # fmt: skip
NODE_FEATURES = {
    "bias": "layout", "source": "layout", "fade": "channels", "queue": "queues", "load": "queues",
    "lack": "batteries", "lack_squared": "batteries", "harvest_error": "feedback",
}  # fmt: skip
GROUPS = tuple(dict.fromkeys(LINK_FEATURES.values()))
OUTPUTS = 3  # of a link: route, eagerness, caution; of a node: joule, beam, queue
# How far a unit of each output moves its factor. A hop's cost varies by only a few percent with its
# fade, so wider trials stall links, and training then learns to send too eagerly.
LINK_REACH, NODE_REACH = (0.05, 0.05, 0.5), (0.04, 0.04, 0.7)
FADE_BINS = 6 * BINS_PER_DB
LOAD_SLOTS = 30.0


class Layers(NamedTuple):
    """One network: `first` [F, OUTPUTS + width] gives the linear path, then the hidden units."""

    first: Array
    second: Array  # [width, OUTPUTS]
    features: Array  # [F] scratch
    sums: Array  # [OUTPUTS + width] scratch


class AgentMemory(NamedTuple):
    """The agent's memory."""

    controller: Memory
    links: Layers
    nodes: Layers
    load: Array  # [1] recent arrivals over their mean
    best_fade: Array  # [N] of each node's links onward
    crowding: Array  # [N] from 0 for no bits to 1
    role: Array  # [N] 1 for a source, -1 for a sink
    feedback: LastSlot
    tolls: Tolls

    @property
    def outlook(self) -> Memory:
        return self.controller


def layer_shapes(width: int) -> dict[str, tuple[int, int]]:
    """The weights, by name."""
    shapes: dict[str, tuple[int, int]] = {}
    for name, features in (("links", LINK_FEATURES), ("nodes", NODE_FEATURES)):
        shapes |= {
            f"{name}.first": (len(features), OUTPUTS + width),
            f"{name}.second": (width, OUTPUTS),
        }
    return shapes


def new_layers(first: Array, second: Array) -> Layers:
    """With copies of these weights."""
    return Layers(first.copy(), second.copy(), np.zeros(len(first)), np.zeros(first.shape[1]))


@kernel
def set_factors(net: Network, state: State, memory: AgentMemory, plan: Plan) -> None:
    """Run both networks on this slot."""
    _look(net, state, memory)
    controller, radio, load = memory.controller, net.radio, _squash(memory.load[0] - 1)
    links, factors, facts = controller.links, controller.factors, controller.facts
    for link in range(len(radio.tx)):
        tx, rx, fade = radio.tx[link], radio.rx[link], _fade(links, link)
        crossing_s, now_s = links.crossing_s[link], facts.seconds[link, int(links.level[link])]
        on_route = False
        for s in range(controller.next_link.shape[1]):
            on_route |= controller.next_link[tx, s] == link
        features = (
            1.0,
            2 * _share(links.second_price[link] * crossing_s / (300 * facts.weight)) - 1,
            1.0 * (memory.role[rx] < 0),
            on_route - 0.5,
            links.persistence[link] - 0.5,
            fade,
            fade * fade,
            _squash((controller.seen.bin[link] - links.level[link]) / FADE_BINS),
            2 * (crossing_s - now_s) / (crossing_s + now_s),
            memory.best_fade[rx],
            2 * memory.crowding[tx] - 0.5,
            2 * memory.crowding[rx] - 0.5,
            load,
            _squash(
                2 * plan.joule_price[tx] * controller.energy_gain[tx] / facts.base_joule[tx] - 1
            ),
            8 * memory.feedback.setback[link],
        )
        for i in range(len(features)):
            memory.links.features[i] = features[i]
        outputs = _outputs(memory.links, *LINK_REACH)
        factors.route[link], plan.eagerness[link], factors.caution[link] = outputs
    for n in range(radio.nodes):
        lack = _squash(1 - controller.fullness[n] / controller.settings[RESERVE])
        seen = (
            1.0,
            memory.role[n],
            memory.best_fade[n],
            2 * memory.crowding[n] - 0.5,
            load,
            lack,
            lack * lack,
            12 * memory.feedback.harvest_error[n],
        )
        for i in range(len(seen)):
            memory.nodes.features[i] = seen[i]
        factors.joule[n], factors.beam[n], factors.queue[n] = _outputs(memory.nodes, *NODE_REACH)


@kernel
def _look(net: Network, state: State, memory: AgentMemory) -> None:
    slot_bits, arrived = memory.controller.running[SLOT_BITS], 0.0
    for bits in state.arrived_bits:
        arrived += bits / len(state.arrived_bits) / slot_bits
    load = memory.load[0] + (arrived - memory.load[0]) / LOAD_SLOTS
    memory.load[0] = 1.0 if state.clock[SLOT] == 0 else load
    for n in range(net.radio.nodes):
        held = 0.0
        for bits in state.queues_bits[n]:
            held += bits
        memory.crowding[n] = _share(held / (20 * slot_bits))
        memory.best_fade[n] = -1.0 * (memory.role[n] >= 0)
        for link in memory.controller.next_link[n]:
            if link >= 0:
                memory.best_fade[n] = max(memory.best_fade[n], _fade(memory.controller.links, link))


@kernel
def _fade(links: Links, link: int) -> float:
    return 2 * _squash((links.level[link] - links.usual[link]) / (2 * FADE_BINS))


@kernel
def _outputs(layers: Layers, a: float, b: float, c: float) -> tuple[float, float, float]:
    """Three positive factors, of which `a`, `b` and `c` set the reach."""
    sums = layers.sums
    sums[:] = 0.0
    for i in range(len(layers.features)):
        for j in range(len(sums)):
            sums[j] += layers.features[i] * layers.first[i, j]
    for unit in range(len(layers.second)):
        active = _squash(sums[OUTPUTS + unit])
        for j in range(OUTPUTS):
            sums[j] += active * layers.second[unit, j]
    return _factor(a * sums[0]), _factor(b * sums[1]), _factor(c * sums[2])


@kernel
def _factor(x: float) -> float:
    """Like exp(x) near 0, but it grows only linearly."""
    return x + math.sqrt(1 + x * x)


@kernel
def _squash(x: float) -> float:
    return x / (1 + abs(x))


@kernel
def _share(x: float) -> float:
    return x / (1 + x)
