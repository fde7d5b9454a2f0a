"""Where compiled code is kept, and how processes share it.

Numba's own cache misses a change to a function in another file, and needs a writable install.
So kernels are cached in the user's cache folder, under a fingerprint of all compiled source.
"""

import contextlib
import gc
import hashlib
import os
import sys
import time
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from wpcn_gym.runtime.linking import with_loaders

NOTICE_GAP_S = 60  # compiles that follow each other this closely, in any process, share a notice
LOCK_WAIT_S = 300
PACKAGES = "wpcn_gym", "wpcn_baselines", "wpcn_agents"  # each links in kernels of those before it


@cache
def cache_folder(package: str) -> str | None:
    """A writable folder for the kernels of `package`, or None to compile without a cache."""
    if not package.startswith("wpcn_") or package not in sys.modules:
        return None
    digest = hashlib.sha256(numba.__version__.encode())
    below = PACKAGES[: PACKAGES.index(package)] if package in PACKAGES else PACKAGES[:1]
    for name in (*below, package):
        for path in sorted(Path(import_module(name).__path__[0]).rglob("*.py")):
            source = path.read_bytes()
            if (
                path.parent.name == "physics"
                or b"runtime.compiled" in source
                or (path.name in ("compiled.py", "linking.py", "stored.py"))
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


def cache_in(folder: str, dispatcher: Any) -> None:
    """Keep a Numba function in `folder`. One process compiles it, and the others wait for that."""
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = users_folder
    store, compile_alone = dispatcher._cache, dispatcher.compile
    load, save = store.load_overload, store.save_overload
    function = dispatcher.py_func
    lock = os.path.join(folder, f"{function.__module__}.{function.__qualname__}.lock")

    def load_if_whole(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # A damaged pickle may raise anything.
            with contextlib.suppress(OSError):
                store.flush()
            return None

    def save_if_possible(signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs only the next start's time.
            save(signature, with_loaders(compiled))

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, _turn(lock), _uncollected():
            return compile_alone(signature)

    store.load_overload, store.save_overload = load_if_whole, save_if_possible
    dispatcher.compile = compile_in_turn


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of the time to compile."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextlib.contextmanager
def _turn(path: str) -> Iterator[None]:
    """Hold a lock file, if it can be had. Without it, processes only repeat each other's work."""
    import filelock

    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(filelock.FileLock(path, timeout=LOCK_WAIT_S))
        yield


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache. A screen also shows progress."""

    told = False
    depth = done = 0

    def on_start(self, happening: Any) -> None:
        self.depth += self._is_ours(happening)
        if self._is_ours(happening) and not self.told:
            self.told = True
            if (folder := cache_folder("wpcn_gym")) is None:
                fate = "no cache folder can be written, so set NUMBA_CACHE_DIR to keep them"
            elif self._mark(folder) > NOTICE_GAP_S:
                fate = "they are cached for next time"
            else:
                return
            print(f"wpcn-gym: compiling kernels; {fate}.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        if not self._is_ours(happening):
            return
        self.depth, self.done = self.depth - 1, self.done + 1
        if not self.depth and (folder := cache_folder("wpcn_gym")):
            self._mark(folder)
        if sys.stderr and sys.stderr.isatty():
            line = f"{self.done} functions compiled" if self.depth else ""
            print(f"\r{line:24}\r", end="", file=sys.stderr, flush=True)

    def _is_ours(self, happening: Any) -> bool:
        # This hears of every compile in the process, and generated functions have no module.
        function = getattr(happening.data["dispatcher"], "py_func", None)
        return str(getattr(function, "__module__", "")).startswith("wpcn_")

    def _mark(self, folder: str) -> float:
        """Note that a compile is under way. The result is the time since the last such note."""
        mark, age_s = Path(folder, "compiling"), float("inf")
        with _turn(f"{mark}.lock"), contextlib.suppress(OSError):
            age_s = time.time() - mark.stat().st_mtime if mark.exists() else age_s
            mark.touch()
        return age_s


event.register("numba:compile", _CompileNotice())
