"""One slot: data, then energy, then arrivals, then the next slot's channels.

Two laws hold after each: arrived = delivered + dropped + queued, and stored = spent + held.
"""

import numpy as np

from wpcn_gym.physics.arrivals import draw_arrivals
from wpcn_gym.physics.beam import beam_gain, channels_of
from wpcn_gym.physics.channels import draw_estimates, true_data_gain, true_energy_channel
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.rates import link_rate_bps
from wpcn_gym.physics.types import (
    ARRIVED,
    BACKLOG,
    DELIVERED,
    DROPPED,
    ENERGY,
    KEY,
    SLOT,
    Array,
    Charger,
    Control,
    Network,
    Outcome,
    State,
    Workspace,
)
from wpcn_gym.runtime.compiled import kernel


@kernel
def restart(net: Network, state: State, key: np.uint64, work: Workspace) -> None:
    """Begin the episode that `key` stands for, from the queues and batteries in `state`."""
    state.clock[KEY], state.clock[SLOT] = key, 0
    state.arrived_bits[:] = 0.0
    state.harvested_j[:] = 0.0
    draw_estimates(net.data_fading, net.energy_fading, state, work.data_channel)


@kernel
def play_slot(net: Network, state: State, control: Control, out: Outcome, work: Workspace) -> None:
    """Apply `control`, record it in `out` and leave `state` at the start of the next slot."""
    out.totals[:] = 0.0
    _send_data(net, state, control, out, work)
    _send_energy(net, state, control, out, work)
    draw_arrivals(net.traffic, state.clock, state.arrived_bits)
    for s in range(len(state.arrived_bits)):
        out.totals[ARRIVED] += state.arrived_bits[s]
        state.queues_bits[net.traffic.source[s], s] += state.arrived_bits[s]
    _drop_overflow(state.queues_bits, net.storage.buffer_bits, out.totals)
    state.clock[SLOT] += np.uint64(1)
    draw_estimates(net.data_fading, net.energy_fading, state, work.data_channel)


@kernel
def harvest_w(charger: Charger, channel: Array, power_w: Array, beam: Array, node: int) -> float:
    """What a node harvests from all access points, given their powers [A] and beams [A, M]."""
    received_w = 0.0
    for ap in range(len(power_w)):
        if power_w[ap] > 0:
            own = channels_of(channel, ap, len(channel) // len(power_w))
            received_w += power_w[ap] * charger.path_gain[ap, node] * beam_gain(own, beam[ap], node)
    return harvested_w(charger.harvester, received_w)


@kernel
def _send_data(net: Network, state: State, control: Control, out: Outcome, work: Workspace) -> None:
    """Each link sends until its time, its bits or its joules run out."""
    radio, queues, batteries = net.radio, state.queues_bits, state.batteries_j
    data_s = net.slot_s * (1 - control.energy_share[0])
    out.sent_bits[:] = 0.0
    out.spent_j[:] = 0.0
    if data_s <= 0:
        return
    gain = true_data_gain(net.data_fading, state, work)
    on_air = work.link_power_w
    for link in range(len(on_air)):
        tx = radio.tx[link]
        able = queues[tx, control.link_stream[link]] > 0 and batteries[tx] > 0
        on_air[link] = control.link_power_w[link] if able else 0.0
    for link in range(len(on_air)):
        tx, rx, stream = radio.tx[link], radio.rx[link], control.link_stream[link]
        power_w, interfering_w = control.link_power_w[link], on_air[link]
        if power_w <= 0 or queues[tx, stream] <= 0:
            continue
        on_air[link] = power_w
        rate = link_rate_bps(radio, gain, on_air, link)
        on_air[link] = interfering_w
        scheduled = min(queues[tx, stream], rate * data_s)
        needed_j = power_w * (scheduled / rate if rate > 0 else data_s)
        spent = min(needed_j, batteries[tx])
        sent = min(scheduled, scheduled * spent / needed_j) if spent < needed_j else scheduled
        leaving = scheduled if net.storage.drop_on_outage else sent
        batteries[tx] -= spent
        queues[tx, stream] -= leaving
        out.spent_j[tx], out.sent_bits[link] = spent, sent
        out.totals[DROPPED] += leaving - sent
        if rx == net.traffic.sink[stream]:
            out.totals[DELIVERED] += sent
        else:
            queues[rx, stream] += sent


@kernel
def _send_energy(
    net: Network, state: State, control: Control, out: Outcome, work: Workspace
) -> None:
    """Each node stores what it harvests, up to its charge limit and its capacity."""
    energy_s = net.slot_s * control.energy_share[0]
    for power_w in control.ap_power_w:
        out.totals[ENERGY] += power_w * energy_s
    state.harvested_j[:] = 0.0
    out.stored_j[:] = 0.0
    if out.totals[ENERGY] <= 0:
        return
    channel = true_energy_channel(net.energy_fading, state, work.true_channel)
    for n in range(len(state.batteries_j)):
        harvested = energy_s * harvest_w(net.charger, channel, control.ap_power_w, control.beam, n)
        held = state.batteries_j[n]
        state.harvested_j[n] = harvested
        out.stored_j[n] = min(harvested, control.charge_limit_j[n], net.storage.battery_j - held)
        state.batteries_j[n] = min(held + out.stored_j[n], net.storage.battery_j)


@kernel
def _drop_overflow(queues_bits: Array, buffer_bits: float, totals: Array) -> None:
    dropped = backlog = 0.0
    for n in range(queues_bits.shape[0]):
        for s in range(queues_bits.shape[1]):
            if queues_bits[n, s] > buffer_bits:
                dropped += queues_bits[n, s] - buffer_bits
                queues_bits[n, s] = buffer_bits
            backlog += queues_bits[n, s]
    totals[DROPPED] += dropped
    totals[BACKLOG] = backlog
