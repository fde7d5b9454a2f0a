"""Named arrays in an `.npz` file. Sizes are checked before unpacking, and nothing is unpickled."""

import difflib
import io
import math
import os
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.runtime.files import (
    PathLike,
    check_packing,
    check_version,
    open_to_read,
    write_atomic,
)

FORMAT_VERSION = 1
MAX_ARRAY_BYTES = 1_000_000_000
_MAX_ARRAYS = 1_000
_VERSION = "format_version"


def is_archive(path: PathLike, what: str) -> bool:
    """Whether the file starts as NumPy's files do, whatever its name."""
    with open_to_read(path, what) as file:
        return file.read(6).startswith((b"PK\x03\x04", b"PK\x05\x06", npy.MAGIC_PREFIX))


def read_arrays(path: PathLike, names: Mapping[str, int], what: str) -> dict[str, NDArray[Any]]:
    """Those of the arrays `names` that the file holds: at least one, and all of numbers.

    `names` gives the bytes that a number of each will take once converted, which is what counts.
    """
    with open_to_read(path, what) as file:
        try:
            if os.fstat(file.fileno()).st_size > 2 * MAX_ARRAY_BYTES:
                raise _too_large()
            with zipfile.ZipFile(file) as archive:
                arrays = _unpack(archive, names)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception:  # zipfile, zlib and NumPy's header parser each raise their own kinds.
            raise InputError(
                f"{path}: not a readable .npz file; save it with "
                f"numpy.savez(file, {next(iter(names))}=...)"
            ) from None
    version = arrays.pop(_VERSION, np.array(1))
    check_version(path, version.item() if version.size == 1 else version, FORMAT_VERSION)
    return arrays


def write_arrays(path: PathLike, arrays: dict[str, NDArray[Any]]) -> None:
    """Write `arrays` with the format's version, if `read_arrays` could read them back."""
    if sum(array.nbytes for array in arrays.values()) > MAX_ARRAY_BYTES - 8:
        raise InputError(f"cannot write {path}: {_too_large()}")
    stamped: dict[str, Any] = {_VERSION: FORMAT_VERSION, **arrays}
    np.savez(buffer := io.BytesIO(), **stamped)
    write_atomic(path, buffer.getvalue())


def _unpack(archive: zipfile.ZipFile, names: Mapping[str, int]) -> dict[str, NDArray[Any]]:
    members = {Path(member).stem: member for member in archive.namelist()[:_MAX_ARRAYS]}
    _check_names(members, names)
    wanted = {name: members[name] for name in (*names, _VERSION) if name in members}
    check_packing(archive)
    sizes = (_array_bytes(archive, member, names.get(name, 0)) for name, member in wanted.items())
    if sum(sizes) > MAX_ARRAY_BYTES:
        raise _too_large()
    arrays = {}
    for name, member in wanted.items():
        with archive.open(member) as file:
            arrays[name] = npy.read_array(file, allow_pickle=False)
    return arrays


def _check_names(found: Collection[str], names: Collection[str]) -> None:
    """Other arrays may share the file, but a misspelt one must not pass for an absent one."""
    absent = [name for name in names if name not in found]
    for name in found:
        if name not in names and (near := difflib.get_close_matches(name.lower(), absent, 1, 0.8)):
            raise InputError(f"holds an array {name!r}; did you mean {near[0]!r}?")
    if len(absent) == len(names):
        raise InputError(f"holds no array named {' or '.join(names)}, only {list(found)[:6]}")


def _array_bytes(archive: zipfile.ZipFile, member: str, each: int) -> int:
    with archive.open(member) as file:
        start = io.BytesIO(file.read(2**14))  # A header may claim any length.
    first = npy.read_magic(start) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(start)
    if dtype.kind not in "iufc":
        raise InputError(f"{Path(member).stem} must hold numbers, not {dtype}")
    return abs(math.prod(shape)) * max(dtype.itemsize, each)


def _too_large() -> InputError:
    return InputError(f"too large; the limit is {MAX_ARRAY_BYTES:,} bytes of arrays, as floats")
