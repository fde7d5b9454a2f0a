"""From a `Scenario` to the arrays that the physics works on."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from wpcn_gym.physics import arrivals
from wpcn_gym.physics.harvester import best_efficiency, harvester_of, watts
from wpcn_gym.physics.rates import rate_bps
from wpcn_gym.physics.types import Array, Charger, Fading, Network, Radio, Storage, Traffic
from wpcn_gym.scenario.keys import Scenario

LIGHT_M_PER_S = 299_792_458.0
CLIPPED_PROBABILITY = 1e-9


@lru_cache(maxsize=16)
def build_network(scenario: Scenario) -> Network:
    """The scenario's derived arrays. They are shared between callers: do not write to them."""
    nodes, access_points = positions_m(scenario)
    tx, rx = (np.array(scenario.links) - 1).T.copy()
    source, sink = (np.array(scenario.streams) - 1).T.copy()

    data_gain = path_gain(scenario, nodes[rx] - nodes[tx])
    if scenario.interference == "sinr":
        data_gain = np.append(data_gain, path_gain(scenario, nodes[:, None] - nodes))
    offsets = nodes - access_points[:, None]
    energy_gain = path_gain(scenario, offsets)
    cosine = offsets[..., 0] / np.maximum(np.linalg.norm(offsets, axis=-1), 1e-12)
    energy_fading = _fading(
        scenario,
        steering(cosine, scenario.antennas).ravel(),
        np.repeat(energy_gain, scenario.antennas),
        scenario.energy_pilot_j,
    )
    best_gain = scenario.antennas * energy_fading.cap * energy_gain.sum(axis=0)
    most_received_w = scenario.ap_power_w * best_gain

    blocklength = scenario.blocklength or math.inf
    return Network(
        slot_s=scenario.slot_s,
        antennas=scenario.antennas,
        radio=Radio(
            tx=tx,
            rx=rx,
            snr_per_w=data_gain / (scenario.bandwidth_hz * watts(scenario.noise_dbm_per_hz)),
            levels_w=np.array(scenario.power_levels_w),
            bandwidth_hz=scenario.bandwidth_hz,
            short_code_loss=-NormalDist().inv_cdf(scenario.block_error) / math.sqrt(blocklength),
            interferes=scenario.interference == "sinr",
            nodes=len(nodes),
        ),
        charger=Charger(energy_gain, most_received_w, scenario.ap_power_w, harvester_of(scenario)),
        traffic=Traffic(
            source=source,
            sink=sink,
            mean_bits=np.array(scenario.rates_bps) * scenario.slot_s,
            kind=arrivals.KINDS.index(scenario.arrivals),
            burst_slots=scenario.burst_slots,
        ),
        storage=Storage(
            buffer_bits=scenario.buffer_bits or math.inf,
            battery_j=scenario.battery_j or math.inf,
            drop_on_outage=scenario.outage == "drop",
        ),
        data_fading=_fading(scenario, np.ones(len(data_gain)), data_gain, scenario.data_pilot_j),
        energy_fading=energy_fading,
    )


def positions_m(scenario: Scenario) -> tuple[Array, Array]:
    """The scaled positions of the nodes [N, 3] and the access points [A, 3]."""
    nodes, access_points = (
        scenario.distance_scale * np.array([(*point, 0.0)[:3] for point in points])
        for points in (scenario.nodes, scenario.access_points)
    )
    return nodes, access_points


def path_gain(scenario: Scenario, offset_m: Array) -> Array:
    """β = (c / 4πf)² · max(d, 1 m)^-exponent, for offsets [..., 3]."""
    distance_m = np.maximum(np.linalg.norm(offset_m, axis=-1), 1.0)
    at_one_metre = (LIGHT_M_PER_S / (4 * math.pi * scenario.carrier_hz)) ** 2
    return at_one_metre * distance_m**-scenario.path_loss_exponent


def steering(cosine: Array, antennas: int) -> Array:
    """The line of sight [..., M] of a half-wavelength linear array along x."""
    return np.exp(1j * math.pi * cosine[..., None] * np.arange(antennas))


def level_rates_bps(radio: Radio, gain: float) -> Array:
    """Each link's rate at each power level [L, levels], at a fading `gain` and on its own."""
    snrs = gain * np.outer(radio.snr_per_w[: len(radio.tx)], radio.levels_w)
    rates = [rate_bps(snr, radio.bandwidth_hz, radio.short_code_loss) for snr in snrs.flat]
    return np.reshape(rates, snrs.shape)


def best_efficiencies(net: Network) -> Array:
    """Each node's best ratio of harvested to received power [N], over what it can receive."""
    charger = net.charger
    return np.array([best_efficiency(charger.harvester, p) for p in charger.most_received_w])


def _fading(scenario: Scenario, line_of_sight: Array, gain: Array, pilot_j: float | None) -> Fading:
    k = 10 ** (scenario.rician_k_db / 10)
    if pilot_j is None:
        error = np.zeros(len(gain))
    else:
        error = 1 / (gain * pilot_j / (watts(scenario.pilot_noise_dbm) * (k + 1)) + 1)
    return Fading(
        line_of_sight=(math.sqrt(k / (k + 1)) * line_of_sight).astype(np.complex64),
        known=np.sqrt((1 - error) / (k + 1)).astype(np.float32),
        hidden=np.sqrt(error / (k + 1)).astype(np.float32),
        cap=_gain_cap(k),
        perfect=pilot_j is None,
    )


def _gain_cap(k: float) -> float:
    """The Rician power gain that is passed with CLIPPED_PROBABILITY."""
    from scipy.special import chndtrix

    return float(chndtrix(1 - CLIPPED_PROBABILITY, 2, 2 * k)) / (2 * (k + 1))
