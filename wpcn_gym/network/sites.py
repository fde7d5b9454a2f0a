"""Sites: the networks that a scenario's `network_generator` draws, one for each episode.

A controller is told a site's *map*: its positions, links and streams. It is not told its shadowing,
its load or anything else that the generator changes. So a site's path gains are the map's, by the
plain law, and all that is untold becomes part of its fading.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from wpcn_gym.layouts import random_geometric
from wpcn_gym.models.registry import call_model, users_model
from wpcn_gym.network.build import World, build_network, build_world
from wpcn_gym.network.fading import gain_cap
from wpcn_gym.network.gains import mean_gains
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.types import Array, Fading
from wpcn_gym.runtime.errors import InputError, check_count
from wpcn_gym.scenario.caching import scenario_cache
from wpcn_gym.scenario.keys import Scenario

# Site 0 is the scenario's own network. Resets and training draw only from FIRST_RANDOM_SITE up.
HELD_OUT_SITES = tuple(range(1, 9))  # on which policies are scored
TUNING_SITES = tuple(range(101, 109))
FIRST_RANDOM_SITE = 2**32
HORIZON_SLOTS = 100_000  # of a scored run, from empty
MAP_KEYS = ("nodes", "access_points", "links", "streams")
# What else a generator may change, as prefixes. Other keys would change what the spaces mean.
UNTOLD_KEYS = (
    "node_names", "arrival_rate_bps", "burst_slots", "on_", "rician_k_db", "fading_correlation",
    "doppler_hz", "path_loss_exponent", "shadowing_", "blockage_", "link_gains_db",
    "energy_gains_db",
)  # fmt: skip
METRES = 8.0  # the unit of an observed position
ONE_NETWORK = dict.fromkeys(("network_generator", "max_links", "base_load"))
_ATTEMPTS = 200


def pick_site(generator: np.random.Generator, options: Mapping[str, Any] | None) -> int:
    """The site that a reset asks for, or a random one. The generator moves on either way."""
    drawn = int(generator.integers(FIRST_RANDOM_SITE, 2**63))
    return (options or {}).get("site", drawn)


@scenario_cache(64)
def site_scenario(scenario: Scenario, site: int) -> Scenario:
    """One site, as an ordinary scenario with nothing hidden."""
    if scenario.network_generator is None:
        raise InputError("only a scenario with a network_generator has sites")
    keys: dict[str, Any] = {}
    if check_count("site", site, 0):
        rng = np.random.default_rng([site, 0x517E])
        if scenario.shadowing_db:
            keys["shadowing_seed"] = int(rng.integers(2**63))
        keys |= _generated(scenario, rng)
    drawn = scenario.replace(**ONE_NETWORK | keys)
    return drawn if "arrival_rate_bps" in keys else _loaded(drawn, scenario.base_load)


def site_map(scenario: Scenario, **keys: Any) -> Scenario:
    """What a controller may take a site to be, from its `MAP_KEYS` alone."""
    for key in ("nodes", "access_points"):  # as finely as an observation tells them
        points = np.array([(*point, 0.0)[:3] for point in keys[key]])
        keys[key] = (points / METRES).astype(np.float32).astype(float) * METRES
    plain = Scenario.model_fields
    unshadowed = {key: plain[key].default for key in plain if key.startswith("shadowing_")}
    return _loaded(scenario.replace(**ONE_NETWORK | unshadowed | keys), scenario.base_load)


def map_of(scenario: Scenario, site: Scenario) -> Scenario:
    """The map of one of the scenario's sites."""
    return site_map(scenario, **{key: getattr(site, key) for key in MAP_KEYS})


