"""How kernels are compiled and called.

With `NUMBA_DISABLE_JIT=1` they all run as plain Python, for a debugger.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic

from wpcn_gym.runtime.kernel_cache import cache_folder, cache_in
from wpcn_gym.runtime.linking import LinkOnly, called_by_address
from wpcn_gym.runtime.stored import Stored, is_stored

Function = TypeVar("Function", bound=Callable[..., Any])
Contents = TypeVar("Contents")
INTERPRETED = bool(getattr(numba.config, "DISABLE_JIT", False))
# No fastmath: with it, rounding depends on which copy of a kernel a process loaded first.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _compile(function: Function, **options: Any) -> Function:
    if INTERPRETED:  # The noise's integers wrap round on purpose.
        return cast(Function, np.errstate(all="ignore")(function))
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if folder := cache_folder(function.__module__.partition(".")[0]):
        cache_in(folder, dispatcher)
    return cast(Function, dispatcher)


class _Kernel:
    """Compiled callers link this function in. Python gets a copy of its own, if it ever calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function

    @functools.cached_property
    def _numba_type_(self) -> Any:
        options: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
        self._linked = numba.njit(pipeline_class=LinkOnly, **options)(self.py_func)
        return numba.typeof(self._linked)

    @functools.cached_property
    def _callable(self) -> Callable[..., Any]:
        return _compile(self.py_func, _nrt=False)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._callable(*arguments, **keywords)

    def __reduce__(self) -> Any:
        """By its name. A local one is only pickled for the cache's key of a closure over it."""
        name = self.py_func.__qualname__
        return (str, (name,)) if "<locals>" in name else name


class _Shared(_Kernel):
    """Python and all compiled callers, in any process, use one cached copy of this function."""

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return called_by_address(self)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._callable(*map(stored, arguments), **keywords)


def stored(value: Any) -> Any:
    """An argument from Python in the form that a `Bundle` gives it, so that kernels are shared."""
    large = isinstance(value, tuple) and not INTERPRETED and is_stored(numba.typeof(value))
    return Stored(value) if large else value


def shared(function: Function) -> Function:
    """`kernel`, for a large function that has many callers, or that few scenarios reach.

    It takes no keywords or defaults, and returns a float or nothing.
    """
    return kernel(function) if INTERPRETED else cast(Function, _Shared(function))


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which frees it of reference counting."""
    if INTERPRETED or not function.__module__.startswith("wpcn_"):
        return _compile(function, _nrt=False)
    return cast(Function, _Kernel(function))


def inlined(function: Function) -> Function:
    """Paste a function into its callers. Only so can a kernel return an array or take a kernel."""
    return cast(Function, numba.njit(inline="always")(function))


@kernel
def fill(array: np.ndarray, value: Any) -> None:
    """`array[:] = value` for one dimension, which is slow to compile wherever it is written."""
    for i in range(len(array)):
        array[i] = value


def entry(function: Function) -> Function:
    """Compile a function that Python calls with a `Bundle`'s handle. It releases the GIL."""
    return _compile(function, nogil=True)


def entry_of(kind: type, function: Function) -> Function:
    """`entry`, for a function that is made anew for each class. It is cached with that class."""
    function.__module__ = kind.__module__
    name = f"{function.__name__}_{kind.__module__}_{kind.__name__}"
    function.__qualname__ = name.replace(".", "_")
    return entry(function)


def _fetch_add(typing: Any, counter: Any, amount: Any) -> Any:
    """In a kernel: add to the int64 `counter[0]` atomically, and return what it held before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "seq_cst")

    return types.int64(counter, types.int64), emit


def _interpreted_fetch_add(counter: Any, amount: int) -> int:
    with _COUNTING:
        counter[0] += amount
        return counter[0] - amount


_COUNTING = threading.Lock()
fetch_add: Callable[[Any, int], int] = (
    _interpreted_fetch_add if INTERPRETED else cast(Any, intrinsic(_fetch_add))
)


class Handle(NamedTuple):
    """What an `entry` function takes."""

    contents: Any


class Bundle(Generic[Contents]):
    """Named tuples of arrays behind one pointer, since unpacking them costs more than a slot.

    An `entry` function takes `bundle.handle` and reads `handle.contents`. Both sides share the
    arrays, and a bundle can be copied and pickled. `kind` has no effect.
    """

    def __init__(self, contents: Contents, kind: type | None = None) -> None:
        self.contents = contents

    @functools.cached_property
    def handle(self) -> Any:
        """What an `entry` function takes."""
        return Handle(self.contents) if INTERPRETED else Stored(Handle(self.contents))

    def __reduce__(self) -> tuple[Any, ...]:
        return Bundle, (self.contents,)
