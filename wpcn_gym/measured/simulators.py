"""The channel arrays of Sionna and DeepMIMO, as the arrays of a channel trace.

Neither package is imported. `from_sionna` and `from_deepmimo` give a narrowband channel of shape
(slots, transmitters, receivers, antennas). From E-APs to nodes, that is an `energy_channel`. From
nodes to nodes, `link_gains` makes a `data_gain` of it.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wpcn_gym.runtime.errors import InputError, check_count

Channel = NDArray[np.complex64]


def from_sionna(a: ArrayLike, *, rx_antenna: int | None = None) -> Channel:
    """The channel at the carrier: the sum of the path coefficients `a`.

    `a` is [batch, rx, rx_ant, tx, tx_ant, paths, time], as a channel model gives it, or has no
    batch axis, as from `Paths.cir(out_type="numpy")`. Each time step becomes a slot, batch after
    batch. A node has one antenna: if the receivers have several, `rx_antenna` picks it, from 0.

    A frequency response (`cfr`, `cir_to_ofdm_channel`) or `taps` has the same shape, but gives
    wrong channels here: its times would be summed, and its subcarriers or taps taken for slots.
    """
    name = (
        'a, the first of the pair from a channel model or from cir(out_type="numpy") and not a '
        "frequency response (cfr), which has the same shape,"
    )
    paths = _complex(name, a, (6, 7), "[batch,] rx, rx_ant, tx, tx_ant, paths, time")
    count, power = paths.shape[-2], np.vdot(paths, paths).real
    if count > 2 and (abs(paths.sum(axis=-2)) ** 2).sum() > 0.9 * count * power:
        warnings.warn(
            f"the {count} paths are all alike, so this looks like a frequency response (cfr) at "
            "that many times; from_sionna needs the impulse response (cir)",
            stacklevel=2,
        )
    batches = paths if paths.ndim == 7 else paths[None]
    summed = batches[:, :, _pick("rx_antenna", rx_antenna, batches.shape[2])].sum(axis=4)
    by_slot = np.einsum("brtas->bstra", summed)
    return by_slot.reshape(-1, *by_slot.shape[2:]).astype(np.complex64)


def from_deepmimo(
    channels: ArrayLike | Sequence[ArrayLike],
    *,
    total_subcarriers: int,
    subcarrier: int | None = None,
    rx_antenna: int | None = None,
) -> Channel:
    """The channel on one subcarrier, from a transmitter's array or a list with one for each.

    An array is [ue, rx_ant, tx_ant, subcarrier], which is one slot, or has a last axis of times.
    DeepMIMO divides each power by `total_subcarriers` (its `ofdm.subcarriers`, by default 512),
    and that is undone. `subcarrier` and `rx_antenna` pick one of several, from 0.
    """
    scale = check_count("total_subcarriers", total_subcarriers) ** 0.5
    stations = []
    for given in channels if isinstance(channels, list | tuple) else [channels]:
        array = _complex("channels", given, (4, 5), "ue, rx_ant, tx_ant, subcarrier[, time]")
        timed = array if array.ndim == 5 else array[..., None]
        one_antenna = timed[:, _pick("rx_antenna", rx_antenna, timed.shape[1])]
        stations.append(one_antenna[:, :, _pick("subcarrier", subcarrier, timed.shape[3])])
    if len(shapes := {station.shape for station in stations}) != 1:
        raise InputError(f"the transmitters must agree in (ue, tx_ant, time); got {sorted(shapes)}")
    return (scale * np.einsum("tras->stra", stations)).astype(np.complex64)


def link_gains(channel: ArrayLike, links: Sequence[tuple[int, int]]) -> NDArray[np.float32]:
    """The power gains (slots, links) of a scenario's `links`, whose nodes count from 1.

    In `channel`, every node is a transmitter and a receiver, in the scenario's order.
    """
    array = _complex("channel", channel, (4,), "slots, nodes, nodes, 1")
    if array.shape[1:] != (nodes := array.shape[1], nodes, 1):
        raise InputError(f"channel must have the shape (slots, nodes, nodes, 1); got {array.shape}")
    pairs = [[check_count("a link's node", node, 1, nodes) - 1 for node in link] for link in links]
    senders, receivers = np.array(pairs, dtype=int).reshape(-1, 2).T
    return (np.abs(array[:, senders, receivers, 0]) ** 2).astype(np.float32)


def _complex(name: str, given: Any, dimensions: tuple[int, ...], axes: str) -> NDArray[Any]:
    expected = f"{name} must be one complex NumPy array of the shape ({axes})"
    try:
        array = np.asarray(given)
    except (TypeError, ValueError, RuntimeError):  # Such as the pair (a, tau), or a GPU's tensor.
        raise InputError(f"{expected}; got a {type(given).__name__}") from None
    if array.dtype.kind != "c" or array.ndim not in dimensions or not array.size:
        raise InputError(f"{expected}; got {array.dtype} of the shape {array.shape}")
    return array


def _pick(name: str, index: int | None, count: int) -> int:
    if index is None and count > 1:
        raise InputError(f"the array has {count} choices of {name}; pick one, as in {name}=0")
    return check_count(name, index or 0, 0, count - 1)
