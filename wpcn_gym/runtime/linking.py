"""A Numba pipeline for functions that only other compiled functions call.

Numba optimises every function, with all that it calls, and turns it into machine code. Down a deep
chain of calls that does the same work many times. This pipeline stops at LLVM's plain code, so the
work is done once, for the function that Python calls. It more than halves the time to compile.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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
