"""This code against an earlier release, in one run. Each side is a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from speed import FIRST_STEP
from timing import Row, Workload, best_seconds, time_ratio

EARLIER = "WPCN_EARLIER"  # the variable that names the folder in which that release is installed
SITES = "WPCN_SITES"  # scenario files for `compare`, parted as in PATH
_STEPPER = """
import sys, workloads
burst = workloads.vector_env(40)
for _ in sys.stdin:
    print(burst(), flush=True)
"""


def _sides() -> list[dict[str, str]]:
    if EARLIER not in os.environ:
        sys.exit(f"set {EARLIER} to the folder of `pip install --no-deps --target FOLDER RELEASE`")
    return [dict(os.environ), os.environ | {"PYTHONPATH": os.path.abspath(os.environ[EARLIER])}]


def _stepper(variables: dict[str, str]) -> Workload:
    pipes = subprocess.Popen(
        [sys.executable, "-c", _STEPPER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=variables,
        cwd=Path(__file__).parent,
    )

    def burst() -> int:
        assert pipes.stdin and pipes.stdout
        print(file=pipes.stdin, flush=True)
        return int(pipes.stdout.readline())

    return burst


def step(repeats: int) -> Iterator[Row]:
    """The vector env on `paper`."""
    now, before = best_seconds(map(_stepper, _sides()), repeats)
    yield time_ratio("Vector env: time over the earlier release's", now, before, most=0.5)


def keys_off(repeats: int) -> Iterator[Row]:
    """The same, against a version from before some new keys, which must cost next to nothing."""
    now, before = best_seconds(map(_stepper, _sides()), repeats)
    yield time_ratio("Vector env, new keys off: time over the earlier", now, before, most=1.05)


def cold(repeats: int) -> Iterator[Row]:
    """The first step with no kernels cached, in one process and in three at once."""

    def seconds(variables: dict[str, str], processes: int) -> float:
        with tempfile.TemporaryDirectory() as cache:
            start, empty = time.perf_counter(), variables | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-c", FIRST_STEP]
            started = [
                subprocess.Popen(command, env=empty, cwd=cache, stderr=subprocess.DEVNULL)
                for _ in range(processes)
            ]
            assert not any([process.wait() for process in started])  # noqa: C419
            return time.perf_counter() - start

    for processes, words in {1: "one process", 3: "three processes"}.items():
        now, before = (seconds(side, processes) for side in _sides())
        yield Row(
            f"A first step with nothing cached, {words}: seconds",
            f"earlier release: {before:.1f}",
            now,
            most=10,
        )


def compare(repeats: int) -> Iterator[Row]:
    """`wpcn compare` with its defaults, once on each side, with the kernels cached."""

    def seconds(variables: dict[str, str], *flags: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            command = [sys.executable, "-m", "wpcn_experiments.cli", "compare", *flags]
            subprocess.run(command, env=variables, cwd=folder, capture_output=True, check=True)
            return time.perf_counter() - start

    for side in _sides():
        seconds(side, "--slots", "200")
    files = filter(None, os.environ.get(SITES, "").split(os.pathsep))
    for scenario in ["paper", *map(os.path.abspath, files)]:
        now, before = (seconds(side, "--scenario", scenario) for side in _sides())
        title = f"`wpcn compare` on {Path(scenario).stem}: time over the earlier release's"
        yield Row(title, f"{now:.0f} s / {before:.0f} s", now / before, most=0.5)
