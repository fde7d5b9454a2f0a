"""What each stream's bits use, if each goes its own cheapest way at given prices."""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.bound.columns import Duals, link_rent, listening_w, sending_w
from wpcn_baselines.bound.links import known_amplitudes, link_strata
from wpcn_baselines.frontier.foresight import foresee
from wpcn_baselines.frontier.stopping import stop_optimally
from wpcn_gym.network.build import World
from wpcn_gym.network.paths import link_path
from wpcn_gym.network.strata import MIDDLES
from wpcn_gym.physics.types import Array, Blockage, Fading, Network
from wpcn_gym.runtime.compiled import entry


class Journey(NamedTuple):
    """One stream's mean use of the network."""

    backlog_bits: float
    spent_w: Array  # [N]
    busy: Array  # [N] shares of the time


def is_memoryless(fading: Fading) -> bool:
    """Whether these channels are known to be independent from slot to slot and of each other."""
    return not (fading.supplied or fading.correlation or fading.blockage.fraction)


class Bits:
    """Prices the streams of a network whose channels are `as_known`."""

    def __init__(self, net: Network, rates_bps: Array, weight: float) -> None:
        self._net, self._rates_bps, self._weight = net, rates_bps, weight
        self._order = order = np.argsort(net.radio.tx, kind="stable")
        self._chance, rates = link_strata(net)
        self._link_bps = np.ascontiguousarray(rates[order])

    def path(self, world: World, slots: int, seed: int) -> Array:
        """A sample path [slots, L] of each link's stratum. A trace that is no longer goes whole."""
        net, fading = self._net, self._net.data_fading
        rows = next((s.recorded for s in world.supplies if s.ring == "data_block"), None)
        if rows is not None and not fading.blockage.fraction:
            slots = min(slots, len(rows))
        # Blockage is to be told apart from fading, and so must not change the gain.
        clear = fading._replace(blockage=Blockage(1.0, *fading.blockage[1:]), perfect=True)
        key = np.random.default_rng([seed, 0xF407]).integers(2**64, dtype=np.uint64)
        seen, _, blocked = link_path(
            world._replace(net=net._replace(data_fading=clear)), slots, key
        )
        middles, path = known_amplitudes(net, MIDDLES) ** 2, np.zeros(seen.shape, np.uint8)
        for column, link in enumerate(self._order):
            edges = (middles[link, 1:] + middles[link, :-1]) / 2
            path[:, column] = (
                np.searchsorted(edges, seen[:, link]) + len(MIDDLES) * blocked[:, link]
            )
        return path

    def journeys(self, duals: Duals, path: Array | None) -> list[Journey]:
        """By foresight on a `path`, or with none by optimal stopping."""
        radio, traffic, order = self._net.radio, self._net.traffic, self._order
        tx, rx, draws_w = radio.tx[order], radio.rx[order], sending_w(radio)
        hop, level = _hops(self._link_bps, draws_w, duals.joule[tx], link_rent(radio, duals)[order])
        rates = np.take_along_axis(self._link_bps, level[..., None], axis=2)[..., 0]
        method, law = (stop_optimally, self._chance) if path is None else (foresee, path)
        found = []
        for source, sink, rate_bps in zip(
            traffic.source, traffic.sink, self._rates_bps, strict=True
        ):
            slots, hops = method(tx, rx, radio.nodes, hop, law, self._weight, source, sink)
            shares = rate_bps * hops / np.maximum(rates, 1e-300)
            sending, hearing = (
                np.bincount(end, shares.sum(axis=1), radio.nodes) for end in (tx, rx)
            )
            spent_w = np.bincount(tx, (shares * draws_w[level]).sum(axis=1), radio.nodes)
            backlog_bits = rate_bps * self._net.slot_s * slots if rate_bps else 0.0
            found.append(
                Journey(backlog_bits, spent_w + listening_w(radio) * hearing, sending + hearing)
            )
        return found


@entry
def _hops(rate_bps: Array, draws_w: Array, joule: Array, rent: Array) -> tuple[Array, Array]:
    """A bit's cost on each link in each stratum at the cheapest level, and that level [L, Q]."""
    cost, best = np.full(rate_bps.shape[:2], np.inf), np.zeros(rate_bps.shape[:2], np.int64)
    for link, q, level in np.ndindex(rate_bps.shape):
        if rate_bps[link, q, level] > 0:
            each = (joule[link] * draws_w[level] + rent[link]) / rate_bps[link, q, level]
            if each < cost[link, q]:
                cost[link, q], best[link, q] = each, level
    return cost, best
