"""A link's gain as Q strata, from its worst fades to its best.

A link is used only at its rare best fades, which plain sampling would miss. So the strata have
equal widths in standard deviations of a normal law, out to a probability of 1e-9.
"""

from statistics import NormalDist

import numpy as np

from wpcn_gym.physics.types import Array

EDGES = np.linspace(-4, 6, 101)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
BELOW = np.array([0.0, *map(NormalDist().cdf, EDGES[1:-1]), 1.0])  # the chance under each edge


def strata_of(gains: Array) -> Array:
    """The mean gain [L, Q] in each stratum, from a sample [slots, L]."""
    ranked, slots = np.sort(gains.T, axis=1).astype(float), len(gains)
    sums = np.cumsum(ranked, axis=1) - ranked
    whole = np.minimum((BELOW * slots).astype(int), slots - 1)
    area = sums[:, whole] + (BELOW * slots - whole) * ranked[:, whole]
    means = np.diff(area, axis=1) / (slots * np.diff(BELOW))
    return np.ascontiguousarray(np.clip(means, ranked[:, whole[:-1]], ranked[:, whole[1:]]))
