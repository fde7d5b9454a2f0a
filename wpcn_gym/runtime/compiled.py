"""How kernels are compiled, cached and called.

Numba's own cache misses a change to a function in another file, and needs a writable install.
So kernels are cached in the user's cache folder, under a fingerprint of all compiled source.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numba
from numba.core import event, types
from numba.experimental import structref
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
Contents = TypeVar("Contents")

_HERE = Path(__file__)


@cache
def _cache_folder(package: str) -> str | None:
    """A writable folder for the kernels of `package`, or None to compile without a cache."""
    if not package.startswith("wpcn_") or package not in sys.modules:
        return None
    digest = hashlib.sha256(numba.__version__.encode())
    for name in dict.fromkeys(["wpcn_gym", package]):
        for path in sorted(Path(sys.modules[name].__path__[0]).rglob("*.py")):
            source = path.read_bytes()
            if (
                path.parent.name == "physics"
                or b"wpcn_gym.runtime.compiled" in source
                or path == _HERE
            ):
                digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("NUMBA_CACHE_DIR") or home
    folder = os.path.join(root, "wpcn-gym", digest.hexdigest()[:16])
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _compile(function: Function, **options: Any) -> Function:
    folder = _cache_folder(function.__module__.partition(".")[0])
    # No fastmath: with it, rounding depends on which copy of a kernel a process loaded first.
    options |= {"cache": folder is not None, "error_model": "numpy"}
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, folder or config.CACHE_DIR
    try:
        return cast(Function, numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which frees it of reference counting."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    """Paste a function into its callers. Only so can a kernel return an array or take a kernel."""
    return cast(Function, numba.njit(inline="always")(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls with a `Bundle`'s handle. It releases the GIL."""
    return _compile(function, nogil=True, no_cfunc_wrapper=True)


def _fetch_add(typing: Any, counter: Any, amount: Any) -> Any:
    """In a kernel: add to the int64 `counter[0]` atomically, and return what it held before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "seq_cst")

    return types.int64(counter, types.int64), emit


fetch_add = cast(Callable[[Any, int], int], intrinsic(_fetch_add))


@structref.register
class _HandleType(types.StructRef):
    pass


class _Handle(structref.StructRefProxy):
    pass


structref.define_proxy(_Handle, _HandleType, ["contents"])


@cache
def _packer(kind: type) -> Callable[[Any], Any]:
    """The function that packs a `kind`. Each is cached apart, with the package that defines it."""

    def pack(contents: Any) -> Any:
        return _Handle(contents)

    pack.__module__ = kind.__module__
    pack.__qualname__ = f"pack_{kind.__module__}_{kind.__name__}".replace(".", "_")
    return entry(pack)


class Bundle(Generic[Contents]):
    """Named tuples of arrays behind one pointer, since unpacking them costs more than a slot.

    An `entry` function takes `bundle.handle` and reads `handle.contents`. Both sides share the
    arrays, and a bundle can be copied and pickled. `kind` is the class that sets the contents
    apart from others of their type.
    """

    def __init__(self, contents: Contents, kind: type) -> None:
        self.contents, self._kind = contents, kind
        self.handle = _packer(kind)(contents)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bundle, (self.contents, self._kind)


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    told = False

    def on_start(self, happening: Any) -> None:
        # This hears of every compile in the process, and generated functions have no module.
        function = getattr(happening.data["dispatcher"], "py_func", None)
        if not self.told and str(getattr(function, "__module__", "")).startswith("wpcn_"):
            self.told = True
            print("wpcn-gym: compiling kernels; they are cached for next time.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
