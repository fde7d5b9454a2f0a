"""`WPCNCompact-v0`'s interface: a small `Box` action.

Fixed for the learner: no charge limit, and the power level at which a bit costs least.
"""

from wpcn_gym.interfaces.features import ForLearners, Hops, ratio_feature, squashed, write_features
from wpcn_gym.physics.beam import aim_beam, beam_gain, best_gain, channels_of
from wpcn_gym.physics.harvester import LINEAR, harvested_w
from wpcn_gym.physics.matching import match_greedily
from wpcn_gym.physics.rates import link_rate_bps
from wpcn_gym.physics.types import Array, Control, Network, State, Workspace
from wpcn_gym.runtime.compiled import fill, kernel
from wpcn_gym.spaces.action import fraction
from wpcn_gym.spaces.fields import BoxActions, Fields, FlatObservations

KEPT_SHARE = 0.1  # of a slot: the most that is kept from the beam for links that are on
LEAST_RATE = 0.4  # of what the seen gain would carry, under fixed-rate coding


@kernel
def _decide(
    net: Network, state: State, hops: Hops, action: Array, control: Control, work: Workspace
) -> None:
    access_points, nodes = control.beam_weight.shape
    chosen = choose_links(net, state, hops, action[access_points + nodes :], control, work)
    kept = 0.0  # of the slot, for the links: twice what they seem to need
    for link in work.order[:chosen]:
        rate = link_rate_bps(net.radio, state.data_gain, control.link_power_w, link)
        if net.radio.fixed_rate:
            control.link_rate_bps[link] = rate = rate * control.link_rate_bps[link]
        bits = state.queues_bits[net.radio.tx[link], control.link_stream[link]]
        kept = max(kept, 2 * bits / (rate * net.slot_s + 1e-300))
    longest = aim_beams(net, state, hops, action, 0, control, work)
    control.energy_share[0] = min(longest, 1 - min(kept, KEPT_SHARE))


@kernel
def aim_beams(
    net: Network,
    state: State,
    hops: Hops,
    action: Array,
    stride: int,
    control: Control,
    work: Workspace,
) -> float:
    """From the E-APs' shares and then their weights, which lie `stride` apart, set their beams.

    The result is the longest share. An E-AP that asked for less spreads its joules over that time.
    """
    (access_points, nodes), longest = control.beam_weight.shape, 0.0
    for ap in range(access_points):
        longest = max(longest, fraction(action[ap]))
    fill(control.charge_limit_j, float("inf"))
    for ap in range(access_points):
        control.ap_power_w[ap] = net.charger.power_w * fraction(action[ap]) / max(longest, 1e-30)
        weight, first = control.beam_weight[ap], access_points + ap * stride
        for n in range(nodes):
            weight[n] = (fraction(action[first + n]) ** 2 + 1e-20) * hops.levels.top[n]
        if control.ap_power_w[ap] > 0:
            channel = channels_of(state.energy_channel, ap, nodes * net.antennas)
            aim_beam(channel, net.charger.path_gain[ap], weight, 0.0, control.beam[ap], work)
    return longest * (net.charger.power_w > 0)


@kernel
def choose_links(
    net: Network, state: State, hops: Hops, action: Array, control: Control, work: Workspace
) -> int:
    """Switch on hops with a positive score and bits to send, highest score first.

    That many links begin `work.order`. A fixed rate is left as a share of what the link carries.
    """
    radio, count = net.radio, len(hops.link)
    fill(work.score, 0.0)
    fill(control.link_power_w, 0.0)
    for h in range(count):
        link, score = hops.link[h], min(action[h], 1.0)
        waiting = link >= 0 and state.queues_bits[radio.tx[link], hops.stream[h]] > 0
        if waiting and score > work.score[link]:
            work.score[link], control.link_stream[link] = score, hops.stream[h]
            if radio.fixed_rate:
                share = LEAST_RATE + (1 - LEAST_RATE) * fraction(action[count + h])
                control.link_rate_bps[link] = share
    chosen = match_greedily(radio, work.score, work.order, work.busy, radio.contends)
    for link in work.order[:chosen]:
        control.link_power_w[link] = hops.power_w[link]
    return chosen


@kernel
def _observe(net: Network, state: State, hops: Hops, out: Array, work: Workspace) -> None:
    access_points = len(net.charger.path_gain)
    write_features(net, state, hops, out[access_points:])
    for ap in range(access_points):
        out[ap] = squashed(ratio_feature(24.0, beam_worth(net, state, hops, ap, work)))


@kernel
def beam_worth(net: Network, state: State, hops: Hops, ap: int, work: Workspace) -> float:
    """What a joule from this E-AP could buy now, at the prices and gains in the scratch."""
    charger, price = net.charger, hops.levels.joule
    if charger.power_w == 0:
        return 1.0
    gain, size = charger.path_gain[ap], len(price) * net.antennas
    channel = channels_of(state.energy_channel, ap, size)
    if charger.harvester.kind == LINEAR:
        return charger.harvester.efficiency * best_gain(channel, gain, price, net.antennas, work)
    aim_beam(channel, gain, price, 0.0, hops.beam, work)
    shared_w = alone_w = 0.0
    for n in range(len(price)):
        unit_w, shared = charger.power_w * gain[n], beam_gain(channel, hops.beam, n)
        shared_w += price[n] * harvested_w(charger.harvester, unit_w * shared)
        focused_w = harvested_w(charger.harvester, unit_w * hops.focused[ap, n])
        alone_w = max(alone_w, price[n] * focused_w)
    return max(shared_w, alone_w) / charger.power_w


class Compact(ForLearners):
    """Each E-AP's share of the slot, a beam weight for each node and a score for each hop."""

    name = "compact"
    env_id = "WPCNCompact-v0"
    decide, observe = _decide, _observe

    def new_spaces(self) -> tuple[FlatObservations, BoxActions]:
        (access_points, nodes), hops = self.net.charger.path_gain.shape, (len(self.hops),)
        parts = {"energy_share": (access_points,), "beam_weight": (nodes,), "hop_score": hops}
        parts |= {"hop_rate": hops} if self.net.radio.fixed_rate else {}
        return self.flat_observations(beam_worth=(access_points,)), BoxActions(Fields(parts))
