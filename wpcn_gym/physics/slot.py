"""One slot: sleep power, data, leakage, energy, arrivals, and then the next slot's channels.

Two laws hold after each: arrived = delivered + dropped + queued, and
stored = spent + leaked + held. What is stored comes from the E-APs and from ambient power.
"""

import numpy as np

from wpcn_gym.physics.accounts import COST, enter_slot, open_accounts
from wpcn_gym.physics.arrivals import SATURATED, fill_sources, take_arrivals
from wpcn_gym.physics.beam import beam_gain, channels_of
from wpcn_gym.physics.channels import draw_estimates, true_data_gain, true_energy_channel
from wpcn_gym.physics.contention import collides, file_reports
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.rates import drawn_w, link_rate_bps
from wpcn_gym.physics.types import (
    ARRIVED,
    BACKLOG,
    CAME,
    DELIVERED,
    DROPPED,
    ENERGY,
    KEY,
    LEFT,
    LOST,
    SLOT,
    Array,
    Charger,
    Control,
    Network,
    Outcome,
    State,
    Workspace,
)
from wpcn_gym.runtime.compiled import fill, kernel, shared


@shared
def restart(net: Network, state: State, key: np.uint64, work: Workspace) -> None:
    """Begin the episode that `key` stands for, from the queues and batteries in `state`."""
    state.clock[KEY], state.clock[SLOT] = key, 0
    fill(state.arrived_bits, 0.0)
    fill(state.failed, False)
    fill_sources(net.traffic, state.queues_bits)
    open_accounts(net.aim, state.accounts)
    file_reports(state, np.bool_(True))
    fill(state.harvested_j, 0.0)
    draw_estimates(net.data_fading, net.energy_fading, state, work.data_channel)


@shared
def play_slot(net: Network, state: State, control: Control, out: Outcome, work: Workspace) -> None:
    """Apply `control`, record it in `out` and leave `state` at the start of the next slot."""
    fill(out.totals, 0.0)
    _pay_for_sleep(net.radio.sleep_w * net.slot_s, state.batteries_j, out)
    if net.aim.kind != COST:
        for s in range(len(net.traffic.source)):
            state.accounts[s] = state.queues_bits[net.traffic.source[s], s]
    _send_data(net, state, control, out, work)
    if net.storage.leak_share > 0:
        for n in range(len(state.batteries_j)):
            out.leaked_j[n] = net.storage.leak_share * state.batteries_j[n]
            state.batteries_j[n] -= out.leaked_j[n]
    _send_energy(net, state, control, out, work)
    if len(net.charger.ambient_w):
        _add_ambient(net, state, control, out)
    take_arrivals(net.traffic, state)
    for s in range(len(state.arrived_bits)):
        out.totals[ARRIVED] += state.arrived_bits[s]
        out.stream_bits[CAME, s] = state.arrived_bits[s]
    if net.aim.kind == COST:
        for s in range(len(state.arrived_bits)):
            state.queues_bits[net.traffic.source[s], s] += state.arrived_bits[s]
        _drop_overflow(state.queues_bits, net.storage.buffer_bits, out)
    else:
        _admit(net, state, out)
    state.clock[SLOT] += np.uint64(1)
    file_reports(state, np.bool_(False))
    draw_estimates(net.data_fading, net.energy_fading, state, work.data_channel)


@kernel
def copy_flows(out: Outcome, stream_bits: Array, node_flows: Array, summing: bool) -> None:
    """Copy a slot's STREAM_FLOWS [3, S], and copy or add its NODE_FLOWS [4, N]."""
    for flow in range(stream_bits.shape[0]):
        for s in range(stream_bits.shape[1]):
            stream_bits[flow, s] = out.stream_bits[flow, s]
    for n in range(node_flows.shape[1]):
        flows = out.spent_j[n], out.stored_j[n], out.leaked_j[n], out.down[n]
        for flow in range(len(flows)):
            node_flows[flow, n] = flows[flow] + (node_flows[flow, n] if summing else 0.0)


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
def _pay_for_sleep(sleep_j: float, batteries_j: Array, out: Outcome) -> None:
    """A node that cannot pay pays nothing, and is down: it may only harvest in this slot."""
    for n in range(len(batteries_j)):
        out.down[n] = batteries_j[n] < sleep_j
        out.spent_j[n] = 0.0 if out.down[n] else sleep_j
        batteries_j[n] -= out.spent_j[n]


