"""The units of a linear programme, in which its answer is about 1.

A solver works to a fixed tolerance and drops tiny entries, while a scenario's gains may span thirty
orders of magnitude. Base prices give the units of an ordinary network. Where they are far out, the
network is *extreme*, and takes its units from the samples.
"""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.columns import listening_w, sending_w
from wpcn_baselines.bound.samples import Samples
from wpcn_gym.network.prices import BasePrices, cheapest_routes, route, supply_w, unit_power_w
from wpcn_gym.physics.types import Array, Network

FAR = 1e3  # times a unit


class Units(NamedTuple):
    """Of flows, power and each node's energy. A watt at a node is worth `joule` at the E-AP."""

    rates_bps: Array  # [S]
    power_w: float
    joule: Array  # [N]
    extreme: bool = False

    def times(self, factor: float) -> "Units":
        """At that multiple of the arrival rates."""
        return self._replace(rates_bps=factor * self.rates_bps, power_w=factor * self.power_w)


class Estimate(NamedTuple):
    """A network's load to an order of magnitude, by the route that takes the least time."""

    units: Units
    load: float  # inf if some stream has no route over links that can be paid for
    bit: Array  # [N, S] a guess at the prices
    joule: Array  # [N]
    hardest_link: int  # on those routes
    lacks_energy: bool  # whether its sender's energy holds it back more than its rate


def usual_units(net: Network, base: BasePrices, rates_bps: Array) -> Units:
    """By the base prices. A node that is hardly charged does not set the scale of its row."""
    power_w = float(base.bit[net.traffic.source, np.arange(len(rates_bps))] @ rates_bps)
    return Units(rates_bps, power_w, np.minimum(base.joule, FAR * np.median(base.joule)))


def estimate(net: Network, base: BasePrices, samples: Samples, rates_bps: Array) -> Estimate:
    """Each node is charged on a beam of its own, and pays for a bit at a link's best fade."""
    radio, peak_w = net.radio, unit_power_w(net) * len(net.charger.path_gain)
    sources = net.traffic.source, np.arange(len(rates_bps))
    usual = usual_units(net, base, rates_bps)

    # What cannot be had at all costs a finite 1e100, so that a route still shows where it is.
    joule = peak_w / np.maximum(_most_harvest_w(net, samples) + supply_w(net)[1], 1e-100 * peak_w)
    paid_w = joule[radio.tx, None] * sending_w(radio) + joule[radio.rx, None] * listening_w(radio)
    hop_j = (paid_w / np.maximum(samples.rate_bps.max(axis=1), 1e-100)).min(axis=1)
    hop_s = 1 / np.maximum((samples.chance @ samples.rate_bps).max(axis=1), 1e-100)
    seconds, next_link = np.zeros(base.bit.shape), np.zeros(base.bit.shape, np.int64)
    hop = np.repeat((hop_j / peak_w + hop_s)[:, None], len(rates_bps), axis=1)
    cheapest_routes(radio, net.traffic.sink, hop, seconds, next_link)
    flow_bps = np.zeros(len(hop))
    for stream, rate_bps in enumerate(rates_bps):
        flow_bps[route(net, next_link, stream)] += rate_bps
    load, power_w = float(flow_bps @ hop[:, 0]), float(flow_bps @ hop_j)
    hardest = int((flow_bps * hop[:, 0]).argmax())
    lacks_energy = bool(joule[radio.tx[hardest]] * sending_w(radio)[0] > FAR * peak_w)
    if load > 1e80:
        return Estimate(usual, np.inf, base.bit, base.joule, hardest, lacks_energy)

    paying = np.append(radio.tx[flow_bps > 0], radio.rx[flow_bps * listening_w(radio) > 0])
    clipped = (usual.joule < base.joule)[paying].any()
    if (
        not clipped
        and load < FAR
        and max(1e-5 * peak_w, usual.power_w / FAR**2) < power_w < FAR * usual.power_w
    ):
        return Estimate(usual, load, base.bit, base.joule, hardest, lacks_energy)
    joule = np.minimum(joule, FAR * joule[paying].max())
    bit = peak_w * np.minimum(seconds, FAR * seconds[sources].max())
    return Estimate(Units(rates_bps, power_w, joule, True), load, bit, joule, hardest, lacks_energy)


def _most_harvest_w(net: Network, samples: Samples) -> Array:
    if len(samples.hinges.slope):
        return samples.hinges.worth_w.mean(axis=0)
    channel = samples.channel[:: -(-len(samples.channel) // 256)]
    gain = (abs(channel) ** 2).mean(axis=0, dtype=float).reshape(*samples.harvest_gain.shape, -1)
    return net.charger.power_w * (samples.harvest_gain * gain.sum(-1) + samples.stray_gain).sum(0)
