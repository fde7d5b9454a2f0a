"""Which tasks are small, and which of those can be solved exactly.

Rounding in the controller's favour gives a true bound only if a shorter queue, a fuller battery and
a higher gain never do harm. That fails with relays, and where a node pays to sleep or to listen.
"""

import math

from wpcn_gym import InputError, Scenario
from wpcn_gym.network.fading import correlation

ARRIVALS = ("constant", "bursty", "uniform", "poisson")
# Keys that start so may have any value. Every other must have its default, and so must any new one.
_FREE = (
    "node", "access_points", "links", "streams", "arrival_rate_bps", "arrivals", "burst_slots",
    "packet_bits", "slot_s", "antennas", "ap_power_w", "power_levels_w", "rician_k_db",
    "carrier_hz", "bandwidth_hz", "noise_dbm_per_hz", "path_loss_exponent", "distance_scale",
    "block", "interference", "medium_access", "link_coding", "buffer_bits", "battery_", "harvest",
    "logistic_", "piecewise_", "shadowing_", "link_gains_db", "energy_gains_db",
    "transmit_circuit_w", "amplifier_efficiency", "ambient_w",
)  # fmt: skip


def check_small(scenario: Scenario) -> None:
    """Refuse a network whose levels are not those of a few separate sources."""
    sources = [source for source, _ in scenario.streams]
    if len(set(sources)) < len(sources):
        raise InputError("streams: a small task has one stream for each source")
    if set(scenario.links) != set(scenario.streams):
        raise InputError("links: a small task has one link from each source to its sink, no relays")
    if scenario.network_generator is not None:
        raise InputError("network_generator: a small task is one network")
    if len(scenario.access_points) > 1:
        raise InputError("access_points: a small task has one")
    for key in ("buffer_bits", "battery_j"):
        if getattr(scenario, key) is None:
            raise InputError(f"{key}: a small task needs a limit")


def check_solvable(scenario: Scenario) -> None:
    """Refuse, by its key, whatever the exact solver does not model."""
    if scenario.arrivals not in ARRIVALS:
        raise InputError(f"arrivals: the exact solver takes only {', '.join(ARRIVALS)}")
    if correlation(scenario):
        key = "fading_correlation" if scenario.doppler_hz is None else "doppler_hz"
        raise InputError(f"{key}: the exact solver's channels have memory only by blockage_db")
    for key, field in Scenario.model_fields.items():
        if not key.startswith(_FREE) and getattr(scenario, key) != field.default:
            raise InputError(f"{key}: the exact solver models only its default, {field.default!r}")
    check_small(scenario)
    if fades(scenario) and scenario.blockage_db:
        raise InputError("blockage_db: the exact solver takes it only with rician_k_db = inf")
    if fades(scenario) and min(scenario.antennas, len(scenario.streams)) > 1:
        raise InputError(
            "rician_k_db: the exact solver takes fading only with one antenna or one source"
        )


def fades(scenario: Scenario) -> bool:
    """Whether the channels have a scattered part."""
    return scenario.rician_k_db != math.inf
