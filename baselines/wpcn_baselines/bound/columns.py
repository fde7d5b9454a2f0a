"""The best stationary policies at given prices: the new columns of the linear programme.

In each channel state the best beam is an eigenvector and the best schedule a matching. A *joint*
column chooses between the two, state by state, as a real policy must. *Separate* columns, one for
the beams and one for each link, share only a time budget at each node; that is a relaxation, so
it gives a true lower bound, and it needs far fewer rounds.
"""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.hinges import best_hinged_beams, hinged_w
from wpcn_baselines.bound.samples import Samples
from wpcn_baselines.control.link_search import EXACT, search
from wpcn_baselines.control.plan import Plan, new_plan
from wpcn_gym.network.buffers import new_control, new_workspace
from wpcn_gym.network.build import level_draws_w
from wpcn_gym.physics.beam import aim_beam, beam_gain, channels_of
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.types import Array, Charger, Control, Network, Radio, Workspace
from wpcn_gym.runtime.compiled import entry, kernel, stored

_NO_LINKS = np.zeros((0, 0))


class Duals(NamedTuple):
    """Prices in units of the objective."""

    bit: Array  # [N, S] per bit/s
    joule: Array  # [N] per watt
    time: Array  # [N] per share of a node's time
    budget: Array = np.zeros(0)  # [1] per E-AP watt, under a throughput objective
    admission: Array = np.zeros(0)  # [S] likewise, per bit/s that arrives


class Column(NamedTuple):
    """What a stationary policy does on average."""

    power_w: float
    energy_share: float
    harvest_w: Array  # [N]
    rate_bps: Array  # [L]
    spent_w: Array  # [L]
    link_share: Array  # [L]
    true_harvest_w: Array = np.zeros(0)  # [N] through the real curve, where hinges stand for it


class Pricing:
    """Finds the best column for any prices."""

    def __init__(self, net: Network, samples: Samples) -> None:
        self.net, self.samples = net, samples
        self.joint = samples.stratum.size > 0
        self._radio = net.radio._replace(interferes=False)
        self._scratch = new_plan(net, EXACT, False), new_control(net), stored(new_workspace(net))

    def best(self, duals: Duals, power_cost: float) -> tuple[Column, float]:
        """The best column, and what it gains at these prices."""
        radio, samples = self._radio, self.samples
        value = np.maximum(duals.bit[radio.tx] - duals.bit[radio.rx], 0.0).max(axis=1)
        draws_w = sending_w(radio)
        cost, rent = duals.joule[radio.tx], link_rent(radio, duals)
        utility, level = _link_offers(samples.rate_bps, draws_w, value, cost, rent)
        used = np.zeros(utility.shape) if self.joint else (utility > 0) * samples.chance
        column, energy_gain = self.best_beams(duals, power_cost, utility, used)
        rates = np.take_along_axis(samples.rate_bps, level[..., None], axis=2)[..., 0]
        column = column._replace(
            rate_bps=(used * rates).sum(axis=1),
            spent_w=(used * draws_w[level]).sum(axis=1),
            link_share=used.sum(axis=1),
        )
        return column, float(energy_gain + (used * utility).sum())

    def best_beams(
        self, duals: Duals, power_cost: float, utility: Array = _NO_LINKS, used: Array = _NO_LINKS
    ) -> tuple[Column, float]:
        """The energy half of that column, and its gain. If joint, it adds up what is `used`."""
        harvests_w, rent = np.zeros((2, self._radio.nodes)), float(duals.time.sum())
        prices, nothing = (duals.joule, power_cost, rent), np.zeros(0)
        power_w, share = _best_slots(
            self.net.charger,
            self._radio,
            self.samples,
            prices,
            utility,
            used,
            harvests_w,
            *self._scratch,
        )
        column = Column(power_w, share, harvests_w[0], nothing, nothing, nothing, harvests_w[1])
        return column, float(duals.joule @ harvests_w[0] - power_cost * power_w - share * rent)


def sending_w(radio: Radio) -> Array:
    """What a sender draws at each level. A node pays its sleep power at least while active."""
    return level_draws_w(radio) + radio.sleep_w


def listening_w(radio: Radio) -> float:
    """What a receiver draws."""
    return radio.receive_circuit_w + radio.sleep_w


