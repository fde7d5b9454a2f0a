"""The best stationary policies at given prices: the new columns of the linear programme.

In each channel state the best beam is an eigenvector and the best schedule a matching. A *joint*
column chooses between the two, state by state, as a real policy must. *Separate* columns, one for
the beams and one for each link, share only a time budget at each node; that is a relaxation, so
it gives a true lower bound, and it needs far fewer rounds.
"""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.samples import Samples
from wpcn_baselines.control.link_search import EXACT, search
from wpcn_baselines.control.plan import Plan, new_plan
from wpcn_gym.network.buffers import new_control, new_workspace
from wpcn_gym.physics.beam import aim_beam, beam_gain, channels_of
from wpcn_gym.physics.types import Array, Control, Network, Radio, Workspace
from wpcn_gym.runtime.compiled import entry, kernel


class Duals(NamedTuple):
    """Prices in units of the objective."""

    bit: Array  # [N, S] per bit/s
    joule: Array  # [N] per watt
    time: Array  # [N] per share of a node's time


class Column(NamedTuple):
    """What a stationary policy does on average."""

    power_w: float
    energy_share: float
    harvest_w: Array  # [N]
    rate_bps: Array  # [L]
    spent_w: Array  # [L]
    link_share: Array  # [L]


class Pricing:
    """Finds the best column for any prices."""

    def __init__(self, net: Network, samples: Samples) -> None:
        self.net, self.samples = net, samples
        self.joint = samples.stratum.size > 0
        self._radio = net.radio._replace(interferes=False)
        self._scratch = new_plan(net, EXACT, False), new_control(net), new_workspace(net)

    def best(self, duals: Duals, power_cost: float) -> tuple[Column, float]:
        """The best column, and what it gains at these prices."""
        radio, samples = self._radio, self.samples
        value = np.maximum(duals.bit[radio.tx] - duals.bit[radio.rx], 0.0).max(axis=1)
        cost, rent = duals.joule[radio.tx], duals.time[radio.tx] + duals.time[radio.rx]
        utility, level = _link_offers(samples.rate_bps, radio.levels_w, value, cost, rent)
        used = np.zeros(utility.shape) if self.joint else (utility > 0) * samples.chance
        harvest_w = np.zeros(radio.nodes)
        prices = duals.joule, power_cost, float(duals.time.sum())
        power_w, share = _best_slots(
            self.net.charger.power_w,
            radio,
            samples,
            prices,
            utility,
            used,
            harvest_w,
            *self._scratch,
        )
        rates = np.take_along_axis(samples.rate_bps, level[..., None], axis=2)[..., 0]
        column = Column(
            power_w=power_w,
            energy_share=share,
            harvest_w=harvest_w,
            rate_bps=(used * rates).sum(axis=1),
            spent_w=(used * radio.levels_w[level]).sum(axis=1),
            link_share=used.sum(axis=1),
        )
        energy_gain = duals.joule @ harvest_w - power_cost * power_w - share * duals.time.sum()
        return column, float(energy_gain + (used * utility).sum())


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
    peak_w: float,
    radio: Radio,
    samples: Samples,
    prices: tuple[Array, float, float],
    utility: Array,
    used: Array,
    harvest_w: Array,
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
        gain = peak_w * _best_beams(samples, k, joule_price, power_cost, control, work)
        if gain > rent + data_gain:
            share += weight
            power_w += _add_harvest(samples, k, control, weight * peak_w, harvest_w)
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
