"""A kernel reads from a stored tuple what Python put in it."""

from typing import NamedTuple

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wpcn_gym.runtime.compiled import Bundle, entry


class Inner(NamedTuple):
    flag: bool
    small: np.float32
    wave: complex


class Outer(NamedTuple):
    table: np.ndarray
    inner: Inner
    key: np.uint64
    absent: None
    words: str
    named: numba.typed.Dict


@entry
def read(handle):
    outer = handle.contents
    flag, small, wave = outer.inner
    outer.table[-1, 0] += 1
    return outer.table.sum(), flag, small, wave, outer.key, len(outer.words), outer.named[1]


@given(
    st.booleans(),
    st.floats(width=32, allow_nan=False),
    st.complex_numbers(allow_nan=False),
    st.integers(0, 2**64 - 1),
)
def test_every_kind_of_field_is_read_as_it_was_written(flag, small, wave, key):
    whole, named = np.arange(24.0).reshape(4, 6), numba.typed.Dict()
    named[1] = 2.5
    inner = Inner(flag, np.float32(small), wave)
    bundle = Bundle(Outer(whole[::2, 1::2], inner, np.uint64(key), None, "three", named))
    assert read(bundle.handle) == (1 + 3 + 5 + 13 + 15 + 17 + 1, flag, small, wave, key, 5, 2.5)
    assert whole[2, 1] == 14
