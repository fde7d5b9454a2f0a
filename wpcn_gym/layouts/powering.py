"""E-APs for a measured harvester, which gives next to nothing unless an E-AP is near."""

import numpy as np

from wpcn_gym.layouts.site import Site, one_metre_db
from wpcn_gym.layouts.topology import distances_m
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.scenario.limits import MAX_ACCESS_POINTS


def power_routes(scenario: Scenario) -> Site:
    """`scenario`, with E-APs that can feed each sender on each stream's route of fewest hops.

    A node counts as fed if one E-AP's whole beam brings its harvester to half its best efficiency.
    If the E-APs as they stand feed all those senders, they stay. Otherwise, from source to sink,
    each sender not yet fed gets one, as far towards the next node as still feeds it.
    """
    if scenario.harvester != "table" or scenario.harvester_curve is None:
        return Site(scenario, ())
    best = max(efficiency for _, efficiency in scenario.harvester_curve)
    needed_dbm = next(dbm for dbm, share in scenario.harvester_curve if share >= best / 2)
    beam_dbm = 30 + 10 * np.log10(scenario.ap_power_w * scenario.antennas)
    spare_db = beam_dbm + one_metre_db(scenario.carrier_hz) - needed_dbm
    reach_m = 10 ** (spare_db / (10 * scenario.path_loss_exponent)) / scenario.distance_scale
    nodes, given = (
        np.array([(*point, 0.0)[:3] for point in points])
        for points in (scenario.nodes, scenario.access_points)
    )
    hops = _hops(scenario)
    if all(distances_m(given, nodes[sender]).min() <= reach_m for sender, _ in hops):
        return Site(scenario, ())
    placed = np.empty((0, 3))
    for sender, receiver in hops:
        if distances_m(placed, nodes[sender]).min(initial=np.inf) > reach_m + 1e-6:
            way = nodes[receiver] - nodes[sender]
            step = way * reach_m / max(float(np.linalg.norm(way)), 2 * reach_m)  # Half way at most.
            placed = np.vstack([placed, nodes[sender] + step])
    cause = (
        f"The harvester needs {needed_dbm:g} dBm for half its best efficiency, which an E-AP "
        f"gives within {reach_m:.1f} m"
    )
    if len(placed) > MAX_ACCESS_POINTS or spare_db < 0:
        raise InputError(
            f"{cause}; no {MAX_ACCESS_POINTS} E-APs can feed the streams' routes. Raise ap_power_w "
            "or antennas, choose nearer sources, or place the E-APs with --access-point"
        )
    note = (
        f"{cause}. So E-APs ({len(placed)}) are put along each stream's route of fewest hops; "
        "--access-point puts them elsewhere."
    )
    access_points = placed[:, : len(scenario.nodes[0])].round(2)
    return Site(scenario.replace(access_points=access_points), (note,))


def _hops(scenario: Scenario) -> list[tuple[int, int]]:
    """The (sender, receiver) indices along each stream's route of fewest hops."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    senders, receivers = np.array(scenario.links, dtype=np.int32).T - 1
    backwards = csr_array((np.ones(len(senders)), (receivers, senders)), (len(scenario.nodes),) * 2)
    hops = []
    for source, sink in scenario.streams:
        node, onward = source - 1, breadth_first_order(backwards, sink - 1)[1]
        while node != sink - 1:
            hops.append((node, node := int(onward[node])))
    return hops
