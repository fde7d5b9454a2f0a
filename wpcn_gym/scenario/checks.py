"""What must hold between a scenario's keys, and which keys the others leave without effect."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.fields import Keys
from wpcn_gym.scenario.limits import MAX_SINR_NODES


def check_together(scenario: Keys, live: bool) -> None:
    """Refuse keys that contradict each other. Only if `live` is a user's harvester tried."""
    _check_names(scenario)
    _check_pairs("links", scenario.links, len(scenario.nodes))
    _check_pairs("streams", scenario.streams, len(scenario.nodes))
    _check_routes(scenario)
    _check_harvester(scenario, live)
    _check_traffic(scenario)
    _check_objective(scenario)
    _check_ambient(scenario)
    _check_channels(scenario)
    _check_gains(scenario)
    _check_generator(scenario)
    if list(scenario.power_levels_w) != sorted(set(scenario.power_levels_w)):
        raise InputError(f"power_levels_w: must rise strictly; got {scenario.power_levels_w}")
    if scenario.interference == "sinr" and len(scenario.nodes) > MAX_SINR_NODES:
        raise InputError(
            f"interference: 'sinr' takes at most {MAX_SINR_NODES} nodes; got {len(scenario.nodes)}"
        )


def idle_keys(scenario: Keys) -> Iterator[tuple[str, str]]:
    """Each key that is set to no effect, and why."""
    piloted = scenario.energy_pilot_j is not None or scenario.data_pilot_j is not None
    fadings = {scenario.data_fading, scenario.energy_fading}
    lit = any(scenario.ambient_means_w) or scenario.ambient == "trace"
    needs = {
        ("stream_weights", "power_budget_w"): (
            scenario.objective != "cost",
            "a throughput objective",
        ),
        ("ambient_on_",): (scenario.ambient == "on-off", "ambient='on-off'"),
        ("ambient_day_s",): (scenario.ambient == "daily", "ambient='daily'"),
        ("ambient_trace",): (scenario.ambient == "trace", "ambient='trace'"),
        ("burst_slots",): (scenario.arrivals == "bursty", "arrivals='bursty'"),
        ("packet_bits",): (scenario.arrivals == "poisson", "arrivals='poisson'"),
        ("period_slots",): (scenario.arrivals == "periodic", "arrivals='periodic'"),
        ("on_",): (scenario.arrivals == "on-off", "arrivals='on-off'"),
        ("arrival_trace",): (scenario.arrivals == "trace", "arrivals='trace'"),
        ("block_error",): (scenario.blocklength is not None, "a blocklength"),
        ("pilot_noise_dbm",): (piloted, "energy_pilot_j or data_pilot_j"),
        ("logistic_",): (scenario.harvester == "logistic", "harvester='logistic'"),
        ("piecewise_",): (scenario.harvester == "piecewise", "harvester='piecewise'"),
        ("harvester_curve",): (scenario.harvester == "table", "harvester='table'"),
        ("rician_k_db", "doppler_hz"): (bool(fadings & {"rician", "clarke"}), "Rician fading"),
        ("fading_correlation",): ("rician" in fadings, "the fading model 'rician'"),
        ("blockage_",): (scenario.blockage_db > 0, "blockage_db"),
        ("shadowing_",): (scenario.shadowing_db > 0, "shadowing_db"),
        ("max_links", "base_load"): (scenario.network_generator is not None, "a network_generator"),
    }
    for prefixes, (used, condition) in needs.items():
        for key, field in () if used else type(scenario).model_fields.items():
            if key.startswith(prefixes) and getattr(scenario, key) != field.default:
                yield key, f"without {condition}"
    if scenario.ambient != "constant" and not lit:
        yield "ambient", "without ambient_w"


def _check_names(scenario: Keys) -> None:
    if len(scenario.labels) != len(scenario.nodes):
        raise InputError(
            f"node_names: {len(scenario.labels)} names for {len(scenario.nodes)} nodes"
        )
    if (repeat := _first_repeat(scenario.labels)) is not None:
        raise InputError(f"node_names: {repeat!r} stands twice")


