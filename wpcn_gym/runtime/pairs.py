"""Two complex numbers in one vector register, for the short loops that LLVM leaves scalar.

A pair has `+` and `*`, entry by entry. Each entry is rounded exactly as a lone complex number
would be, so a kernel gives the same bits either way. Without the compiler a pair is an array.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from wpcn_gym.runtime.compiled import INTERPRETED

_VECTOR = ir.VectorType(ir.DoubleType(), 4)  # real, imaginary, real, imaginary
_INDEX = ir.IntType(32)


class _PairType(types.Type):
    pass


_PAIR = _PairType("complex_pair")


@register_model(_PairType)
class _PairModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pick(builder: Any, a: Any, b: Any, *lanes: int) -> Any:
    """Lanes 0 to 3 are those of `a`, and 4 to 7 those of `b`."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, 4), list(lanes)))


def _multiply(builder: Any, a: Any, b: Any) -> Any:
    straight = builder.fmul(_pick(builder, a, a, 0, 0, 2, 2), b)
    crossed = builder.fmul(_pick(builder, a, a, 1, 1, 3, 3), _pick(builder, b, b, 1, 0, 3, 2))
    return _pick(
        builder, builder.fsub(straight, crossed), builder.fadd(straight, crossed), 0, 5, 2, 7
    )


def _define(symbol: Any, emit: Any) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _PAIR if a == b == _PAIR else None)
    lower_builtin(symbol, _PAIR, _PAIR)(lambda _c, builder, _s, given: emit(builder, *given))


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.mul, _multiply)


def _pair(typing: Any, first: Any, second: Any) -> Any:
    single = first == second == types.complex64  # Then one instruction widens all four parts.

    def emit(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        vector = ir.Constant(ir.VectorType(ir.FloatType(), 4) if single else _VECTOR, ir.Undefined)
        for lane in range(4):
            part = builder.extract_value(numbers[lane // 2], lane % 2)
            vector = builder.insert_element(vector, part, _INDEX(lane))
        return builder.fpext(vector, _VECTOR) if single else vector

    kind = first if single else types.complex128
    return _PAIR(kind, kind), emit


def _conjugates(typing: Any, both: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fmul(given[0], ir.Constant(_VECTOR, [1.0, -1.0, 1.0, -1.0]))

    return _PAIR(_PAIR), emit


def _parted(typing: Any, both: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        numbers = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        for lane in range(4):
            part = builder.extract_element(given[0], _INDEX(lane))
            numbers = builder.insert_value(numbers, part, [lane // 2, lane % 2])
        return numbers

    return types.UniTuple(types.complex128, 2)(_PAIR), emit


pair: Any = (lambda a, b: np.array([a, b], complex)) if INTERPRETED else intrinsic(_pair)
conjugates: Any = np.conjugate if INTERPRETED else intrinsic(_conjugates)
parted: Any = tuple if INTERPRETED else intrinsic(_parted)
