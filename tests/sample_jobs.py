"""Jobs for the runner's tests, in a module that workers can import quickly."""

import os
import signal
from pathlib import Path

import numpy as np


def draw(seed, log=None):
    if log:
        with open(log, "a") as file:
            file.write(f"{seed}\n")
    print("chatter")
    return {"numbers": np.random.default_rng(seed).random(3), "delay_s": np.inf}


def describe_worker(index):
    return {"pid": os.getpid(), "threads": os.environ.get("OPENBLAS_NUM_THREADS")}


def fail():
    raise RuntimeError("two\nlines")


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def hang_if_exists(path):
    """If the file is there, say so on stderr and never return."""
    if Path(path).exists():
        os.write(2, b"hanging\n")
        signal.pause()
    return {}