def _check_pairs(key: str, pairs: tuple[tuple[int, int], ...], nodes: int) -> None:
    for start, end in pairs:
        for node in (start, end):
            if not 1 <= node <= nodes:
                raise InputError(
                    f"{key}: {start}->{end} names node {node}, but the nodes are 1 to {nodes}"
                )
        if start == end:
            raise InputError(f"{key}: {start}->{end} joins a node to itself")
    if key == "links" and (repeat := _first_repeat(pairs)):
        raise InputError(f"links: {repeat[0]}->{repeat[1]} stands twice")


def reached_from(source: int, links: Iterable[tuple[int, int]]) -> set[int]:
    """The nodes to which those links lead from `source`, and itself."""
    onward = defaultdict(set)
    for start, end in links:
        onward[start].add(end)
    reached, frontier = {source}, {source}
    while frontier:
        frontier = {end for node in frontier for end in onward[node]} - reached
        reached |= frontier
    return reached


def _check_routes(scenario: Keys) -> None:
    for source, sink in scenario.streams:
        if sink not in reached_from(source, scenario.links):
            raise InputError(f"streams: no route leads from node {source} to node {sink}")


def _check_harvester(scenario: Keys, live: bool) -> None:
    if scenario.piecewise_saturation_dbm <= scenario.piecewise_sensitivity_dbm:
        raise InputError("piecewise_saturation_dbm: must be above piecewise_sensitivity_dbm")
    if scenario.harvester == "table" and scenario.harvester_curve is None:
        raise InputError("harvester='table' needs harvester_curve: pairs of dBm and efficiency")
    for (before, _), (after, _) in pairwise(scenario.harvester_curve or ()):
        if after <= before:
            raise InputError(f"harvester_curve: the inputs must rise; {after:g} follows {before:g}")
    if live and scenario.harvester not in ("linear", "piecewise", "table"):
        from wpcn_gym.models.harvesters import harvester_of
        from wpcn_gym.physics.harvester import best_efficiency

        harvester = harvester_of(scenario)
        if scenario.harvester == "logistic" and (best := best_efficiency(harvester)) > 1 + 1e-9:
            raise InputError(
                "logistic_saturation_w, logistic_slope_per_w and logistic_midpoint_w give out "
                f"up to {best:.3g} times the power that the harvester takes in"
            )


def _check_traffic(scenario: Keys) -> None:
    rates, streams = scenario.rates_bps, len(scenario.streams)
    if len(rates) != streams:
        columns = " (an arrival_trace has a column for each)" * bool(scenario.arrival_trace)
        raise InputError(f"arrival_rate_bps: {len(rates)} rates for {streams} streams{columns}")
    if max(rates) < 1e-9:
        raise InputError("arrival_rate_bps: at least one stream needs a positive rate")
    if scenario.arrivals == "trace" and scenario.arrival_trace is None:
        raise InputError("arrivals='trace' needs arrival_trace, the path of a file")
    if scenario.on_fraction < 1:
        _check_chain("on", scenario.on_fraction, scenario.on_slots)


def _check_objective(scenario: Keys) -> None:
    objective, weights, streams = scenario.objective, scenario.weights, len(scenario.streams)
    if len(weights) != streams:
        raise InputError(f"stream_weights: {len(weights)} weights for {streams} streams")
    if not any(weights) or any(0 < weight < 1e-6 for weight in weights):
        raise InputError("stream_weights: each must be 0 or at least 1e-06, and not all may be 0")
    if objective == "cost":
        if scenario.saturated:
            raise InputError(
                "arrivals='saturated' cannot go with objective='cost', which is least if nothing "
                "is sent; choose throughput, max-min or proportional-fair"
            )
        return
    if scenario.network_generator is not None:
        raise InputError(f"network_generator cannot go with objective={objective!r}")
    if not scenario.saturated:
        busy = [rate > 0 for rate, w in zip(scenario.rates_bps, weights, strict=True) if w]
        if not (any if objective == "throughput" else all)(busy):
            raise InputError(
                f"objective={objective!r} is always 0 here: a stream that has no arrival_rate_bps "
                "needs a 0 in stream_weights, and one that has needs more"
            )


