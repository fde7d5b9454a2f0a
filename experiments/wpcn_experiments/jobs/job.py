"""A job, and the form in which it travels to whichever process runs it."""

import contextlib
import importlib
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from wpcn_gym.runtime.errors import InputError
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
    """The call `function(**arguments)`, of a module-level function on plain JSON data."""

    label: str
    function: Callable[..., dict[str, Any]]
    arguments: dict[str, Any]

    def request(self) -> str:
        """The call as one line of JSON, for `execute`."""
        module = getattr(self.function, "__module__", "__main__")
        name = getattr(self.function, "__qualname__", "")
        if module == "__main__" or getattr(sys.modules[module], name, None) is not self.function:
            raise TypeError(f"job {self.label!r} needs a top-level function of an imported module")
        return json.dumps([module, name, self.arguments], default=plain_json)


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


def execute(request: str) -> Reply:
    """Run a job here. What it prints goes to stderr, and what it raises becomes one line."""
    module, name, arguments = json.loads(request)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            value = getattr(importlib.import_module(module), name)(**arguments)
        if not isinstance(value, dict):
            raise TypeError(f"a job must return a dict; got {type(value).__name__}")
        return Reply(value=plain_json(value))
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Reply(error=" ".join(f"{kind}{error}".split()))