def site_world(scenario: Scenario, site: Scenario, told: Scenario) -> World:
    """The physics of a site whose map is `told`, padded to the scenario's spaces."""
    (net, supplies), (data, energy) = build_world(site), mean_gains(told)
    own, margin = build_network(scenario), 10 ** (0.35 * scenario.shadowing_db)
    true_data, true_energy = mean_gains(site)
    untold = {
        "data_block": true_data / data,
        "energy_block": np.repeat(true_energy / energy, net.antennas),
    }
    caps = {
        "data_block": margin * max(gain_cap(0.0), own.data_fading.cap),
        "energy_block": margin * max(gain_cap(0.0), own.energy_fading.cap),
    }
    if any(untold[ring].max() > caps[ring] for ring in caps):
        warnings.warn(
            "a site's mean gain is so far over the path-loss law that it is clipped; "
            "raise the scenario's shadowing_db to make room",
            stacklevel=2,
        )
    most_w = net.charger.power_w * net.antennas * caps["energy_block"] * energy.sum(axis=0)
    net = net._replace(
        radio=net.radio._replace(snr_per_w=build_network(told).radio.snr_per_w),
        charger=net.charger._replace(path_gain=energy, most_received_w=most_w),
        data_fading=_scaled(net.data_fading, untold["data_block"], caps["data_block"]),
        energy_fading=_scaled(net.energy_fading, untold["energy_block"], caps["energy_block"]),
        link_room=scenario.link_room,
    )
    scaled = (
        s._replace(cap=caps[s.ring], scale=np.sqrt(untold[s.ring])) if s.ring in caps else s
        for s in supplies
    )
    return World(net, tuple(scaled))


def first_world(scenario: Scenario) -> World:
    """The world that gives a scenario's envs their spaces: its own, padded if it has sites."""
    if scenario.network_generator is None:
        return build_world(scenario)
    told = map_of(scenario, scenario)
    return site_world(scenario, told, told)


def _scaled(fading: Fading, gain: Array, cap: float) -> Fading:
    amplitude = np.sqrt(gain).astype(np.float32)
    parts = {
        name: amplitude * getattr(fading, name) for name in ("line_of_sight", "known", "hidden")
    }
    return fading._replace(cap=cap, **parts)


def _loaded(scenario: Scenario, base_load: float | None) -> Scenario:
    """With its rates scaled until, at base prices, they need that share of the E-AP's power."""
    if base_load is None:
        return scenario
    net, rates = build_network(scenario), np.array(scenario.rates_bps)
    needed_w = base_prices(net).bit[net.traffic.source, np.arange(len(rates))] @ rates
    scaled = rates * base_load * scenario.ap_power_w / needed_w
    return scenario.replace(arrival_rate_bps=[float(f"{rate:.4g}") for rate in scaled])


def _generated(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    chosen = users_model("network_generator", scenario.network_generator)
    if chosen is None:
        return _random_geometric(scenario, rng)
    keys = call_model(chosen.title, lambda: dict(chosen.start()(rng, scenario)))
    for key in keys:
        if not str(key).startswith((*MAP_KEYS, *UNTOLD_KEYS)):
            raise InputError(f"{chosen.title} may not change {key}, on which the spaces depend")
    drawn = call_model(chosen.title, lambda: scenario.replace(**ONE_NETWORK | keys))
    for key in ("nodes", "access_points", "streams"):
        if (count := len(getattr(drawn, key))) != (wanted := len(getattr(scenario, key))):
            raise InputError(f"{chosen.title} gave {count} {key}, where the scenario has {wanted}")
    if len(drawn.links) > scenario.link_room:
        raise InputError(
            f"{chosen.title} gave {len(drawn.links)} links; max_links is {scenario.link_room}"
        )
    return keys


def _random_geometric(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    """Nodes scattered round the origin. The E-APs stay where they are."""
    for _ in range(_ATTEMPTS):
        drawn = random_geometric(
            len(scenario.nodes), seed=int(rng.integers(2**63)), stream_count=len(scenario.streams)
        )
        if len(drawn.links) <= scenario.link_room and len(drawn.streams) == len(scenario.streams):
            return {"nodes": drawn.nodes, "links": drawn.links, "streams": drawn.streams}
    raise InputError(f"max_links: random networks need more than {scenario.link_room} links")