def link_rent(radio: Radio, duals: Duals) -> Array:
    """What a second on each link [L] costs, apart from its sender's joules."""
    return duals.time[radio.tx] + duals.time[radio.rx] + duals.joule[radio.rx] * listening_w(radio)


@entry
def _link_offers(
    rate_bps: Array, levels_w: Array, value: Array, cost: Array, rent: Array
) -> tuple[Array, Array]:
    """Each link's utility and best level in each stratum, both [L, Q]."""
    utility, best = np.zeros(rate_bps.shape[:2]), np.zeros(rate_bps.shape[:2], np.int64)
    for link, q, level in np.ndindex(rate_bps.shape):
        worth = value[link] * rate_bps[link, q, level] - cost[link] * levels_w[level] - rent[link]
        if worth > utility[link, q]:
            utility[link, q], best[link, q] = worth, level
    return utility, best


@entry
def _best_slots(
    charger: Charger,
    radio: Radio,
    samples: Samples,
    prices: tuple[Array, float, float],
    utility: Array,
    used: Array,
    harvests_w: Array,
    plan: Plan,
    control: Control,
    work: Workspace,
) -> tuple[float, float]:
    """Add up the harvest and, if joint, the use of each stratum; return mean power and share."""
    joule_price, power_cost, rent = prices
    weight, power_w, share = 1 / len(samples.channel), 0.0, 0.0
    for k in range(len(samples.channel)):
        strata, data_gain = samples.stratum[k], 0.0
        if len(strata):
            data_gain = _best_matching(radio, utility, strata, plan, control.link_power_w, work)
        hinges, floor, beamed_w = samples.hinges, rent + data_gain, 0.0
        if len(hinges.slope):
            _, beamed_w = best_hinged_beams(
                charger,
                samples.channel[k],
                hinges,
                k,
                joule_price,
                power_cost,
                floor,
                control,
                work,
            )
            for n in range(len(joule_price) if beamed_w > 0 else 0):
                harvests_w[0, n] += weight * hinged_w(hinges, k, n, hinges.received_w[n])
                harvests_w[1, n] += weight * harvested_w(charger.harvester, hinges.received_w[n])
            beamed_w *= weight
        elif (
            charger.power_w * _best_beams(samples, k, joule_price, power_cost, control, work)
            > floor
        ):
            beamed_w = _add_harvest(samples, k, control, weight * charger.power_w, harvests_w[0])
        if beamed_w > 0:
            share, power_w = share + weight, power_w + beamed_w
        else:
            for link in range(len(strata)):
                used[link, strata[link]] += weight * control.link_power_w[link]
    return power_w, share


@kernel
def _best_matching(
    radio: Radio, utility: Array, strata: Array, plan: Plan, on: Array, work: Workspace
) -> float:
    offers, total = plan.offers, 0.0
    for link in range(len(strata)):
        offers.utility[link], offers.power_w[link] = utility[link, strata[link]], 1.0
    search(radio, work.true_gain, plan, on, work, 2**62)
    for link in range(len(strata)):
        total += on[link] * offers.utility[link]
    return total


@kernel
def _best_beams(
    samples: Samples, k: int, price: Array, power_cost: float, control: Control, work: Workspace
) -> float:
    """Mark the E-APs that pay for themselves in draw `k`; return their gain per watt of peak."""
    access_points, total = len(control.ap_power_w), 0.0
    for ap in range(access_points):
        cost = power_cost
        for n in range(len(price)):
            cost -= price[n] * samples.stray_gain[ap, n]
        own = channels_of(samples.channel[k], ap, samples.channel.shape[1] // access_points)
        value = aim_beam(own, samples.harvest_gain[ap], price, cost, control.beam[ap], work)
        control.ap_power_w[ap] = value > 0
        total += value - cost if value > 0 else 0.0
    return total


@kernel
def _add_harvest(
    samples: Samples, k: int, control: Control, each_w: float, total_w: Array
) -> float:
    access_points, power_w = len(control.ap_power_w), 0.0
    for ap in range(access_points):
        if control.ap_power_w[ap] > 0:
            own = channels_of(samples.channel[k], ap, samples.channel.shape[1] // access_points)
            power_w += each_w
            for n in range(len(total_w)):
                aimed = samples.harvest_gain[ap, n] * beam_gain(own, control.beam[ap], n)
                total_w[n] += each_w * (aimed + samples.stray_gain[ap, n])
    return power_w
