"""Mean power gains: by the path-loss law with shadowing, as measured, or from a trace."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from wpcn_gym.measured.traces import ChannelTrace, read_channel_trace
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.caching import scenario_cache
from wpcn_gym.scenario.keys import Scenario

LIGHT_M_PER_S = 299_792_458.0
LEAST_GAIN = 1e-30  # of a channel that a trace never shows to carry anything


class MeanGains(NamedTuple):
    """What fading multiplies."""

    data: Array  # [G]
    energy: Array  # [A, N] from each antenna


def mean_gains(scenario: Scenario) -> MeanGains:
    """A measured gain already holds its shadowing, so it replaces both that and the law."""
    nodes, access_points = positions_m(scenario)
    tx, rx = (np.array(scenario.links) - 1).T
    everyone, links = np.arange(len(nodes)), len(tx)
    if scenario.interference == "sinr":
        tx, rx = (
            np.append(tx, everyone.repeat(len(nodes))),
            np.append(rx, np.tile(everyone, len(nodes))),
        )
    data = path_gain(scenario, nodes[rx] - nodes[tx])
    energy = path_gain(scenario, nodes - access_points[:, None])
    if scenario.shadowing_db:
        shadow = _shadowing(scenario, np.vstack([nodes, access_points]))
        data = np.minimum(data * shadow[tx, rx], 1.0)
        energy = np.minimum(energy * shadow[len(nodes) :, : len(nodes)], 1.0)

    trace = channel_trace(scenario)
    if trace.data_gain is not None:
        data[:links] = np.maximum(trace.data_gain.mean(axis=0, dtype=float), LEAST_GAIN)
    elif scenario.link_gains_db is not None:
        data[:links] = 10 ** (np.array(scenario.link_gains_db) / 10)
    if trace.energy_channel is not None:
        energy[:] = np.maximum(
            (abs(trace.energy_channel) ** 2).mean(axis=(0, 3), dtype=float), LEAST_GAIN
        )
    elif scenario.energy_gains_db is not None:
        energy[:] = 10 ** (np.array(scenario.energy_gains_db) / 10)
    if scenario.interference == "sinr":  # A link interferes by the gain that it is heard by.
        data[links + tx[:links] * len(nodes) + rx[:links]] = data[:links]
    return MeanGains(data, energy)


@scenario_cache(2)
def channel_trace(scenario: Scenario) -> ChannelTrace:
    """The scenario's recorded channels, if they fit its network."""
    if scenario.channel_trace is None:
        return ChannelTrace(None, None)
    trace = read_channel_trace(scenario.channel_trace)
    energy_shape = len(scenario.access_points), len(scenario.nodes), scenario.antennas
    parts = (
        ("data_gain", (len(scenario.links),), "links", "data_fading", "link_gains_db"),
        (
            "energy_channel",
            energy_shape,
            "E-APs, nodes, antennas",
            "energy_fading",
            "energy_gains_db",
        ),
    )
    for name, shape, axes, model, gains in parts:
        if (array := getattr(trace, name)) is None:
            continue
        if array.shape[1:] != shape:
            raise InputError(
                f"{scenario.channel_trace}: {name} has the shape {array.shape}, but this network "
                f"needs (slots, {', '.join(map(str, shape))}) for its {axes}"
            )
        if getattr(scenario, model) != "rician":
            raise InputError(f"{model} and the {name} of channel_trace give the same channels")
        if getattr(scenario, gains) is not None:
            warnings.warn(f"{gains} has no effect beside the {name} of channel_trace", stacklevel=2)
    if trace.data_gain is not None and scenario.interference == "sinr":
        raise InputError("interference='sinr' needs cross channels, which channel_trace lacks")
    return trace


def line_of_sight(scenario: Scenario) -> Array:
    """The phases [A, N, M] with which each antenna reaches each node."""
    nodes, access_points = positions_m(scenario)
    offsets = nodes - access_points[:, None]
    cosine = offsets[..., 0] / np.maximum(np.linalg.norm(offsets, axis=-1), 1e-12)
    return steering(cosine, scenario.antennas)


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


def _shadowing(scenario: Scenario, points: Array) -> Array:
    """The log-normal factor between each two of the `points`, the same both ways.

    A normal field s has the correlation ρ = exp(-d / `shadowing_distance_m`) over a distance d. The
    path from a to b takes (s[a] + s[b]) / √(2 + 2ρ), so paths that end near each other are alike.
    """
    distance_m = np.linalg.norm(points[:, None] - points, axis=-1)
    correlation = np.exp(-distance_m / max(scenario.shadowing_distance_m, 1e-9))
    root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(points)))
    field = root @ np.random.default_rng(scenario.shadowing_seed).standard_normal(len(points))
    return 10 ** (
        scenario.shadowing_db / 10 * (field[:, None] + field) / np.sqrt(2 + 2 * correlation)
    )
