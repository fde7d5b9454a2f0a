"""Recorded channels, arrivals and ambient power: arrays with a row for each slot."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from wpcn_gym.measured.archive import is_archive, read_arrays, write_arrays
from wpcn_gym.measured.arrivals import BITS, Quantity, arrivals_in
from wpcn_gym.measured.powers import WATTS
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.runtime.files import PathLike, read_text

MAX_TABLE_BYTES = 32_000_000


class ChannelTrace(NamedTuple):
    """Channels with their path loss. A part that is `None` is left to the scenario's model.

    `data_gain` (slots, links) is each link's power gain. `energy_channel` (slots, E-APs, nodes,
    antennas) is the complex amplitude gain from each antenna to each node.
    """

    data_gain: NDArray[np.float32] | None
    energy_channel: NDArray[np.complex64] | None


def read_channel_trace(path: PathLike) -> ChannelTrace:
    """The arrays `data_gain` and `energy_channel` of an `.npz` file. One may be absent."""
    arrays = read_arrays(path, {"data_gain": 4, "energy_channel": 8}, "channel trace")
    try:
        return _channel_trace(**arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_channel_trace(
    path: PathLike, *, data_gain: ArrayLike | None = None, energy_channel: ArrayLike | None = None
) -> None:
    """Check the arrays of a `ChannelTrace`, and save them for the key `channel_trace`."""
    trace = _channel_trace(data_gain, energy_channel)._asdict()
    write_arrays(path, {name: array for name, array in trace.items() if array is not None})


def read_arrival_trace(path: PathLike) -> NDArray[np.float64]:
    """The bits that arrive, of shape (slots, streams).

    The file is an `.npz` with the array `arrived_bits`, or a text table with a column for each
    stream. The table may have a header, and then a column that counts the slots.
    """
    return _read_amounts(path, "arrival trace", "arrived_bits", "streams", BITS)


def read_ambient_trace(path: PathLike) -> NDArray[np.float64]:
    """The watts that nodes get, of shape (slots, nodes) or (slots, 1).

    The file is as for `read_arrival_trace`, with the array `ambient_w`.
    """
    watts = _read_amounts(path, "ambient trace", "ambient_w", "nodes", WATTS)
    if watts.max() > 1e6:
        raise InputError(f"{path}: a power is over the limit of 1e+06 W")
    return watts


def _read_amounts(
    path: PathLike, what: str, name: str, columns: str, quantity: Quantity
) -> NDArray[np.float64]:
    source: Any
    if is_archive(path, what):
        source = read_arrays(path, {name: 8}, what)[name]
    else:
        source = read_text(path, max_bytes=MAX_TABLE_BYTES, what=what)
    try:
        rows = arrivals_in(source, quantity) if isinstance(source, str) else source
        rows = rows[:, None] if rows.ndim == 1 else rows
        return _checked(name, rows, np.float64, ("slots", columns))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _channel_trace(
    data_gain: ArrayLike | None = None, energy_channel: ArrayLike | None = None
) -> ChannelTrace:
    gain = channel = None
    if data_gain is not None:
        gain = _checked("data_gain", data_gain, np.float32, ("slots", "links"))
    if energy_channel is not None:
        axes = ("slots", "E-APs", "nodes", "antennas")
        channel = _checked("energy_channel", energy_channel, np.complex64, axes)
    if gain is None and channel is None:
        raise InputError("a channel trace needs data_gain or energy_channel")
    if gain is not None and channel is not None and len(gain) != len(channel):
        raise InputError(f"data_gain has {len(gain):,} slots, but energy_channel {len(channel):,}")
    for name, array in zip(ChannelTrace._fields, (gain, channel), strict=True):
        if array is not None and np.abs(array).max() > 1:
            warnings.warn(
                f"{name} exceeds 1, so more is received than sent; does it lack the path loss?",
                stacklevel=3,
            )
    return ChannelTrace(gain, channel)


def _checked(name: str, given: ArrayLike, dtype: DTypeLike, axes: tuple[str, ...]) -> NDArray[Any]:
    """`given` as a finite array of `dtype` with those `axes`. Real numbers must not be negative."""
    array, real = np.asarray(given), np.dtype(dtype).kind == "f"
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise InputError(f"{name} must hold {'real ' * real}numbers, not {array.dtype}")
    if array.ndim != len(axes) or not array.size:
        raise InputError(f"{name} must have the shape ({', '.join(axes)}); got {array.shape}")
    with np.errstate(over="ignore"):
        cast = np.ascontiguousarray(array, dtype)
    valid = np.isfinite(cast) & (cast >= 0) if real else np.isfinite(cast)
    if not valid.all():
        place = np.unravel_index(valid.argmin(), valid.shape)
        rule = "finite and not negative (so not in dB)" if real else "finite"
        raise InputError(f"{name}{list(map(int, place))} is {array[place]}; it must be {rule}")
    return cast
