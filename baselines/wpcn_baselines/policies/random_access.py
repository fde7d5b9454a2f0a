"""`aloha` and `q-csma`: nodes that toss a coin to send, on the team interface.

A hop's *merit* z is what its fade and its route save now, in standard deviations of the fade. With
q and r the sender's and the receiver's queues, in slots of arrivals, the hop's *weight* is

    w = z - ln(patience) + queue_power · ln(1 + q) - receiver_power · ln(1 + r)

A node tries its weightiest hop with probability c / (1 + exp(-sharpness · w)), where c follows from
what it heard in the last slot. The E-AP beams whenever that pays at the prices of the reported
batteries.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wpcn_baselines.bound.prices import joules_at_fade
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Effort, Settings, Tunable
from wpcn_baselines.policies.rules import RulePolicy, compile_rule
from wpcn_gym import Scenario
from wpcn_gym.interfaces.features import LIMIT
from wpcn_gym.interfaces.team import (
    BUSY,
    COIN,
    FADE,
    LAST_TRY,
    MOST_SHARE,
    QUEUE,
    RECEIVER,
    ROUTE,
    Team,
    safe_rate,
)
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices, route, usual_bits
from wpcn_gym.network.radio import level_rates_bps
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import kernel
from wpcn_gym.runtime.errors import check_number

LEAST_SPREAD = 0.0167  # of a hop's cost, where links hardly fade
CURVED_FOCUS = 4.0  # the power of the beam's weights, where a harvester needs a strong beam


class Access(NamedTuple):
    """The rule's settings."""

    access_points: int
    nodes: int
    hops: int
    share: float  # as an action
    focus: float
    rate: float  # as an action, under fixed-rate coding
    spread: float  # of a hop's observed saving
    chances: Array  # [3] after a failure, a silence and a success
    bar: float  # ln(patience)
    queue_power: float = 0.0
    receiver_power: float = 0.0
    sharpness: float = 1e6
    busy_chance: float = 1.0


@kernel
def _rule(access: Access, observation: Array, action: Array) -> None:
    aps, nodes, hops = access.access_points, access.nodes, access.hops
    reports = observation[1 + aps * (1 + nodes) :]
    dearest = 1e-30
    for n in range(nodes):
        dearest = max(dearest, _price(reports[n]))
    for ap in range(aps):
        action[ap] = access.share if observation[ap] > 0 else -1.0
        for n in range(nodes):
            weight = math.sqrt(_price(reports[n]) / dearest)
            action[aps + ap * nodes + n] = 2 * weight**access.focus - 1
    scores = action[aps * (1 + nodes) :]
    scores[hops:] = access.rate
    for h in range(hops):
        scores[h] = _score(access, reports[2 * nodes + h :: hops])


@kernel
def _price(seen: float) -> float:
    """A joule's price over its top price, from how it is observed."""
    return max(seen / math.sqrt(max(1 - (seen / LIMIT) ** 2, 1e-6)) / 3 + 0.5, 0.0)


@kernel
def _score(access: Access, seen: Array) -> float:
    """A node's hops share one coin, and the score rises with the weight."""
    if seen[QUEUE] <= 0:
        return -1.0
    weight = (seen[FADE] + seen[ROUTE]) / access.spread - access.bar
    weight += 3 * (access.queue_power * seen[QUEUE] - access.receiver_power * seen[RECEIVER])
    chance = access.chances[int(seen[LAST_TRY]) + 1] * (access.busy_chance if seen[BUSY] else 1.0)
    chance /= 1 + math.exp(min(-access.sharpness * weight, 50.0))
    return 0.5 + weight / (2.1 * (1 + abs(weight))) if seen[COIN] < 2 * chance - 1 else -1.0


class RandomAccess(RulePolicy):
    """What the two share: the E-AP, and the unit of merit.

    Attributes:
        by_load: The guess of some settings, as a factor and a power of the air's load. They were
            fitted to long searches on `paper` and `crowded`.
        haste: The power of the urgency by which the guess of the patience falls.
    """

    by_load: ClassVar[dict[str, tuple[float, float]]]
    haste: ClassVar[float]
    interface = "team"
    knob = "patience"
    effort = Effort(trials=20, trial_slots=60_000)
    needs = "path gains and the spread of the fading; each agent sees only its own part"

    def __init__(
        self, source: Any, patience: float, energy_share: float, *chances: float, **rest: Any
    ) -> None:
        super().__init__(source)
        net, (hops,) = self.net, self.actions.fields.shapes["hop_score"]
        share = check_number("energy_share", energy_share, 0.0, MOST_SHARE) / MOST_SHARE
        self._access = Access(
            access_points=len(self.scenario.access_points),
            nodes=net.radio.nodes,
            hops=hops,
            share=2 * share - 1,
            focus=1.0 if self.scenario.harvester == "linear" else CURVED_FOCUS,
            rate=safe_rate(net),
            spread=6 * fade_spread(self.spaces),
            chances=np.array(chances),
            bar=math.log(check_number("patience", patience, 1e-30, 1e30)),
            **rest,
        )

    @classmethod
    def guess(cls, scenario: Scenario, urgency: float) -> Settings:
        """The busier the air, the less a node can afford to wait."""
        load = min(max(_air_load(scenario), 0.01), 2.0)
        found = {key: factor * load**power for key, (factor, power) in cls.by_load.items()}
        found["patience"] *= (USUAL_URGENCY / urgency) ** cls.haste
        return super().guess(scenario, urgency) | {k: cls.tunable[k].fit(found[k]) for k in found}

    def new_settings(self) -> Access:
        return self._access


