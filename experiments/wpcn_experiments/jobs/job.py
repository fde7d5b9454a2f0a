"""A job, and the form in which it travels to whichever process runs it."""

import contextlib
import importlib
import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from wpcn_experiments.jobs.digests import code_digest
from wpcn_experiments.jobs.progress import compiling_s
from wpcn_gym.models import pack_models, unpack_models
from wpcn_gym.runtime.errors import InputError, printable
from wpcn_gym.runtime.files import plain_json

# The environment of a worker: the jobs share out the cores, so each keeps to one.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)


@dataclass(frozen=True)
class Job:
    """The call `function(**arguments)`, of a module-level function on plain JSON data.

    `reads` is a digest of any files that the call reads, beyond those of its `scenario`.
    """

    label: str
    function: Callable[..., dict[str, Any]]
    arguments: dict[str, Any]
    reads: str = ""

    def request(self, *context: str) -> str:
        """The call as one line of JSON, for `execute`. Another process needs `worker_context`."""
        module = getattr(self.function, "__module__", "__main__")
        name = getattr(self.function, "__qualname__", "")
        if module == "__main__" or getattr(sys.modules[module], name, None) is not self.function:
            raise TypeError(f"job {self.label!r} needs a top-level function of an imported module")
        return json.dumps([module, name, self.arguments, *context], default=plain_json)


@dataclass(frozen=True)
class JobResult:
    """A job's `value` or else its `error`. `reused` says that an earlier run had saved it."""

    job: Job
    value: dict[str, Any] | None
    error: str | None
    reused: bool


class Reply(NamedTuple):
    """What came of a request."""

    value: dict[str, Any] | None = None
    error: str | None = None
    work_s: float = 0.0
    setup_s: float = 0.0  # importing and compiling, which later jobs will not repeat


def worker_context() -> tuple[str, ...]:
    """What makes a job in another process the same as one in this."""
    return code_digest(), pack_models()


def execute(request: str) -> Reply:
    """Run a job here. What it prints goes to stderr, and what it raises becomes one line."""
    module, name, arguments, *context = json.loads(request)
    value, message = None, None
    begun_s = called_s = time.monotonic()
    compiled_s = compiling_s()
    try:
        with contextlib.redirect_stdout(sys.stderr):
            if context:
                _adopt(*context)
            function = getattr(importlib.import_module(module), name)
            called_s = time.monotonic()
            result = function(**arguments)
        if not isinstance(result, dict):
            raise TypeError(f"a job must return a dict; got {type(result).__name__}")
        value = plain_json(result)
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        message = printable(" ".join(f"{kind}{error}".split()))
    setup_s = called_s - begun_s + compiling_s() - compiled_s
    return Reply(value, message, max(time.monotonic() - begun_s - setup_s, 0.0), setup_s)


def _adopt(code: str, models: str) -> None:
    if code != code_digest():
        raise InputError(
            "this worker's wpcn-gym is not the code that started the run; "
            "install the same on every machine, and do not edit it during a run"
        )
    unpack_models(models)
