"""The principal eigenpair of a small positive semi-definite Hermitian matrix.

Near the optimum the top eigenvalues almost coincide, so power iteration gives a wrong beam. This
is a direct method: Householder reflections make the matrix tridiagonal, Laguerre's iteration
finds its top eigenvalue, and inverse iteration the vector. LAPACK does the same, but a call to
it costs more than a whole slot.
"""

import math

from wpcn_gym.physics.types import Array, EigenSpace
from wpcn_gym.runtime.compiled import kernel


@kernel
def top_eigenvalue(space: EigenSpace, order: int) -> float:
    """The top eigenvalue of `space.matrix[:order, :order]`, given by its lower triangle.

    The matrix is overwritten with what `top_eigenvector` needs. Its trace should be near 1.
    """
    _tridiagonalise(space, order)
    diagonal, beside = space.diagonal, space.beside
    value = diagonal[0] + beside[0]
    for i in range(1, order):
        value = max(value, diagonal[i] + beside[i] + beside[i - 1])
    value *= 1 + 1e-12
    for _ in range(200):
        step = _laguerre_step(diagonal, beside, order, value)
        value -= step
        if step <= 1e-11 * value:
            break
    return value


@kernel
def top_eigenvector(space: EigenSpace, order: int, value: float) -> None:
    """After `top_eigenvalue`, put its unit eigenvector in `space.vector[:order]`."""
    _inverse_iteration(space, order, value * (1 + 1e-9))
    matrix, vector = space.matrix, space.vector
    for i in range(order):
        vector[i] = space.phase[i] * space.solution[i]
    for k in range(order - 3, -1, -1):
        along = 0j
        for i in range(k + 1, order):
            along += matrix[i, k].conjugate() * vector[i]
        for i in range(k + 1, order):
            vector[i] -= along * matrix[i, k]


@kernel
def power(value: complex) -> float:
    """The squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@kernel
def scaled(value: complex, factor: float) -> complex:
    """A complex number times a real one, in two multiplications rather than four."""
    return complex(value.real * factor, value.imag * factor)


@kernel
def _tridiagonalise(space: EigenSpace, order: int) -> None:
    """Reflect by I - u·uᴴ for each column, keeping u there and the off-diagonal's phases apart."""
    matrix, mirror = space.matrix, space.vector
    space.phase[0] = 1.0
    for k in range(order - 1):
        square = 0.0
        for i in range(k + 1, order):
            square += power(matrix[i, k])
        length, first = math.sqrt(square), math.sqrt(power(matrix[k + 1, k]))
        turn = scaled(matrix[k + 1, k], 1 / first) if first > 1e-140 else 1 + 0j
        if k < order - 2:
            matrix[k + 1, k] += scaled(turn, length)
            norm = 1 / math.sqrt(length * (length + first)) if length > 1e-100 else 0.0
            for i in range(k + 1, order):
                matrix[i, k] = mirror[i] = scaled(matrix[i, k], norm)
            _reflect(matrix, mirror, space.product, k + 1, order)
            turn = -turn
        space.diagonal[k], space.beside[k] = matrix[k, k].real, length
        space.phase[k + 1] = space.phase[k] * turn
    space.diagonal[order - 1], space.beside[order - 1] = matrix[order - 1, order - 1].real, 0.0


@kernel
def _reflect(matrix: Array, mirror: Array, product: Array, start: int, order: int) -> None:
    """Replace the trailing block B by (I - u·uᴴ)·B·(I - u·uᴴ)."""
    for i in range(max(start, 0), order):
        here = mirror[i]
        total = scaled(here, matrix[i, i].real)
        for j in range(max(start, 0), i):
            total += matrix[i, j] * mirror[j]
            product[j] += matrix[i, j].conjugate() * here
        product[i] = total
    half = 0.0
    for i in range(max(start, 0), order):
        half += 0.5 * (mirror[i].real * product[i].real + mirror[i].imag * product[i].imag)
    for i in range(max(start, 0), order):
        here = mirror[i]
        product[i] = image = product[i] - scaled(here, half)
        for j in range(max(start, 0), i + 1):
            matrix[i, j] -= here * product[j].conjugate() + image * mirror[j].conjugate()


@kernel
def _laguerre_step(diagonal: Array, beside: Array, order: int, value: float) -> float:
    """How far to come down from `value`, which lies above every root, without passing one."""
    first = second = inverse = slope = bend = coupling = 0.0
    for i in range(order):
        pull = coupling * inverse
        pivot = value - diagonal[i] - pull
        if pivot <= 1e-100:
            return 0.0
        inverse = 1 / pivot
        slope, bend = (1 + pull * slope) * inverse, pull * (bend - 2 * slope * slope) * inverse
        first += slope
        second += slope * slope - bend
        coupling = beside[i] * beside[i]
    return order / (first + math.sqrt(max(0.0, (order - 1) * (order * second - first * first))))


@kernel
def _inverse_iteration(space: EigenSpace, order: int, shift: float) -> None:
    """The off-diagonal is non-negative, so the top vector is too, and all ones is a safe start."""
    beside, pivot, x = space.beside, space.pivot, space.solution
    pull = 0.0
    for i in range(order):
        pivot[i] = 1 / max(shift - space.diagonal[i] - pull, 1e-30)
        pull = beside[i] * beside[i] * pivot[i]
        x[i] = 1.0
    for _ in range(2):
        for i in range(1, order):
            x[i] += beside[i - 1] * pivot[i - 1] * x[i - 1]
        following = square = 0.0
        for i in range(order - 1, -1, -1):
            x[i] = following = (x[i] + beside[i] * following) * pivot[i]
            square += following * following
        norm = 1 / math.sqrt(square)
        for i in range(order):
            x[i] *= norm
