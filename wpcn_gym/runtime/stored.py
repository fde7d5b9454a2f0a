"""Named tuples of arrays that compiled code reads through one pointer.

Numba passes a tuple as all the numbers in it, which for a network are hundreds. That makes every
call slow to compile, and unpacking one from Python costs more than a slot. Here a tuple is laid out
once, as a table of machine words, and a kernel loads only the fields that it reads.
"""

import functools
import hashlib
import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)
from numba.np.numpy_support import as_dtype

WORD = np.dtype(np.int64)
LEAST_WORDS = 12  # a tuple of fewer is passed as it is
_LLVM_WORD = ir.IntType(8 * WORD.itemsize)
_TUPLE: Any = types.BaseTuple
_NAMED: Any = types.BaseNamedTuple
_NUMBERS = types.Boolean, types.Integer, types.Float, types.Complex


class StoredType(types.Type):
    """A pointer to a named tuple's table. Its fields can be read, but it cannot be unpacked."""

    def __init__(self, inner: Any) -> None:
        self.inner, kind = inner, inner.instance_class
        digest = hashlib.sha256(f"{kind.__module__}.{inner}".encode()).hexdigest()
        super().__init__(f"{kind.__name__}_{digest[:12]}")

    @property
    def key(self) -> Any:
        return self.inner


class Stored:
    """What to pass from Python in place of a named tuple. Both sides share the arrays."""

    def __init__(self, contents: Any) -> None:
        inner = numba.typeof(contents)
        self._kept = [contents]
        self.table = np.array(_words(inner, contents, self._kept), WORD)
        self.address, self._numba_type_ = self.table.ctypes.data, StoredType(inner)


class RowsType(types.Type):
    """A pointer to the tables of a `Rows`."""

    def __init__(self, row: StoredType) -> None:
        self.row = row
        super().__init__(f"Rows_{row}")

    @property
    def key(self) -> Any:
        return self.row


class Rows:
    """A named tuple of arrays with a leading dimension. `rows[i]` is the tuple of their views."""

    def __init__(self, batch: Any) -> None:
        self.batch = batch

    def __getitem__(self, row: int) -> Any:
        return type(self.batch)(*(part[row] for part in self.batch))

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.batch,)

    @functools.cached_property
    def table(self) -> np.ndarray:
        """Each row's words. They differ only in addresses, which rise evenly."""
        count = len(self.batch[0])
        first, second = (Stored(self[row]).table for row in (0, min(count - 1, 1)))
        return first + np.arange(count)[:, None] * (second - first)

    @functools.cached_property
    def _numba_type_(self) -> RowsType:
        return RowsType(StoredType(numba.typeof(self[0])))


def is_stored(kind: Any) -> bool:
    """Whether kernels get a value of this type as a pointer. A user's tuple stays a tuple."""
    ours = isinstance(kind, _NAMED) and kind.instance_class.__module__.startswith("wpcn_")
    return ours and _size(kind) >= LEAST_WORDS


@functools.cache
def _size(kind: Any) -> int:
    if isinstance(kind, _TUPLE):
        return sum(map(_size, kind))
    if isinstance(kind, types.Array):
        return 2 + 2 * kind.ndim
    return 2 if kind == types.complex128 else 1


def _words(kind: Any, value: Any, kept: list[Any]) -> list[int]:
    """A value's part of a table. What must outlive the table is added to `kept`."""
    if isinstance(kind, _TUPLE):
        return [word for pair in zip(kind, value, strict=True) for word in _words(*pair, kept)]
    if isinstance(kind, types.Array):
        return [value.ctypes.data, value.size, *value.shape, *value.strides]
    if isinstance(kind, _NUMBERS):
        raw = np.array(value, as_dtype(kind)).tobytes().ljust(WORD.itemsize, b"\0")
        return np.frombuffer(raw, WORD).tolist()
    if isinstance(kind, RowsType):
        return [value.table.ctypes.data]
    if value is None:
        return [0]
    box: Any = _Box(value)  # Numba lays out anything else itself.
    kept.append(box)
    return [box._meminfo.data]


def _load(context: Any, builder: Any, kind: Any, table: Any, at: int) -> Any:
    """Emit the code that reads a value of that type from word `at` of a table."""

    def word(offset: int, of: Any = _LLVM_WORD) -> Any:
        loaded = builder.load(builder.bitcast(_moved(builder, table, at + offset), of.as_pointer()))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    model = context.data_model_manager[kind]
    if is_stored(kind):
        return _moved(builder, table, at)
    if isinstance(kind, _TUPLE):
        parts = [_load(context, builder, each, table, at + o) for each, o in _offsets(kind)]
        return context.make_tuple(builder, _as_read(kind), parts)
    if isinstance(kind, types.Array):
        array, place = cgutils.get_null_value(model.get_value_type()), model.get_field_position
        fields: dict[tuple[int, ...], Any] = {
            (place("data"),): word(0, context.get_data_type(kind.dtype).as_pointer()),
            (place("nitems"),): word(1),
            (place("itemsize"),): _LLVM_WORD(as_dtype(kind.dtype).itemsize),
        }
        for axis in range(kind.ndim):
            fields[place("shape"), axis] = word(2 + axis)
            fields[place("strides"), axis] = word(2 + kind.ndim + axis)
        for where, value in fields.items():
            array = builder.insert_value(array, value, where)
        return array
    if isinstance(kind, (*_NUMBERS, RowsType, types.NoneType)):
        return model.from_data(builder, word(0, model.get_data_type()))
    return model.load_from_data_pointer(builder, word(0, model.get_data_type().as_pointer()))


def _moved(builder: Any, table: Any, words: Any) -> Any:
    return builder.gep(table, [_LLVM_WORD(words) if isinstance(words, int) else words], True)


def _offsets(kind: Any) -> list[tuple[Any, int]]:
    sizes = [_size(each) for each in kind]
    return [(each, sum(sizes[:i])) for i, each in enumerate(kind)]


def _as_read(kind: Any) -> Any:
    """The type that a field has in a kernel."""
    if is_stored(kind):
        return StoredType(kind)
    if isinstance(kind, _TUPLE):
        named = getattr(kind, "instance_class", None)
        return types.BaseTuple.from_types([_as_read(each) for each in kind], named)
    return kind


@register_model(StoredType)
@register_model(RowsType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_WORD.as_pointer())


@unbox(StoredType)
def _unbox(kind: StoredType, stored: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(stored, "address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _LLVM_WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StoredType

    def generic_resolve(self, kind: StoredType, name: str) -> Any:  # type: ignore[override]
        fields = kind.inner.fields
        return _as_read(kind.inner[fields.index(name)]) if name in fields else None


@lower_getattr_generic(StoredType)
def _field(context: Any, builder: Any, kind: StoredType, table: Any, name: str) -> Any:
    field, at = _offsets(kind.inner)[kind.inner.fields.index(name)]
    value = _load(context, builder, field, table, at)
    return impl_ret_borrowed(context, builder, _as_read(field), value)


@type_callable(operator.getitem)
def _row_type(context: Any) -> Any:
    def typer(rows: Any, index: Any) -> Any:
        return rows.row if isinstance(rows, RowsType) else None

    return typer


@lower_builtin(operator.getitem, RowsType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    words = builder.mul(index, _LLVM_WORD(_size(signature.return_type.inner)))
    return _moved(builder, arguments[0], words)


@structref.register
class _BoxType(types.StructRef):
    pass


class _Box(structref.StructRefProxy):
    pass


structref.define_proxy(_Box, _BoxType, ["value"])