RandomAccess.rule = compile_rule(RandomAccess, Team, _rule)


def fade_spread(team: Any) -> float:
    """The share of a typical hop's joules that a fade of one standard deviation saves."""
    links = team.hops[team.hops[:, 0] >= 0, 0]
    good, usual = (np.add(*joules_at_fade(team.net, fade))[links] for fade in (1.0, 0.0))
    return max(float(np.median(1 - good / usual)), LEAST_SPREAD)


def _air_load(scenario: Scenario) -> float:
    """How many links the base routes keep on the air, on average, at their lowest power."""
    net = build_network(scenario)
    next_link = base_prices(net).next_link
    slot_bits = net.slot_s * np.maximum(level_rates_bps(net.radio, 1.0).min(axis=1), 1e-9)
    streams = enumerate(usual_bits(net))
    return float(sum((bits / slot_bits[route(net, next_link, s)]).sum() for s, bits in streams))


class Aloha(RandomAccess):
    """Slotted ALOHA: a node with bits sends with a fixed probability, if its fade is good enough.

    Args:
        patience: More of it waits for rarer fades. Near 0, any fade will do.
        chance: The probability of sending then.
        retry_chance: The same, in the slot after a failure.
        energy_share: Of a slot in which the E-AP beams.
    """

    by_load: ClassVar = {"patience": (1.1, -0.31)}
    haste = 0.1
    tunable: ClassVar = {
        "patience": Tunable(1.2),
        "energy_share": Tunable(1.15, most=MOST_SHARE),
        "chance": Tunable(1.3, most=1.0),
        "retry_chance": Tunable(1.5, most=1.0),
    }

    def __init__(
        self,
        source: Any,
        patience: float = 1.0,
        *,
        chance: float = 0.85,
        retry_chance: float = 0.5,
        energy_share: float = 0.8,
    ) -> None:
        chance = check_number("chance", chance, 0.0, 1.0)
        retry = check_number("retry_chance", retry_chance, 0.0, 1.0)
        super().__init__(source, patience, energy_share, retry, chance, chance)


class QCSMA(RandomAccess):
    """Queue-based random access, after Ni, Tan and Srikant's Q-CSMA (INFOCOM 2010).

    A longer queue raises the odds of sending, a node that got through may keep the air, and others
    hold back from a receiver that was busy. There are no control mini-slots, so packets do collide.

    Args:
        patience: More of it waits for rarer fades or longer queues.
        queue_power, receiver_power, sharpness: As in the module's equations.
        chance: Scales the probability of a node that did not get through in the last slot.
        busy_chance: Scales it again if the receiver was then busy.
        energy_share: Of a slot in which the E-AP beams.
    """

    by_load: ClassVar = {
        "patience": (4.5, -0.25),
        "queue_power": (0.5, 0.09),
        "receiver_power": (0.31, 0.18),
    }
    haste = 0.2
    tunable: ClassVar = {
        "patience": Tunable(1.3),
        "energy_share": Tunable(1.15, most=MOST_SHARE),
        "queue_power": Tunable(1.25),
        "receiver_power": Tunable(1.4),
        "sharpness": Tunable(2.0),
        "chance": Tunable(1.3, most=1.0),
        "busy_chance": Tunable(1.7, most=1.0),
    }

    def __init__(
        self,
        source: Any,
        patience: float = 5.0,
        *,
        queue_power: float = 0.5,
        receiver_power: float = 0.3,
        sharpness: float = 35.0,
        chance: float = 0.8,
        busy_chance: float = 0.55,
        energy_share: float = 0.8,
    ) -> None:
        chance = check_number("chance", chance, 0.0, 1.0)
        super().__init__(
            source,
            patience,
            energy_share,
            chance,
            chance,
            1.0,
            queue_power=check_number("queue_power", queue_power, 0.0, 1e6),
            receiver_power=check_number("receiver_power", receiver_power, 0.0, 1e6),
            sharpness=check_number("sharpness", sharpness, 0.0, 1e6),
            busy_chance=check_number("busy_chance", busy_chance, 0.0, 1.0),
        )
