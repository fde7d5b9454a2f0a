"""The compiled steps of `predictive`: watch the network, price it, and act on the prices."""

from wpcn_baselines.control.charging import choose_beams, split_slot
from wpcn_baselines.control.link_search import schedule_links
from wpcn_baselines.control.loop import Loop
from wpcn_baselines.control.plan import PRICE_FLOOR, Plan, planned_gain, route_downhill
from wpcn_baselines.prediction.link_statistics import (
    BIN,
    BINS_PER_DB,
    persistence,
    see,
    worth_waiting_s,
)
from wpcn_baselines.prediction.memory import (
    BATTERY,
    CAUTION,
    DETOUR,
    FORESIGHT,
    PATIENCE,
    QUEUE_SLOPE,
    RENT,
    RESERVE,
    REVIEWS,
    SLOT_BITS,
    SLOTS,
    SMOOTHING,
    Memory,
)
from wpcn_gym.network.prices import NOMINAL_POWER_W
from wpcn_gym.physics.beam import channels_of
from wpcn_gym.physics.eigen import power
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.types import SLOT, Control, Network, State
from wpcn_gym.runtime.compiled import kernel

REVIEW_SLOTS = 32  # between two reviews of the statistics
DEEP_DB = 15.0  # the fade that costs a bit `detour_slots`


@kernel
def watch(net: Network, state: State, memory: Memory, plan: Plan, control: Control) -> None:
    """Take in this slot, and price the joules."""
    settings, facts, links, running = memory.settings, memory.facts, memory.links, memory.running
    if state.clock[SLOT] == 0:
        _begin(memory)
    see(state.data_gain, memory.seen)
    step = 1.0 if running[SLOTS] == 0 else min(1 / settings[SMOOTHING], 1.0)
    for link in range(len(links.level)):
        links.level[link] += step * (memory.seen.bin[link] - links.level[link])
    review = running[SLOTS] < REVIEW_SLOTS or running[SLOTS] % REVIEW_SLOTS == 0
    running[SLOTS] += 1
    if not facts.told:
        _learn_the_site(net, state, memory, review)
    unit_w = net.charger.power_w if net.charger.power_w > 0 else NOMINAL_POWER_W
    for n in range(len(facts.nominal)):
        base = facts.base_joule[n] / memory.energy_gain[n]
        scale_j = settings[BATTERY] * unit_w * net.slot_s / base
        scale_j = min(scale_j, net.storage.battery_j / (settings[RESERVE] + 1))
        memory.fullness[n] = state.batteries_j[n] / scale_j
        share = max(facts.nominal[n] + settings[RESERVE] - memory.fullness[n], 0.0)
        plan.joule_price[n], control.charge_limit_j[n] = (
            base * max(share, PRICE_FLOOR),
            share * scale_j,
        )
    radio, rent = net.radio, settings[RENT] * unit_w
    for link in range(len(links.level)):
        sending = plan.joule_price[radio.tx[link]] * facts.draw_w[link]
        listening = plan.joule_price[radio.rx[link]] * radio.receive_circuit_w
        links.second_price[link] = sending + rent + listening
    if review:
        _review(memory)


@kernel
def act(loop: Loop, memory: Memory) -> bool:
    """Price the bits, then choose the links, the beams and the split of the slot."""
    net, state, plan, control = loop.net, loop.state, loop.plan, loop.control
    if not schedule_links(net, state, plan, control, loop.work):
        return False
    gain = choose_beams(net, state, plan, memory.beam_price, 1.0, control, loop.work)
    if gain > 0 and memory.facts.beam_memory < 1:
        gain = _predicted_gain(net, state, memory, control)
    split_slot(net.radio, planned_gain(state, plan), plan, gain, control, loop.work)
    return True


@kernel
def set_prices(net: Network, state: State, memory: Memory, plan: Plan) -> None:
    """A bit's price is that of its cheapest route at the predicted gains, plus its queue's."""
    radio, price, factors, settings = net.radio, plan.bit_price, memory.factors, memory.settings
    nodes, streams = price.shape
    for link in range(len(radio.tx)):
        hop = factors.route[link] * _predicted_hop(memory, link)
        for s in range(streams):
            memory.hop_price[link, s] = hop
        caution = settings[CAUTION] * factors.caution[link]
        plan.forecast.elasticity[link] = memory.facts.elasticity[link] / caution
    route_downhill(net, memory.hop_price, memory.next_link, plan)
    slope = settings[QUEUE_SLOPE] * memory.facts.weight / memory.running[SLOT_BITS]
    for n in range(nodes):
        memory.beam_price[n] = memory.facts.needed[n]
        for s in range(streams):
            price[n, s] += slope * factors.queue[n] * state.queues_bits[n, s]
    for s in range(streams):
        for n in range(nodes):
            if n == net.traffic.source[s] or state.queues_bits[n, s] > 0:
                memory.beam_price[n], at = 1.0, n
                while memory.next_link[at, s] >= 0:
                    at = radio.rx[memory.next_link[at, s]]
                    memory.beam_price[at] = 1.0
    for n in range(nodes):
        memory.beam_price[n] *= plan.joule_price[n] * factors.beam[n]
        plan.joule_price[n] *= factors.joule[n]