def _check_ambient(scenario: Keys) -> None:
    means_w, nodes = scenario.ambient_means_w, len(scenario.nodes)
    if len(means_w) != nodes:
        raise InputError(f"ambient_w: {len(means_w)} powers for {nodes} nodes")
    if any(0 < mean_w < 1e-18 for mean_w in means_w):
        raise InputError("ambient_w: each must be 0 or at least 1e-18")
    if scenario.ambient == "trace" and scenario.ambient_trace is None:
        raise InputError("ambient='trace' needs ambient_trace, the path of a file")
    if scenario.ambient_on_fraction < 1:
        _check_chain("ambient_on", scenario.ambient_on_fraction, scenario.ambient_on_slots)
    if scenario.ap_power_w >= 1e-6:
        return
    if scenario.ap_power_w or not (any(means_w) or scenario.ambient == "trace"):
        raise InputError(
            "ap_power_w: must be at least 1e-06, or 0 where there is ambient_w; "
            f"got {scenario.ap_power_w:g}"
        )
    for key in ("power_budget_w", "base_load"):
        if getattr(scenario, key) is not None:
            raise InputError(f"{key} is about the E-APs' power, so it cannot go with ap_power_w=0")


def _check_chain(name: str, fraction: float, slots: float) -> None:
    """The stays in a two-state chain's other state last at least a slot."""
    if fraction > (1 - fraction) * slots * (1 + 1e-12):
        raise InputError(
            f"{name}_slots: must be at least {fraction / (1 - fraction):.3g} "
            f"for a {name}_fraction of {fraction:g}; got {slots:g}"
        )


def _check_channels(scenario: Keys) -> None:
    if not (abs(scenario.rician_k_db) <= 60 or math.isinf(scenario.rician_k_db)):
        raise InputError(
            "rician_k_db: must be from -60 to 60, or -inf for Rayleigh fading or inf for none; "
            f"got {scenario.rician_k_db}"
        )
    if scenario.doppler_hz is not None and scenario.fading_correlation:
        raise InputError("doppler_hz sets fading_correlation, so give only one of the two")
    _check_chain("blockage", scenario.blockage_fraction, scenario.blockage_slots)


def _check_gains(scenario: Keys) -> None:
    links, nodes = scenario.link_gains_db, scenario.energy_gains_db
    if links is not None and len(links) != len(scenario.links):
        raise InputError(f"link_gains_db: {len(links)} gains for {len(scenario.links)} links")
    if nodes is not None:
        rows: Any = nodes if nodes and isinstance(nodes[0], tuple) else (nodes,)
        if [len(row) for row in rows] != [len(scenario.nodes)] * len(scenario.access_points):
            raise InputError(
                f"energy_gains_db: needs a list of {len(scenario.nodes)} gains, one for each node, "
                f"for each of the {len(scenario.access_points)} access points"
            )


def _check_generator(scenario: Keys) -> None:
    if scenario.network_generator is None:
        return
    for key in ("link_gains_db", "energy_gains_db", "channel_trace"):
        if getattr(scenario, key) is not None:
            raise InputError(f"{key} describes one network, so it cannot go with network_generator")
    if scenario.interference == "sinr":
        raise InputError("network_generator cannot go with interference='sinr'")
    if len(scenario.links) > scenario.link_room:
        raise InputError(
            f"max_links: the spaces have room for {scenario.link_room} links; "
            f"got {len(scenario.links)}"
        )


def _first_repeat(items: tuple[Any, ...]) -> Any:
    seen = set()
    for item in items:
        if item in seen:
            return item
        seen.add(item)
    return None
