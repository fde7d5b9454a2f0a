"""How compiled functions reach each other: small ones are linked in, and large ones shared.

Numba optimises every function, with all that it calls, and turns it into machine code. Down a deep
chain of calls that does the same work many times. `LinkOnly` stops at LLVM's plain code, so the
work is done once, for the function that Python calls. It more than halves the time to compile.
A shared function is compiled and cached alone, and only when a call first reaches it. So a scenario
never waits for the physics that it does not use.
"""

import ctypes
import functools
import hashlib
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_RESULTS = {None: types.none, float: types.float64}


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
    """The Numba type of a shared kernel, whose result must be annotated as `float` or `None`."""
    result = _RESULTS[kernel.py_func.__annotations__["return"]]

    @intrinsic
    def call(typing: Any, *kinds: Any) -> Any:
        kinds = tuple(map(types.unliteral, kinds))
        name = _link(kernel, kinds, result)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            rules, values = context.call_conv, cgutils.unpack_tuple(builder, arguments[0])
            kind = rules.get_function_type(result, kinds).as_pointer()
            function = builder.bitcast(_address(context, builder, name), kind)
            status, value = rules.call_function(builder, function, result, kinds, values)
            with cgutils.if_unlikely(builder, status.is_error):
                rules.return_status_propagate(builder, status)
            return value

        return result(types.StarArgTuple.from_types(kinds)), emit

    kernel.call = call  # Numba holds it only weakly.
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(call)


def with_loaders(compiled: Any) -> Any:
    """A compiled function to be cached, which will first link the shared ones that it calls."""
    named = (variable.name for variable in compiled.library._final_module.global_variables)
    links = [functools.partial(_link, *_LINKS[name].parts) for name in named if name in _LINKS]
    return compiled._replace(reload_init=[*(compiled.reload_init or ()), *links])


class _Link:
    """Two words that callers read: a shared kernel's address, and this object, which fills it."""

    def __init__(self, kernel: Any, kinds: tuple[Any, ...], result: Any) -> None:
        self.parts = kernel, kinds, result
        self.words = (ctypes.c_void_p * 2)(None, id(self))

    def __call__(self) -> None:
        kernel, kinds, result = self.parts
        with global_compiler_lock:
            kernel._callable.compile(kinds)
            compiled = kernel._callable.overloads[kinds]
            if (given := compiled.signature.return_type) != result:
                raise TypeError(f"{kernel.__name__} returns {given}, and not {result}")
            name = compiled.fndesc.llvm_func_name
            self.words[0] = compiled.library.get_pointer_to_function(name)


_LINKS: dict[str, _Link] = {}  # by the name of each shared function in this process


def _link(kernel: Any, kinds: tuple[Any, ...], result: Any) -> str:
    """Make a shared kernel's link known, under a name that every process gives it."""
    digest = hashlib.sha256(f"{kernel.__module__}{kinds}".encode()).hexdigest()
    name = f"wpcn_{kernel.__name__}_{digest[:12]}"
    link = _LINKS.setdefault(name, _Link(kernel, kinds, result))
    llvmlite.binding.add_symbol(name, ctypes.addressof(link.words))
    return name


def _address(context: Any, builder: Any, name: str) -> Any:
    """Emit the code that reads a link's address. If it has none yet, Python is asked for it."""
    python, word = context.get_python_api(builder), cgutils.voidptr_t
    words = builder.module.globals.get(name)
    words = words or ir.GlobalVariable(builder.module, ir.ArrayType(word, 2), name)
    address, link = (cgutils.gep_inbounds(builder, words, 0, i) for i in range(2))
    known = builder.load_atomic(address, "acquire", ctypes.sizeof(ctypes.c_void_p))
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, known)):
        lock = python.gil_ensure()
        returned = python.call_function_objargs(builder.load(link), [])
        python.decref(returned)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            context.call_conv.return_exc(builder)
    return builder.load(address)
