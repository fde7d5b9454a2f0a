"""Named scenarios, and the one way in which a name, a file or a `Scenario` becomes a scenario."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from wpcn_gym.runtime.errors import InputError, unknown
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.scenario.toml_file import read_scenario

ScenarioLike = Scenario | str | os.PathLike[str]


def _random_30() -> Scenario:
    from wpcn_gym.layouts import random_geometric

    return random_geometric(30, seed=0, arrival_rate_bps=4000)


PRESETS: dict[str, Callable[[], Scenario]] = {
    "paper": Scenario,
    "paper-low-loss": partial(
        Scenario,
        path_loss_exponent=2.35,
        power_levels_w=(1e-3,),
        rician_k_db=0,
        arrival_rate_bps=5000,
    ),
    "deep-fading": partial(Scenario, rician_k_db=0),
    "heavy-load": partial(Scenario, arrival_rate_bps=2280),  # 85% of the capacity
    "tight-storage": partial(Scenario, arrivals="bursty", buffer_bits=8000, battery_j=2e-5),
    "imperfect-csi": partial(Scenario, rician_k_db=5, energy_pilot_j=1e-4, data_pilot_j=1e-4),
    "nonlinear-harvester": partial(
        Scenario, harvester="piecewise", path_loss_exponent=2.5, arrival_rate_bps=2000
    ),
    "random-30": _random_30,
}

# The benchmark suite.
SUITE = tuple(name for name in PRESETS if name != "paper-low-loss")


def load_scenario(scenario: ScenarioLike = "paper", /, **keys: Any) -> Scenario:
    """A preset by name, a TOML file by path or a `Scenario` as it is, with `keys` changed."""
    if isinstance(scenario, Scenario):
        return scenario.replace(**keys)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(
            f"scenario must be a preset's name, a path or a Scenario; got {type(scenario).__name__}"
        )
    if isinstance(scenario, str):
        if scenario in PRESETS:
            return PRESETS[scenario]().replace(**keys)
        if not (os.path.exists(scenario) or "." in scenario or os.sep in scenario):
            raise unknown("scenario", scenario, PRESETS)
    return read_scenario(scenario).replace(**keys)


def scenario_of(source: Any) -> Scenario:
    """The scenario of an env, a vector env, a preset's name, a file or a `Scenario`."""
    return load_scenario(getattr(getattr(source, "unwrapped", source), "scenario", source))
