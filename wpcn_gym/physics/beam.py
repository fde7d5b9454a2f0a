"""Energy beamforming.

For weights z, the unit beam w that maximises Σ z[n]·|w·h[n]|² is the conjugate principal
eigenvector of Σ z[n]·h[n]ᵀ·h[n]*, and the maximum is its eigenvalue. The weighted Gram matrix of
the nodes has the same top eigenvalue, so the smaller of the two matrices is used.

`channel` is one access point's [N·M] channels over √(path gain), and `path_gain` is its [N].
"""

import math

from wpcn_gym.physics.eigen import power, scaled, top_eigenvalue, top_eigenvector
from wpcn_gym.physics.types import Array, Workspace
from wpcn_gym.runtime.compiled import inlined, kernel, shared
from wpcn_gym.runtime.pairs import conjugates, pair, parted


@inlined
def channels_of(channel: Array, index: int, size: int) -> Array:
    """The `index`-th run of `size` entries: one access point's channels, or one node's."""
    return channel[index * size : (index + 1) * size]


@kernel
def focused_gain(channel: Array, index: int, antennas: int) -> float:
    """‖h‖² of the `index`-th node's channels: its gain under a beam of its own."""
    total = 0.0
    for entry in channels_of(channel, index, antennas):
        total += power(entry)
    return total


@kernel
def beam_gain(channel: Array, beam: Array, node: int) -> float:
    """|w·h|² at one node, over its path gain."""
    row = channels_of(channel, node, len(beam))
    field = 0j
    for m in range(len(beam)):
        field += beam[m] * row[m]
    return power(field)


@kernel
def best_gain(
    channel: Array, path_gain: Array, weight: Array, antennas: int, work: Workspace
) -> float:
    """What `aim_beam` would return, without finding the beam."""
    count, total = _weigh(path_gain, weight, work)
    return total * _top_value(channel, antennas, count, work) if count else 0.0


@shared
def aim_beam(
    channel: Array, path_gain: Array, weight: Array, floor: float, beam: Array, work: Workspace
) -> float:
    """Aim `beam` by the weights [N] and return Σ z[n]·|w·h[n]|².

    If that sum cannot pass `floor`, return 0 and leave the beam as it is.
    """
    antennas = len(beam)
    count, total = _weigh(path_gain, weight, work)
    if count == 0:
        return 0.0
    value = _top_value(channel, antennas, count, work)
    if not value * total > floor:
        return 0.0
    top_eigenvector(work.eigen, min(count, antennas), value)
    for m in range(antennas):
        beam[m] = 0j if count <= antennas else work.eigen.vector[m].conjugate()
    if count <= antennas:
        for i in range(count):
            row = channels_of(channel, work.weighted[i], antennas)
            share = scaled(work.eigen.vector[i], work.amplitude[i] / math.sqrt(value))
            for m in range(antennas):
                beam[m] += share * row[m].conjugate()
    return value * total


@shared
def _top_value(channel: Array, antennas: int, count: int, work: Workspace) -> float:
    if count <= antennas:
        _node_matrix(channel, antennas, count, work)
    else:
        _antenna_matrix(channel, antennas, count, work)
    return top_eigenvalue(work.eigen, min(count, antennas))


@kernel
def _weigh(path_gain: Array, weight: Array, work: Workspace) -> tuple[int, float]:
    """List the nodes that count, each with √(its share of Σ weight·gain); return that sum too."""
    count, total = 0, 0.0
    for n in range(len(weight)):
        total += max(weight[n], 0.0) * path_gain[n]
    for n in range(len(weight)):
        if weight[n] * path_gain[n] > 1e-30 * total:
            work.weighted[count] = n
            work.amplitude[count] = math.sqrt(weight[n] * path_gain[n] / total)
            count += 1
    return count, total


@kernel
def _node_matrix(channel: Array, antennas: int, count: int, work: Workspace) -> None:
    """Two rows by two columns at a time. An odd last row or column is worked out twice."""
    matrix, amplitude = work.eigen.matrix, work.amplitude
    for i in range(0, count, 2):
        k = min(i + 1, count - 1)
        upper = channels_of(channel, work.weighted[i], antennas)
        lower = channels_of(channel, work.weighted[k], antennas)
        for j in range(0, i + 1, 2):
            n = min(j + 1, count - 1)
            left = channels_of(channel, work.weighted[j], antennas)
            right = channels_of(channel, work.weighted[n], antennas)
            straight = crossed = pair(0j, 0j)
            for m in range(antennas):
                rows, columns = pair(upper[m], lower[m]), conjugates(pair(left[m], right[m]))
                first, second = parted(columns)
                straight, crossed = straight + rows * columns, crossed + rows * pair(second, first)
            (ij, kn), (i_n, kj) = parted(straight), parted(crossed)
            matrix[i, j] = scaled(ij, amplitude[i] * amplitude[j])
            matrix[i, n] = scaled(i_n, amplitude[i] * amplitude[n])
            matrix[k, j] = scaled(kj, amplitude[k] * amplitude[j])
            matrix[k, n] = scaled(kn, amplitude[k] * amplitude[n])


@shared
def _antenna_matrix(channel: Array, antennas: int, count: int, work: Workspace) -> None:
    """Nodes are added four at a time, since passes over the matrix cost more than its sums."""
    matrix, rows = work.eigen.matrix, work.scaled_channels
    for m in range(antennas):
        for k in range(m + 1):
            matrix[m, k] = 0j
    for first in range(0, count, 4):
        rows[:] = 0j
        for i in range(first, min(first + 4, count)):
            row = channels_of(channel, work.weighted[i], antennas)
            for m in range(antennas):
                rows[i - first, m] = scaled(row[m], work.amplitude[i])
        for m in range(antennas):
            here = rows[0, m], rows[1, m], rows[2, m], rows[3, m]
            for half in range((m + 1) >> 1):
                k = 2 * half
                totals = pair(matrix[m, k], matrix[m, k + 1])
                for i in range(4):
                    others = conjugates(pair(rows[i, k], rows[i, k + 1]))
                    totals = totals + pair(here[i], here[i]) * others
                matrix[m, k], matrix[m, k + 1] = parted(totals)
            for i in range(0 if m & 1 else 4):
                matrix[m, m] += here[i] * here[i].conjugate()
