"""Measure speed and scale side by side, and print a Markdown table. See docs/performance.md."""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version

from timing import markdown

# Each is imported only when asked for, so that torch is not loaded while the others are timed.
GROUPS = {
    "single": "speed",
    "vector": "speed",
    "learners": "speed",
    "eecw": "speed",
    "start": "speed",
    "options": "speed",
    "field": "realism",
    "models": "realism",
    "frontier": "realism",
    "growth": "scale",
    "ppo": "training",
    "step": "release",
    "keys_off": "release",
    "cold": "release",
    "compare": "release",
}
USUAL = [name for name, module in GROUPS.items() if module != "release"]  # That needs an install.


def main() -> None:
    """Run the groups of rows named on the command line, or the usual ones."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of: {', '.join(GROUPS)}")
    parser.add_argument("--repeats", type=int, default=25, help="turns that each workload takes")
    arguments = parser.parse_args()
    if wrong := [name for name in arguments.groups if name not in GROUPS]:
        parser.error(f"unknown group {wrong[0]!r}; expected any of {', '.join(GROUPS)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "gymnasium"))
    machine = f"{os.cpu_count()} {platform.machine()} cores, {platform.system()}"
    print(f"{machine}; Python {platform.python_version()}, {libraries}.\n")
    groups = (getattr(import_module(GROUPS[name]), name) for name in arguments.groups or USUAL)
    for line in markdown(row for group in groups for row in group(arguments.repeats)):
        print(line, flush=True)


if __name__ == "__main__":
    main()
