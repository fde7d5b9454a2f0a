"""From measured link gains to a scenario. The positions that it needs are fitted to the gains."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpcn_gym.layouts.k7 import Connectivity
from wpcn_gym.layouts.topology import INDOOR_PATH_LOSS_EXPONENT, Points, from_positions
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario

_LIGHT_M_PER_S = 299_792_458.0
_UNHEARD_WEIGHT = 0.1  # Of a pair that is not linked: a wall silences one as distance does.
_ITERATIONS = 300


class Site(NamedTuple):
    """A scenario from measured data, and what was assumed to complete it."""

    scenario: Scenario
    notes: tuple[str, ...]


def from_connectivity(measured: Connectivity, **keys: Any) -> Site:
    """A scenario with the links and gains of `measured`. `keys` go to `from_positions`.

    The nodes are placed in a plane so that the path-loss law comes close to the gains. The data
    links keep their measured gains; the energy channels follow the law.
    """
    if keys.pop("range_m", None) is not None:
        raise InputError("a trace gives the links, so a range has no use")
    names, gains_db, notes, measured_hz = _largest_part(measured)
    by_id, sources = any(map(str.isdecimal, measured.names)), keys.get("sources")
    for node in (keys.get("sink"), *(sources if isinstance(sources, list | tuple) else [sources])):
        meant = isinstance(node, str) and (node in measured.names or (by_id and node.isdecimal()))
        if meant and node not in names:
            raise InputError(f"node {node} has no link to the rest; choose another sink or source")
    law = Scenario(
        path_loss_exponent=keys.get("path_loss_exponent", INDOOR_PATH_LOSS_EXPONENT),
        carrier_hz=measured_hz or keys.get("carrier_hz", Scenario().carrier_hz),
    )
    near_db = one_metre_db(law.carrier_hz)
    starts, ends = np.array(list(gains_db)).T - 1
    gains = np.array(list(gains_db.values()))
    lengths_m = np.maximum(10 ** ((near_db - gains) / (10 * law.path_loss_exponent)), 1.0)
    points = fit_positions(len(names), starts, ends, lengths_m)
    fitted_m = np.maximum(np.linalg.norm(points[starts] - points[ends], axis=1), 1.0)
    errors_db = near_db - 10 * law.path_loss_exponent * np.log10(fitted_m) - gains
    width_m, depth_m = np.ptp(points, axis=0)
    note = (
        f"The trace has no positions. They are fitted to the gains, with a path-loss exponent of "
        f"{law.path_loss_exponent:g} at {law.carrier_hz / 1e6:g} MHz: {width_m:.0f} m by "
        f"{depth_m:.0f} m, off by {np.sqrt(np.mean(errors_db**2)):.1f} dB rms. "
        "Only the energy channels and the pictures use them."
    )
    derived = {"names": names, "links": list(gains_db), "link_gains_db": gains.tolist()}
    return Site(from_positions(points, **derived | keys), (*notes, note))


def one_metre_db(carrier_hz: float) -> float:
    """The gain of free space over one metre, where the path-loss law starts."""
    return 20 * math.log10(_LIGHT_M_PER_S / (4 * math.pi * carrier_hz))


def _largest_part(measured: Connectivity) -> Connectivity:
    """Nothing tells where a group of nodes lies that has no link to the rest."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links, count = np.array(list(measured.gains_db)) - 1, len(measured.names)
    parts, part = connected_components(coo_array((np.ones(len(links)), links.T), (count, count)))
    if parts == 1:
        return measured
    kept = np.flatnonzero(part == np.bincount(part).argmax()).tolist()
    number = {old + 1: new for new, old in enumerate(kept, 1)}
    left = [name for n, name in enumerate(measured.names, 1) if n not in number]
    listed = ", ".join(left[:8]) + ", ..." * (len(left) > 8)
    gains_db = measured.gains_db
    return measured._replace(
        names=tuple(measured.names[n] for n in kept),
        gains_db={(number[a], number[b]): gains_db[a, b] for a, b in gains_db if a in number},
        notes=(
            *measured.notes,
            f"{len(left)} nodes have no link to the rest, and are left out: {listed}.",
        ),
    )


def fit_positions(
    count: int, starts: NDArray[np.intp], ends: NDArray[np.intp], lengths_m: Points
) -> Points:
    """Points (count, 2) whose links have about these lengths, with unlinked pairs further apart.

    Classical scaling of the distances along the links gives a start. From there the squared errors
    of the logarithms of the lengths are minimised, since shadowing is normal in those.
    """
    from scipy.optimize import minimize
    from scipy.spatial.distance import pdist, squareform

    sums, readings = np.zeros((2, count, count))
    for pair in ((starts, ends), (ends, starts)):
        np.add.at(sums, pair, np.log(lengths_m))
        np.add.at(readings, pair, 1)
    heard = squareform(readings) > 0
    target = np.where(heard, squareform(sums / np.maximum(readings, 1)), np.log(lengths_m.max()))
    unit_m = float(np.median(lengths_m))

    def misfit(flat: Points) -> tuple[float, Points]:
        points = unit_m * flat.reshape(count, 2)
        squares = pdist(points, "sqeuclidean") + 1e-4
        error = np.log(squares) / 2 - target
        pull = np.where(heard, error, _UNHEARD_WEIGHT * np.minimum(error, 0))
        forces = squareform(pull / squares)
        slope = forces.sum(axis=1)[:, None] * points - forces @ points
        return float(pull @ error) / 2, unit_m * slope.ravel()

    start = _classical_scaling(squareform(np.where(heard, np.exp(target), 0))) / unit_m
    start += np.random.default_rng(0).normal(0, 1e-3, start.shape)  # Off any line or shared spot.
    best = minimize(
        misfit, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}
    )
    points = unit_m * best.x.reshape(count, 2)
    return (points - (points.min(axis=0) + points.max(axis=0)) / 2).round(2) + 0.0


def _classical_scaling(lengths_m: Points) -> Points:
    from scipy.linalg import eigh
    from scipy.sparse.csgraph import shortest_path

    squares = shortest_path(lengths_m) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = eigh(-centred / 2, subset_by_index=[len(squares) - 2, len(squares) - 1])
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])  # Alike on every machine.
    return (vectors * signs * np.sqrt(np.maximum(values, 0)))[:, ::-1]
