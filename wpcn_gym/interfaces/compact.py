"""`WPCNCompact-v0`'s interface: a small `Box` action.

Fixed for the learner: no charge limit, and the power level at which a bit costs least.
"""

from wpcn_gym.interfaces.features import ForLearners, Hops, squashed, write_features
from wpcn_gym.network.prices import BasePrices
from wpcn_gym.physics.beam import aim_beam, beam_gain, channels_of
from wpcn_gym.physics.eigen import power
from wpcn_gym.physics.harvester import LINEAR, harvested_w
from wpcn_gym.physics.matching import match_greedily
from wpcn_gym.physics.rates import link_rate_bps
from wpcn_gym.physics.types import Array, Control, Network, State, Workspace
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.spaces.action import fraction
from wpcn_gym.spaces.fields import BoxActions, Fields

KEPT_SHARE = 0.1  # of a slot: the most that is kept from the beam for links that are on
LEAST_RATE = 0.4  # of what the seen gain would carry, under fixed-rate coding


@kernel
def _decide(
    net: Network, state: State, hops: Hops, action: Array, control: Control, work: Workspace
) -> None:
    access_points, nodes = control.beam_weight.shape
    kept = _choose_links(net, state, hops, action[access_points + nodes :], control, work)
    longest = 0.0
    for ap in range(access_points):
        longest = max(longest, fraction(action[ap]))
    control.energy_share[0] = min(longest, 1 - kept) * (net.charger.power_w > 0)
    control.charge_limit_j[:] = float("inf")
    for ap in range(access_points):
        control.ap_power_w[ap] = net.charger.power_w * fraction(action[ap]) / max(longest, 1e-30)
        weight = control.beam_weight[ap]
        for n in range(nodes):
            weight[n] = (fraction(action[access_points + n]) ** 2 + 1e-20) * hops.levels.top[n]
        if control.ap_power_w[ap] > 0:
            channel = channels_of(state.energy_channel, ap, nodes * net.antennas)
            aim_beam(channel, net.charger.path_gain[ap], weight, 0.0, control.beam[ap], work)


@kernel
def _choose_links(
    net: Network, state: State, hops: Hops, action: Array, control: Control, work: Workspace
) -> float:
    """Switch on hops with a positive score and bits to send, highest score first.

    The result is the share of the slot that is kept for them: twice what they seem to need.
    """
    radio, count, kept = net.radio, len(hops.link), 0.0
    work.score[:] = control.link_power_w[:] = 0.0
    for h in range(count):
        link, score = hops.link[h], min(action[h], 1.0)
        waiting = link >= 0 and state.queues_bits[radio.tx[link], hops.stream[h]] > 0
        if waiting and score > work.score[link]:
            work.score[link], control.link_stream[link] = score, hops.stream[h]
            if radio.fixed_rate:
                share = LEAST_RATE + (1 - LEAST_RATE) * fraction(action[count + h])
                control.link_rate_bps[link] = share
    chosen = work.order[: match_greedily(radio, work.score, work.order, work.busy, radio.contends)]
    for link in chosen:
        control.link_power_w[link] = hops.power_w[link]
    for link in chosen:
        rate = link_rate_bps(radio, state.data_gain, control.link_power_w, link)
        if radio.fixed_rate:
            control.link_rate_bps[link] = rate = rate * control.link_rate_bps[link]
        bits = state.queues_bits[radio.tx[link], control.link_stream[link]]
        kept = max(kept, 2 * bits / (rate * net.slot_s + 1e-300))
    return min(kept, KEPT_SHARE)


@kernel
def _observe(net: Network, state: State, hops: Hops, out: Array, work: Workspace) -> None:
    access_points = len(net.charger.path_gain)
    write_features(net, state, hops, out[access_points:])
    for ap in range(access_points):
        worth = _beam_worth(net, state, hops, ap, work)
        out[ap] = squashed(24 * (worth - 1) / (worth + 1))


@kernel
def _beam_worth(net: Network, state: State, hops: Hops, ap: int, work: Workspace) -> float:
    """What a joule from this E-AP could buy now, at the level prices."""
    charger, price = net.charger, hops.levels.joule
    if charger.power_w == 0:
        return 1.0
    gain, size = charger.path_gain[ap], len(price) * net.antennas
    channel = channels_of(state.energy_channel, ap, size)
    linear = aim_beam(channel, gain, price, 0.0, hops.beam, work)
    if charger.harvester.kind == LINEAR:
        return charger.harvester.efficiency * linear
    shared_w = alone_w = 0.0
    for n in range(len(price)):
        focused = 0.0
        for entry in channels_of(channel, n, net.antennas):
            focused += power(entry)
        unit_w = charger.power_w * gain[n]
        shared = beam_gain(channel, hops.beam, n)
        shared_w += price[n] * harvested_w(charger.harvester, unit_w * shared)
        alone_w = max(alone_w, price[n] * harvested_w(charger.harvester, unit_w * focused))
    return max(shared_w, alone_w) / charger.power_w


class Compact(ForLearners):
    """Each E-AP's share of the slot, a beam weight for each node and a score for each hop."""

    name = "compact"
    env_id = "WPCNCompact-v0"
    decide, observe = _decide, _observe

    def __init__(self, net: Network, prices: BasePrices, observation: str | None = None) -> None:
        super().__init__(net, prices, observation)
        (access_points, nodes), hops = net.charger.path_gain.shape, (len(self.hops),)
        self.observations = self.flat_observations(beam_worth=(access_points,))
        parts = {"energy_share": (access_points,), "beam_weight": (nodes,), "hop_score": hops}
        self.actions = BoxActions(
            Fields(parts | ({"hop_rate": hops} if net.radio.fixed_rate else {}))
        )
