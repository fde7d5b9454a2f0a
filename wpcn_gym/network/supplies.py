"""The models and traces that supply a scenario's channels, arrivals and ambient power in blocks."""

from functools import partial
from typing import Any

import numpy as np

from wpcn_gym.measured.traces import read_ambient_trace, read_arrival_trace
from wpcn_gym.models.ambient import Daily
from wpcn_gym.models.blocks import Replay, Supply
from wpcn_gym.models.fading import Clarke
from wpcn_gym.models.registry import users_model
from wpcn_gym.models.traffic import OnOff, Periodic, Poisson
from wpcn_gym.network.fading import gain_cap
from wpcn_gym.network.gains import MeanGains, channel_trace, line_of_sight
from wpcn_gym.network.size import MAX_STATE_NUMBERS
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario


def channel_supplies(scenario: Scenario, gains: MeanGains) -> tuple[Supply | None, Supply | None]:
    """Of the data and the energy channels; None where they are Rician."""
    data, energy = channel_trace(scenario)
    if data is not None:
        data = np.sqrt(data / gains.data).astype(np.float32)
    if energy is not None:
        energy = (energy / np.sqrt(gains.energy)[..., None]).astype(np.complex64)
    return (
        _channel_supply(scenario, "data", np.ones(len(gains.data), complex), data),
        _channel_supply(scenario, "energy", line_of_sight(scenario), energy),
    )


def arrival_supply(scenario: Scenario) -> Supply | None:
    """Of the arrivals; None where the kernels draw them."""
    mean_bits = np.array(scenario.rates_bps) * scenario.slot_s
    if chosen := users_model("arrivals", scenario.arrivals):
        return Supply("arrival_block", chosen.title, chosen.start, mean_bits)
    title = f"the {scenario.arrivals} arrivals"
    if scenario.arrivals == "trace":
        rows = _recorded_arrivals(str(scenario.arrival_trace), mean_bits)
        return Supply("arrival_block", title, partial(Replay, rows), mean_bits, recorded=rows)
    built_in: dict[str, Any] = {
        "poisson": partial(Poisson, scenario.packet_bits),
        "periodic": partial(Periodic, scenario.period_slots),
        "on-off": partial(OnOff, scenario.on_fraction, scenario.on_slots),
    }
    make = built_in.get(scenario.arrivals)
    return make and Supply("arrival_block", title, make, mean_bits)


def ambient_supply(scenario: Scenario) -> Supply | None:
    """Of the ambient power; None where it is constant, or there is none."""
    mean_w, title = np.array(scenario.ambient_means_w), f"the {scenario.ambient} ambient power"
    if scenario.ambient == "trace":
        rows = _recorded_ambient(scenario, mean_w)
        return Supply("ambient_block", title, partial(Replay, rows), rows.mean(0), recorded=rows)
    if scenario.ambient == "constant" or not mean_w.any():
        return None
    if chosen := users_model("ambient", scenario.ambient):
        return Supply("ambient_block", chosen.title, chosen.start, mean_w)
    built_in: dict[str, Any] = {
        "on-off": partial(OnOff, scenario.ambient_on_fraction, scenario.ambient_on_slots),
        "daily": partial(Daily, scenario.ambient_day_s / scenario.slot_s),
    }
    return Supply("ambient_block", title, built_in[scenario.ambient], mean_w)


def _channel_supply(
    scenario: Scenario, part: str, sight: Array, rows: Array | None
) -> Supply | None:
    ring, key = f"{part}_block", f"{part}_fading"
    if rows is not None:
        cap = 1.0001 * max(float(np.abs(rows).max()) ** 2, 1.0)
        supply = Supply(ring, "the channel_trace", partial(Replay, rows), sight, cap, rows)
    elif chosen := users_model(key, getattr(scenario, key)):
        supply = Supply(ring, chosen.title, chosen.start, sight, chosen.model.cap or np.inf)
    elif getattr(scenario, key) == "clarke":
        if scenario.doppler_hz is None:
            raise InputError(f"{key}='clarke' needs doppler_hz")
        k = 10 ** (scenario.rician_k_db / 10)
        make = partial(Clarke, scenario.doppler_hz * scenario.slot_s, k)
        supply = Supply(ring, "the clarke fading", make, sight, gain_cap(k))
    else:
        return None
    if getattr(scenario, f"{part}_pilot_j") is not None:
        raise InputError(
            f"{part}_pilot_j describes the estimation of Rician fading, so it cannot go with "
            f"{supply.title}; csi_delay_slots can"
        )
    return supply


def _recorded_arrivals(path: str, mean_bits: Array) -> Array:
    """The trace, with each stream scaled to its mean."""
    rows = read_arrival_trace(path)
    if rows.shape[1] != len(mean_bits):
        raise InputError(f"{path}: {rows.shape[1]} columns for {len(mean_bits)} streams")
    return _scaled(path, rows, mean_bits, "its stream has a rate")


def _recorded_ambient(scenario: Scenario, mean_w: Array) -> Array:
    """The trace for each node, scaled to `ambient_w` if that is given. One column serves all."""
    path, nodes = str(scenario.ambient_trace), len(mean_w)
    rows = read_ambient_trace(path)
    if rows.shape[1] not in (1, nodes):
        raise InputError(
            f"{path}: {rows.shape[1]} columns for {nodes} nodes; give one, or one each"
        )
    if len(rows) * nodes > MAX_STATE_NUMBERS:
        raise InputError(f"{path}: too long for {nodes} nodes: over {MAX_STATE_NUMBERS:,} numbers")
    rows = np.repeat(rows, nodes // rows.shape[1], axis=1)
    if scenario.ambient_w is None:
        return rows
    return _scaled(path, rows, mean_w, "its node has an ambient_w")


def _scaled(path: str, rows: Array, means: Array, claim: str) -> Array:
    recorded = rows.mean(axis=0)
    if (empty := np.flatnonzero((recorded == 0) & (means > 0))).size:
        raise InputError(f"{path}: column {empty[0] + 1} is all zeros, but {claim}")
    own = np.isclose(means, recorded, rtol=1e-12, atol=0)
    return rows * np.where(own, 1.0, means / np.maximum(recorded, 1e-300))
