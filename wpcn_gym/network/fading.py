"""A set of channels as the kernels take it: Rician, or measured from what supplies it."""

import math

import numpy as np

from wpcn_gym.models.blocks import Supply
from wpcn_gym.models.registry import users_model
from wpcn_gym.network.size import check_sample
from wpcn_gym.network.strata import strata_of
from wpcn_gym.physics.harvester import watts
from wpcn_gym.physics.types import Array, Blockage, Fading
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario

CLIPPED_PROBABILITY = 1e-9
CAP_MARGIN = 10  # over the largest gain in a sample, for a model that states no cap


def fading_of(
    scenario: Scenario, sight: Array, gain: Array, pilot_j: float | None, supply: Supply | None
) -> Fading:
    """For channels with this line of `sight` and these mean gains, both flat."""
    fading = (
        _measured(supply, len(scenario.links))
        if supply
        else _rician(scenario, sight, gain, pilot_j)
    )
    fading = fading._replace(delay_slots=scenario.csi_delay_slots, blockage=_blockage(scenario))
    past = fading.correlation or fading.delay_slots or fading.blockage.fraction
    return fading._replace(remembers=bool(past or fading.supplied or not fading.perfect))


def correlation(scenario: Scenario) -> float:
    """ρ, or J₀(2π·f_d·τ), which is Clarke's correlation at one slot only."""
    if scenario.doppler_hz is None:
        return scenario.fading_correlation
    return _bessel(scenario.doppler_hz * scenario.slot_s)


def seen_energy_correlation(scenario: Scenario, fading: Fading) -> float:
    """Of the energy channels' scatter as it is seen and as it is. An unknown law gets 1."""
    if not fading.supplied:
        return fading.correlation**fading.delay_slots
    if scenario.energy_fading != "clarke" or users_model("energy_fading", "clarke"):
        return 1.0
    return _bessel((scenario.doppler_hz or 0) * scenario.slot_s * fading.delay_slots)


def _bessel(turns: float) -> float:
    from scipy.special import j0

    return float(j0(2 * math.pi * turns))


def gain_cap(k: float) -> float:
    """The Rician power gain that is passed with CLIPPED_PROBABILITY."""
    from scipy.special import chndtrix

    if math.isinf(k):
        return 1.0001
    return float(chndtrix(1 - CLIPPED_PROBABILITY, 2, 2 * k)) / (2 * (k + 1))


def sample_slots(entries: int) -> int:
    """How many slots of a model stand for its law."""
    return int(np.clip(2**21 // entries, 256, 2**18))


def _rician(scenario: Scenario, sight: Array, gain: Array, pilot_j: float | None) -> Fading:
    k = 10 ** (scenario.rician_k_db / 10)
    if pilot_j is None:
        error = np.zeros(len(gain))
    else:
        error = 1 / (gain * pilot_j / (watts(scenario.pilot_noise_dbm) * (k + 1)) + 1)
    direct = 1.0 if math.isinf(k) else k / (k + 1)
    return Fading(
        line_of_sight=(math.sqrt(direct) * sight).astype(np.complex64),
        known=np.sqrt((1 - error) / (k + 1)).astype(np.float32),
        hidden=np.sqrt(error / (k + 1)).astype(np.float32),
        cap=gain_cap(k),
        perfect=pilot_j is None,
        correlation=correlation(scenario),
    )


def _measured(supply: Supply, links: int) -> Fading:
    data, slots = supply.ring == "data_block", sample_slots(supply.argument.size)
    if supply.recorded is None:
        check_sample(slots, supply.argument.size)
    whole = data and supply.recorded is not None  # A link's rarest fades count.
    sample = supply.sample(2**62 if whole else slots)
    gains = sample.real**2 + sample.imag**2
    if not gains.any():
        raise InputError(f"{supply.title} gives nothing but zeros")
    fading = Fading(
        line_of_sight=sample.mean(axis=0, dtype=complex).astype(np.complex64),
        known=sample.std(axis=0).astype(np.float32),
        hidden=np.zeros(sample.shape[1], np.float32),
        cap=supply.cap if math.isfinite(supply.cap) else CAP_MARGIN * float(gains.max()),
        perfect=True,
        supplied=True,
        mean_gain=float(gains.mean(dtype=float)),
    )
    return fading._replace(strata=strata_of(gains[:, :links])) if data else fading


def _blockage(scenario: Scenario) -> Blockage:
    fraction, clearing = scenario.blockage_fraction, 1 / scenario.blockage_slots
    if not (scenario.blockage_db and fraction):
        return Blockage()
    return Blockage(
        10 ** (-scenario.blockage_db / 20), fraction, clearing * fraction / (1 - fraction), clearing
    )
