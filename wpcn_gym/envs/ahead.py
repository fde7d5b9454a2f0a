"""With nothing cached, a second process compiles the beam and the slot meanwhile."""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from wpcn_gym.network.buffers import new_control, new_outcome, new_state, new_workspace
from wpcn_gym.network.build import build_network
from wpcn_gym.physics.beam import aim_beam
from wpcn_gym.physics.slot import play_slot
from wpcn_gym.runtime.compiled import INTERPRETED
from wpcn_gym.runtime.kernel_cache import cache_folder
from wpcn_gym.scenario.keys import Scenario


@functools.cache
def compile_ahead() -> None:
    """Start that process, once for each cache folder. If it cannot run, only time is lost."""
    folder = None if INTERPRETED else cache_folder("wpcn_gym")
    if folder is None or (os.cpu_count() or 1) < 2 or getattr(sys, "frozen", False):
        return
    with contextlib.suppress(OSError):
        Path(folder, "begun").touch(exist_ok=False)
        nothing = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as m; m.compile_physics()"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            stdin=nothing,
            stdout=nothing,
            stderr=nothing,
        )
        atexit.register(_stop, process)


def compile_physics() -> None:
    """Every scenario has the same types, so any will do."""
    net = build_network(Scenario())
    state, control, work = new_state(net), new_control(net), new_workspace(net)
    weight = np.ones(net.radio.nodes)
    aim_beam(state.energy_channel, net.charger.path_gain[0], weight, 0.0, control.beam[0], work)
    play_slot(net, state, control, new_outcome(net), work)


def _stop(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()
