"""A pair of complex numbers gives the very bits that each would give alone."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wpcn_gym.runtime.pairs import conjugates, pair, parted

PARTS = st.floats(-1e6, 1e6, width=32)


@numba.njit
def both_ways(z):
    paired = pair(z[0], z[1]) + pair(z[2], z[3]) * conjugates(pair(z[4], z[5]))
    wide = [complex(np.float64(each.real), np.float64(each.imag)) for each in z]
    alone = wide[0] + wide[2] * wide[4].conjugate(), wide[1] + wide[3] * wide[5].conjugate()
    return parted(paired), alone


@given(st.lists(st.builds(complex, PARTS, PARTS), min_size=6, max_size=6))
def test_pairs_round_as_lone_numbers_do(numbers):
    for array in (np.array(numbers, np.complex64), np.array(numbers) / 3):
        paired, alone = both_ways(array)
        assert paired == alone
