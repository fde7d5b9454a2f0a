"""What a data link carries, in bits per second.

    rate = W · max(0, ln(1 + snr) - √((1 - (1 + snr)⁻²) / L) · Q⁻¹(ρ)) / ln 2

W is the bandwidth, L the blocklength and ρ the block error; an infinite L gives Shannon's rate.
"""

import math

from wpcn_gym.physics.types import Array, Radio
from wpcn_gym.runtime.compiled import kernel


@kernel
def rate_bps(snr: float, bandwidth_hz: float, short_code_loss: float) -> float:
    """The rate at a signal-to-noise ratio."""
    nats = math.log1p(snr) if snr < 1e-3 else math.log(1 + snr)
    if short_code_loss > 0:
        nats = max(0.0, nats - short_code_loss * math.sqrt(snr * (2 + snr)) / (1 + snr))
    return bandwidth_hz * nats / math.log(2)


@kernel
def link_rate_bps(radio: Radio, gain: Array, power_w: Array, link: int) -> float:
    """The rate of one link, given the gains [G] and every link's power [L].

    Under `sinr`, each other active transmitter adds to the noise at this link's receiver.
    """
    links = len(radio.tx)
    noise = 1.0
    if radio.interferes:
        for other in range(links):
            if other != link and power_w[other] > 0:
                cross = links + radio.tx[other] * radio.nodes + radio.rx[link]
                noise += power_w[other] * radio.snr_per_w[cross] * gain[cross]
    snr = power_w[link] * radio.snr_per_w[link] * gain[link] / noise
    return rate_bps(snr, radio.bandwidth_hz, radio.short_code_loss)


@kernel
def drawn_w(radio: Radio, power_w: float) -> float:
    """What a sender takes from its battery while it radiates `power_w`."""
    return power_w / radio.amplifier_efficiency + radio.transmit_circuit_w