@kernel
def _send_data(net: Network, state: State, control: Control, out: Outcome, work: Workspace) -> None:
    """Each link sends until its time, its bits or the joules at either end run out."""
    radio, queues, batteries = net.radio, state.queues_bits, state.batteries_j
    data_s = net.slot_s * (1 - control.energy_share[0])
    fill(out.sent_bits, 0.0)
    fill(out.collided, 0.0)
    fill(state.failed, False)
    for s in range(queues.shape[1]):
        out.stream_bits[LEFT, s] = out.stream_bits[LOST, s] = 0.0
    if data_s <= 0:
        return
    gain = true_data_gain(net.data_fading, state, work)
    # Under contention a sender may receive too, and those bits are not yet its to send or drop.
    on_air, waiting = work.link_power_w, work.score
    for link in range(len(on_air)):
        tx, rx, on_air[link] = radio.tx[link], radio.rx[link], 0.0
        waiting[link] = queues[tx, control.link_stream[link]] if control.link_power_w[link] else 0.0
        if control.link_power_w[link] > 0 and queues[tx, control.link_stream[link]] > 0:
            heard = radio.receive_circuit_w == 0 or batteries[rx] > 0
            if batteries[tx] > 0 and heard and not (out.down[tx] or out.down[rx]):
                on_air[link] = control.link_power_w[link]
    for link in range(len(on_air)):
        tx, rx, stream = radio.tx[link], radio.rx[link], control.link_stream[link]
        power_w, interfering_w = control.link_power_w[link], on_air[link]
        if power_w <= 0 or waiting[link] <= 0:
            continue
        on_air[link] = power_w
        carried = link_rate_bps(radio, gain, on_air, link)
        on_air[link] = interfering_w
        rate = control.link_rate_bps[link] if radio.fixed_rate else carried
        scheduled = min(waiting[link], rate * data_s)
        wanted_s = scheduled / rate if rate > 0 else data_s
        sent = 0.0
        if interfering_w > 0:
            sending_j, hearing_j = (
                drawn_w(radio, power_w) * wanted_s,
                radio.receive_circuit_w * wanted_s,
            )
            sent = _pay_for_link(scheduled, tx, sending_j, rx, hearing_j, batteries, out.spent_j)
        lost = scheduled - sent if net.storage.drop_on_outage else 0.0
        leaving = scheduled if net.storage.drop_on_outage else sent
        if radio.contends and interfering_w > 0:
            out.collided[link] = collides(radio, gain, on_air, link)
        if rate > carried or out.collided[link]:  # Its joules are spent, and its bits stay.
            sent, leaving, state.failed[tx] = 0.0, lost, interfering_w > 0
        queues[tx, stream] -= leaving
        out.sent_bits[link] = sent
        out.totals[DROPPED] += lost
        out.stream_bits[LOST, stream] += lost
        if rx == net.traffic.sink[stream]:
            out.totals[DELIVERED] += sent
            out.stream_bits[LEFT, stream] += sent
        else:
            queues[rx, stream] += sent


@kernel
def _pay_for_link(
    bits: float, tx: int, sending_j: float, rx: int, hearing_j: float, held_j: Array, spent_j: Array
) -> float:
    """Both ends pay for as many of the `bits` as both can afford. The result is that many."""
    if hearing_j > held_j[rx]:
        share = held_j[rx] / hearing_j
        bits, sending_j, hearing_j = bits * share, sending_j * share, held_j[rx]
    if sending_j > held_j[tx]:
        bits = min(bits, bits * held_j[tx] / sending_j)
        sending_j, hearing_j = held_j[tx], hearing_j * (held_j[tx] / sending_j)
    for node, paid_j in ((tx, sending_j), (rx, hearing_j)):
        held_j[node] -= paid_j
        spent_j[node] += paid_j
    return bits


