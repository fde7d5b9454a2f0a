"""The energy half of a decision: beams, E-AP powers and the split of the slot."""

from wpcn_baselines.control.focus import focus_access_points, gain_on_curve
from wpcn_baselines.control.link_search import schedule_links
from wpcn_baselines.control.plan import Plan, link_worth, planned_gain
from wpcn_gym.physics.beam import aim_beam, channels_of
from wpcn_gym.physics.harvester import LINEAR
from wpcn_gym.physics.types import Array, Charger, Control, Network, Radio, State, Workspace
from wpcn_gym.runtime.compiled import kernel


@kernel
def power_access_points(
    charger: Charger, channel: Array, price: Array, v: float, control: Control, work: Workspace
) -> float:
    """Aim each beam by the joule prices [N], and switch on each E-AP that earns more than `v`.

    The result is the gain per second, Σ price·harvest - v·power: the paper's -F_e.
    """
    access_points, nodes = charger.path_gain.shape
    linear = charger.harvester.kind == LINEAR
    efficiency = charger.harvester.efficiency if linear else 1.0
    control.ap_power_w[:] = 0.0
    gain = 0.0
    for ap in range(access_points):
        for n in range(nodes):
            control.beam_weight[ap, n] = price[n]
        own = channels_of(channel, ap, len(channel) // access_points)
        value = aim_beam(own, charger.path_gain[ap], price, v / efficiency, control.beam[ap], work)
        if value == 0:
            continue
        control.ap_power_w[ap] = charger.power_w
        if linear:
            gain += charger.power_w * (efficiency * value - v)
            continue
        curved = gain_on_curve(charger, channel, price, v, control)
        if curved <= gain:
            control.ap_power_w[ap] = 0.0
        gain = max(gain, curved)
    return gain


@kernel
def choose_beams(
    net: Network,
    state: State,
    plan: Plan,
    price: Array,
    v: float,
    control: Control,
    work: Workspace,
) -> float:
    """`power_access_points`, or focused beams if the plan asks for them."""
    if plan.focus.on:
        return focus_access_points(
            net.charger, state.energy_channel, price, v, plan.focus, control, work
        )
    return power_access_points(net.charger, state.energy_channel, price, v, control, work)


@kernel
def split_slot(
    radio: Radio, gain: Array, plan: Plan, energy_gain: float, control: Control, work: Workspace
) -> None:
    """Give data the time for which the links still sending are worth more than charging is."""
    control.energy_share[0] = 0.0
    if energy_gain <= 0:
        return
    active, worth, share = 0, work.score, plan.trial_w
    for link in range(len(control.link_power_w)):
        if control.link_power_w[link] > 0:
            worth[active], share[active] = link_worth(
                radio, gain, plan.offers, control.link_power_w, link
            )
            active += 1
    data_share = 0.0
    for i in range(active):
        still_sending = 0.0
        for j in range(active):
            still_sending += worth[j] if share[j] >= share[i] else 0.0
        if still_sending > energy_gain:
            data_share = max(data_share, share[i] + 1e-6)  # so that rounding leaves no crumb
    control.energy_share[0] = max(0.0, 1 - data_share)


@kernel
def act_on_prices(
    net: Network, state: State, plan: Plan, v: float, control: Control, work: Workspace
) -> bool:
    """The best links, beams and split at the plan's prices, with an E-AP joule costing `v`."""
    if not schedule_links(net, state, plan, control, work):
        return False
    energy_gain = choose_beams(net, state, plan, plan.joule_price, v, control, work)
    split_slot(net.radio, planned_gain(state, plan), plan, energy_gain, control, work)
    return True
