"""The bounds' columns for the discrete interface, where a slot has one job.

A beam is aimed at one node, a link has one power level, and no two things happen at once. The links
are independent of each other and of the beams, so the best job's law needs no sampling of them.
"""

import numpy as np

from wpcn_baselines.bound.columns import _NO_LINKS, Column, Duals, Pricing
from wpcn_baselines.bound.relaxations import is_flattered
from wpcn_baselines.bound.samples import Samples
from wpcn_gym import Scenario
from wpcn_gym.interfaces.discrete import Discrete
from wpcn_gym.interfaces.registry import InterfaceLike, interface_type
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.harvester import harvested_w
from wpcn_gym.physics.types import Array, Network

ANY_ACTION = (
    "This is the bound for any action. It holds for the discrete ones too, but cannot follow them "
    "where the channels are seen late or with lasting errors, or each reset brings a new network."
)
BEST_USE = (
    "Any stream may use any hop's link, at the best fixed rate if it has one: a true lower bound."
)


class OneJobPricing(Pricing):
    """Finds the best column that the discrete actions allow."""

    def __init__(self, net: Network, samples: Samples) -> None:
        hops = Discrete(net, base_prices(net)).new_memory()
        allowed = np.isin(np.arange(len(net.radio.tx)), hops.link)[:, None]
        allowed = allowed & (net.radio.levels_w == hops.power_w[:, None])
        super().__init__(net, samples._replace(rate_bps=samples.rate_bps * allowed[:, None]))
        self._harvest_w = _harvests_w(net, samples)

    def best_beams(
        self, duals: Duals, power_cost: float, utility: Array = _NO_LINKS, used: Array = _NO_LINKS
    ) -> tuple[Column, float]:
        worth, draws = self._harvest_w @ duals.joule, np.arange(len(self._harvest_w))
        target, power_w = worth.argmax(axis=1), self.net.charger.power_w
        gain = worth[draws, target] - power_cost * power_w - duals.time.sum()
        offers, chances = [gain], [np.full(len(draws), 1 / len(draws))]
        if self.joint:
            offers, chances = [gain, *utility], chances + [self.samples.chance] * len(utility)
        beamed, *sent = winning_chances(offers, chances)
        if self.joint:
            used += sent
        harvest_w, share = beamed @ self._harvest_w[draws, target], float(beamed.sum())
        none = np.zeros(0)
        column = Column(share * power_w, share, harvest_w, none, none, none, harvest_w)
        return column, float(beamed @ gain)


def pricing_for(scenario: Scenario, interface: InterfaceLike) -> tuple[type[Pricing], list[str]]:
    """What finds the columns of an interface's bounds, and a sentence for each relaxation."""
    if not issubclass(interface_type(interface), Discrete):
        return Pricing, []
    net = build_network(scenario)
    if scenario.network_generator or is_flattered(net.energy_fading) or scenario.csi_delay_slots:
        return Pricing, [ANY_ACTION]
    link, stream = Discrete(net, base_prices(net)).hops.T
    hops = set(zip(link, stream, strict=True))
    others = any((a, s) not in hops for a in link for b, s in hops if _shares_sender(net, a, b))
    guessed = net.radio.fixed_rate and not net.data_fading.perfect
    return OneJobPricing, [BEST_USE] * (others or guessed)


def winning_chances(offers: list[Array], chances: list[Array]) -> list[Array]:
    """Each bidder makes one of its offers, independently. How often is each the best, and over 0?

    A tie goes to the later bidder.
    """
    sizes, offer = [len(each) for each in offers], np.concatenate(offers)
    order = np.argsort(offer, kind="stable")
    bidder, chance = np.repeat(np.arange(len(sizes)), sizes)[order], np.concatenate(chances)[order]
    own, wins = bidder == np.arange(len(sizes))[:, None], np.zeros(len(offer))
    wins[order] = np.where(own, chance, np.cumsum(own * chance, axis=1)).prod(axis=0)
    return np.split(wins * (offer > 0), np.cumsum(sizes)[:-1])


def _shares_sender(net: Network, link: int, other: int) -> bool:
    return net.radio.tx[link] == net.radio.tx[other]


def _harvests_w(net: Network, samples: Samples) -> Array:
    """In each draw, with the beam on each node, what each node harvests [K, N, N]."""
    charger, nodes = net.charger, np.arange(net.radio.nodes)
    ap = charger.path_gain.argmax(axis=0)
    channel = samples.channel.reshape(-1, *charger.path_gain.shape, net.antennas)
    gain = np.zeros((len(channel), len(nodes), len(nodes)), np.float32)
    for node in nodes:
        heard = channel[:, ap[node]]
        aim = heard[:, node] + ~heard[:, node].any(axis=1, keepdims=True)  # evenly, if it is unseen
        aim = aim.conj() / np.linalg.norm(aim, axis=1, keepdims=True)
        gain[:, node] = abs(np.einsum("knm,km->kn", heard, aim)) ** 2
    if len(samples.hinges.slope):  # The channels are known, so the real curve can be followed.
        curve = np.vectorize(lambda received_w: harvested_w(charger.harvester, received_w))
        return curve(charger.power_w * charger.path_gain[ap] * gain)
    return charger.power_w * (samples.harvest_gain[ap] * gain + samples.stray_gain[ap])
