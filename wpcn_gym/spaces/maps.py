"""The last part of an observation where each reset brings a new network: that network's map.

Links are padded to R = `max_links`. `link_nodes` and `link_mask` make a graph's list of edges.
"""

from typing import Any

import numpy as np

from wpcn_gym.network.sites import METRES
from wpcn_gym.physics.types import Array, Network
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.spaces.fields import Fields

DECADES = 10.0  # the unit of an observed gain's logarithm


def map_shapes(net: Network) -> dict[str, tuple[int, ...]]:
    """The parts of the map, in order."""
    access_points, nodes = net.charger.path_gain.shape
    return {
        "link_mask": (net.link_room,),
        "link_nodes": (net.link_room, 2),
        "stream_nodes": (len(net.traffic.sink), 2),
        "node_position": (nodes, 3),
        "access_point_position": (access_points, 3),
        "link_strength": (net.link_room,),
        "energy_strength": (access_points, nodes),
    }


def map_limits(net: Network) -> dict[str, tuple[float, float]]:
    """The least and the most of each part."""
    node, position, strength = (0, net.radio.nodes - 1), (-1e7 / METRES, 1e7 / METRES), (-20, 20)
    limits = (0, 1), node, node, position, position, strength, strength
    return dict(zip(map_shapes(net), limits, strict=True))


def write_map(net: Network, told: Scenario, parts: dict[str, Array]) -> None:
    """Fill the `parts` of one observation with the map `told`, whose network is `net`."""
    links = len(net.radio.tx)
    for name in map_shapes(net):
        parts[name][:] = 0
    parts["link_mask"][:links] = 1
    parts["link_nodes"][:links] = np.array(told.links) - 1
    parts["stream_nodes"][:] = np.array(told.streams) - 1
    parts["node_position"][:] = np.array(told.nodes) / METRES
    parts["access_point_position"][:] = np.array(told.access_points) / METRES
    parts["link_strength"][:links] = np.log10(net.radio.snr_per_w) / DECADES
    parts["energy_strength"][:] = np.log10(net.charger.path_gain) / DECADES


def read_map(fields: Fields, observation: Array) -> dict[str, Any]:
    """The scenario keys that the map in one observation gives."""
    parts = fields.split(observation.astype(float))
    return {
        "nodes": parts["node_position"] * METRES,
        "access_points": parts["access_point_position"] * METRES,
        "links": parts["link_nodes"][parts["link_mask"] > 0.5].round().astype(int) + 1,
        "streams": parts["stream_nodes"].round().astype(int) + 1,
    }


def decode_map(parts: dict[str, Array]) -> tuple[Array, Array]:
    """Put the map's parts in plain units; return its SNRs per watt and its energy path gains."""
    for name in ("link_nodes", "stream_nodes"):
        parts[name] = parts[name].round().astype(int)
    for name in ("node_position", "access_point_position"):
        parts[f"{name}_m"] = parts.pop(name) * METRES
    parts["link_mask"] = parts["link_mask"] > 0.5
    return 10 ** (DECADES * parts["link_strength"]), 10 ** (DECADES * parts["energy_strength"])
