"""What `predictive` keeps from slot to slot."""

from typing import NamedTuple

import numpy as np

from wpcn_baselines.prediction.link_statistics import Seen
from wpcn_gym.physics.types import Array, Network

# The settings, in the order of `Memory.settings`. `Predictive` explains them.
SETTINGS = (
    "patience", "foresight", "detour_slots", "smoothing_slots", "rent", "queue_slope",
    "battery_slots", "reserve", "caution",
)  # fmt: skip
PATIENCE, FORESIGHT, DETOUR, SMOOTHING, RENT, QUEUE_SLOPE, BATTERY, RESERVE, CAUTION = range(9)
SLOTS, REVIEWS, SLOT_BITS = range(3)  # slots played, reviews made, and a stream's mean arrivals


class Factors(NamedTuple):
    """By which tolls, or a learner, move its prices. At 1 throughout they change nothing."""

    route: Array  # [L] on a link's price, as a step of a route
    caution: Array  # [L]
    joule: Array  # [N] on the price of a joule that is spent
    beam: Array  # [N] and of one that is harvested
    queue: Array  # [N] on the rise of a bit's price with its queue


class Facts(NamedTuple):
    """What is fixed by the network, and by what the controller is told."""

    weight: float  # of backlog, in joules per bit per slot
    told: bool
    seconds: Array  # [L, BINS] on air for a bit
    draw_w: Array  # [L]
    elasticity: Array  # [L] of the forecast
    base_joule: Array  # [N] at the path gain
    nominal: Array  # [N] a joule's price at the reserve, over its base price
    needed: Array  # [N] whether a node is charged even while no route passes it
    beam_memory: float  # the share of a seen energy channel's scatter that is still there
    line_of_sight: Array  # [A·N·M]
    stray: float  # the power of the rest


class Links(NamedTuple):
    """What the controller makes of each link, [L]."""

    level: Array  # its smoothed gain, as a bin
    usual: Array  # its mean bin
    persistence: Array
    crossing_s: Array  # the cost of crossing it, the wait included, in seconds on air
    second_price: Array  # what a second on air costs


class Tolls(NamedTuple):
    """What each node adds to the price of its links, as a share of it."""

    share: Array  # [N]
    busy_slots: Array  # [N] since it was last empty
    charged: bool
    long_wait: float = 0.3  # in the time for which holding a bit costs as much as its hop


def new_tolls(net: Network, charged: bool, long_wait: float = 0.3) -> Tolls:
    """Before the first slot."""
    return Tolls(np.zeros(net.radio.nodes), np.zeros(net.radio.nodes), charged, long_wait)


class Memory(NamedTuple):
    """The controller's memory."""

    settings: Array
    facts: Facts
    seen: Seen
    told_seen: Seen  # what each episode starts from
    links: Links
    factors: Factors
    running: Array  # [3] by SLOTS, REVIEWS and SLOT_BITS
    energy_gain: Array  # [N] the mean seen, over the path gain
    fullness: Array  # [N] each battery over its scale
    beam_price: Array  # [N]
    hop_price: Array  # [L, S]
    next_link: Array  # [N, S]
    tolls: Tolls = Tolls(np.zeros(0), np.zeros(0), False)

    @property
    def dials(self) -> Factors:
        return self.factors
