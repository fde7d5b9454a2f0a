"""How compiled functions reach each other: small ones are linked in, and large ones shared.

Numba optimises every function, with all that it calls, and turns it into machine code. Down a deep
chain of calls that does the same work many times. `LinkOnly` stops at LLVM's plain code, so the
work is done once, for the function that Python calls. It more than halves the time to compile.
A shared function is compiled and cached alone, and its callers hold only its name.
"""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

import llvmlite.binding
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_LOADERS: dict[str, Callable[[], Any]] = {}  # by the name of each shared function in this process


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkOnly(Compiler):
    """Pass as `pipeline_class`. What it compiles must never be called from Python."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        context = self.state.targetctx
        self.state.library = _LinkOnlyLibrary(context.codegen(), "kernel")
        # Numba uses the entry point only as a key, and it must be a built-in function.
        self.state.targetctx = context.subtarget(get_executable=lambda *_: [].append)


def called_by_address(kernel: Any) -> Any:
    """The Numba type of a shared kernel. Calling it compiles or loads it, and links to it."""

    @intrinsic
    def call(typing: Any, *kinds: Any) -> Any:
        kinds = tuple(map(types.unliteral, kinds))
        name, result = _load(kernel, kinds)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            rules, values = context.call_conv, cgutils.unpack_tuple(builder, arguments[0])
            kind = rules.get_function_type(result, kinds)
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            status, value = rules.call_function(builder, function, result, kinds, values)
            with cgutils.if_unlikely(builder, status.is_error):
                rules.return_status_propagate(builder, status)
            return value

        return result(types.StarArgTuple.from_types(kinds)), emit

    kernel.call = call  # Numba holds it only weakly.
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(call)


def with_loaders(compiled: Any) -> Any:
    """A compiled function to be cached, which will first load the shared ones that it calls."""
    named = (function.name for function in compiled.library._final_module.functions)
    loaders = [_LOADERS[name] for name in named if name in _LOADERS]
    return compiled._replace(reload_init=[*(compiled.reload_init or ()), *loaders])


def _load(kernel: Any, kinds: tuple[Any, ...]) -> tuple[str, Any]:
    """Make a shared kernel known under a name that every process gives it, with its result type."""
    kernel._callable.compile(kinds)
    compiled = kernel._callable.overloads[kinds]
    digest = hashlib.sha256(f"{kernel.__module__}{kinds}".encode()).hexdigest()
    name = f"wpcn_{kernel.__name__}_{digest[:12]}"
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(name, address)
    _LOADERS[name] = functools.partial(_load, kernel, kinds)
    return name, compiled.signature.return_type
