"""What the links carry and draw at each power level, and how well the nodes harvest."""

from typing import Any

import numpy as np

from wpcn_gym.physics.harvester import best_efficiency
from wpcn_gym.physics.rates import drawn_w, rate_bps
from wpcn_gym.physics.types import Array, Network, Radio
from wpcn_gym.runtime.compiled import entry


def level_rates_bps(radio: Radio, gain: float) -> Array:
    """Each link's rate at each power level [L, levels], at a fading `gain` and on its own."""
    return rates_bps(radio, gain * np.outer(radio.snr_per_w[: len(radio.tx)], radio.levels_w))


def rates_bps(radio: Radio, snrs: Array) -> Array:
    """The rate at each of these signal-to-noise ratios."""
    rates = np.array(snrs, float, order="C")
    _to_rates(rates.reshape(-1), radio.bandwidth_hz, radio.short_code_loss)
    return rates


def level_draws_w(radio: Radio) -> Array:
    """What a sender takes from its battery at each power level."""
    in_python: Any = getattr(drawn_w, "py_func", drawn_w)
    return in_python(radio, radio.levels_w)


def best_efficiencies(net: Network) -> Array:
    """Each node's best ratio of harvested to received power [N], over what it can receive."""
    charger = net.charger
    return np.array([best_efficiency(charger.harvester, p) for p in charger.most_received_w])


@entry
def _to_rates(snrs: Array, bandwidth_hz: float, short_code_loss: float) -> None:
    for i in range(len(snrs)):
        snrs[i] = rate_bps(snrs[i], bandwidth_hz, short_code_loss)