@kernel
def _send_energy(
    net: Network, state: State, control: Control, out: Outcome, work: Workspace
) -> None:
    """Each node stores what it harvests, up to its charge limit and its capacity."""
    energy_s = net.slot_s * control.energy_share[0]
    for power_w in control.ap_power_w:
        out.totals[ENERGY] += power_w * energy_s
    fill(state.harvested_j, 0.0)
    fill(out.stored_j, 0.0)
    if out.totals[ENERGY] <= 0:
        return
    channel = true_energy_channel(net.energy_fading, state, work.true_channel)
    for n in range(len(state.batteries_j)):
        harvested = energy_s * harvest_w(net.charger, channel, control.ap_power_w, control.beam, n)
        held = state.batteries_j[n]
        state.harvested_j[n] = harvested
        out.stored_j[n] = min(harvested, control.charge_limit_j[n], net.storage.battery_j - held)
        state.batteries_j[n] = min(held + out.stored_j[n], net.storage.battery_j)


@shared
def _add_ambient(net: Network, state: State, control: Control, out: Outcome) -> None:
    """Ambient power comes all slot long, and needs no harvester. The same two limits hold."""
    charger, ring = net.charger, state.ambient_block
    power_w = ring[np.int64(state.clock[SLOT]) % len(ring)] if len(ring) else charger.ambient_w
    for n in range(len(power_w)):
        out.ambient_j[n], held = power_w[n] * net.slot_s, state.batteries_j[n]
        allowed = control.charge_limit_j[n] - out.stored_j[n]
        stored = min(out.ambient_j[n], allowed, net.storage.battery_j - held)
        state.harvested_j[n] += out.ambient_j[n]
        out.stored_j[n] += stored
        state.batteries_j[n] = min(held + stored, net.storage.battery_j)


@shared
def _admit(net: Network, state: State, out: Outcome) -> None:
    """Under a throughput objective, a source turns away what it has no room for.

    The accounts start with what each source held before the slot. A saturated one is no backlog.
    """
    traffic, queues, accounts = net.traffic, state.queues_bits, state.accounts
    for s in range(len(traffic.source)):
        held = queues[traffic.source[s], s]
        if traffic.kind == SATURATED:  # Bits that a relay sends back are turned away.
            kept, refused = 0.0, max(held - traffic.room_bits[s], 0.0)
        else:
            kept = min(held + state.arrived_bits[s], traffic.room_bits[s])
            refused = held + state.arrived_bits[s] - kept
        queues[traffic.source[s], s] = kept
        accounts[s] += refused - held  # All drops are taken off below, and these were never in.
        out.totals[DROPPED] += refused
        out.stream_bits[LOST, s] += refused
    _drop_overflow(queues, net.storage.buffer_bits, out)
    fill_sources(traffic, queues)
    for s in range(len(traffic.source)):
        accounts[s] -= out.stream_bits[LOST, s]
    enter_slot(net.aim, accounts, out.totals[ENERGY])


@kernel
def _drop_overflow(queues_bits: Array, buffer_bits: float, out: Outcome) -> None:
    dropped = backlog = 0.0
    for n in range(queues_bits.shape[0]):
        for s in range(queues_bits.shape[1]):
            if queues_bits[n, s] > buffer_bits:
                dropped += queues_bits[n, s] - buffer_bits
                out.stream_bits[LOST, s] += queues_bits[n, s] - buffer_bits
                queues_bits[n, s] = buffer_bits
            backlog += queues_bits[n, s]
    out.totals[DROPPED] += dropped
    out.totals[BACKLOG] = backlog