@kernel
def _predicted_hop(memory: Memory, link: int) -> float:
    """Cheaper than usual while a good fade lasts, and dearer in a deep one."""
    links, settings = memory.links, memory.settings
    now_s, lasting = memory.facts.seconds[link, int(links.level[link])], links.persistence[link]
    saved_s = min(settings[FORESIGHT] * lasting, 0.95) * max(links.crossing_s[link] - now_s, 0.0)
    depth = min(max(links.usual[link] - links.level[link], 0.0) / (DEEP_DB * BINS_PER_DB), 1.0)
    delay = memory.facts.weight * settings[DETOUR] * lasting * depth**2
    return links.second_price[link] * (links.crossing_s[link] - saved_s) + delay


@kernel
def _review(memory: Memory) -> None:
    links, seen = memory.links, memory.seen
    for link in range(len(links.level)):
        links.persistence[link] = lasting = persistence(seen, link)
        links.usual[link] = seen.sums[BIN, link] / seen.slots[0]
        waiting = memory.facts.weight / (1 - lasting) / memory.settings[PATIENCE]
        waiting_s = waiting / links.second_price[link]
        links.crossing_s[link] = worth_waiting_s(seen, link, memory.facts.seconds[link], waiting_s)


@kernel
def _begin(memory: Memory) -> None:
    seen, told = memory.seen, memory.told_seen
    memory.running[SLOTS] = memory.running[REVIEWS] = 0.0
    memory.next_link[:] = -1
    seen.slots[0] = told.slots[0]
    for link in range(len(seen.last)):
        seen.last[link], seen.top[link] = told.last[link], told.top[link]
        for place in range(seen.counts.shape[1]):
            seen.counts[link, place] = told.counts[link, place]
        for row in range(len(seen.sums)):
            seen.sums[row, link] = told.sums[row, link]


@kernel
def _learn_the_site(net: Network, state: State, memory: Memory, review: bool) -> None:
    """Running means of the arrivals and of each node's strongest energy channel."""
    running, (access_points, nodes) = memory.running, net.charger.path_gain.shape
    arrived = 0.0
    for bits in state.arrived_bits:
        arrived += bits / len(state.arrived_bits)
    running[SLOT_BITS] = max(
        running[SLOT_BITS] + (arrived - running[SLOT_BITS]) / running[SLOTS], 1e-9
    )
    running[REVIEWS] += review
    for n in range(nodes if review else 0):
        strongest = nearest = 1e-300
        for ap in range(access_points):
            total = 0.0
            for entry in channels_of(state.energy_channel, ap * nodes + n, net.antennas):
                total += power(entry) / net.antennas
            strongest = max(strongest, total * net.charger.path_gain[ap, n])
            nearest = max(nearest, net.charger.path_gain[ap, n])
        memory.energy_gain[n] += (max(strongest / nearest, 1e-9) - memory.energy_gain[n]) / running[
            REVIEWS
        ]


@kernel
def _predicted_gain(net: Network, state: State, memory: Memory, control: Control) -> float:
    """What beams that are aimed by stale channels will gain on the present ones."""
    facts, nodes, gain = memory.facts, net.radio.nodes, 0.0
    for n in range(nodes):
        received_w = 0.0
        for ap in range(len(control.ap_power_w)):
            first, field = (ap * nodes + n) * net.antennas, 0j
            for m in range(net.antennas):
                mean = facts.line_of_sight[first + m]
                field += control.beam[ap, m] * (
                    mean + facts.beam_memory * (state.energy_channel[first + m] - mean)
                )
            received_w += (
                control.ap_power_w[ap] * net.charger.path_gain[ap, n] * (power(field) + facts.stray)
            )
        gain += memory.beam_price[n] * harvested_w(net.charger.harvester, received_w)
    for power_w in control.ap_power_w:
        gain -= power_w
    return gain
