"""Named scenarios, and the one way in which a name, a file or a `Scenario` becomes a scenario."""

import math
import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from wpcn_gym.models.harvesters import harvester_of
from wpcn_gym.models.registry import users_model
from wpcn_gym.runtime.errors import InputError, choose
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.scenario.toml_file import read_scenario

ScenarioLike = Scenario | str | os.PathLike[str]


def _random_30() -> Scenario:
    from wpcn_gym.layouts import random_geometric

    return random_geometric(30, seed=0, arrival_rate_bps=4000)


def _unknown_site() -> Scenario:
    from wpcn_gym.layouts import random_geometric

    return random_geometric(
        12,
        seed=0,
        arrival_rate_bps=1091,
        path_loss_exponent=3.55,
        shadowing_db=6,
        fading_correlation=0.9,
        network_generator="random-geometric",
        max_links=64,
        base_load=0.68,
    )


def _small(*positions: tuple[float, float]) -> Scenario:
    """Sources with room for 4 packets and for the joules of 6, in a world of whole packets.

    A slot brings a packet with chance 1/4. A slot's charge pays for 3 packets, or 1 if it is
    blocked. A slot on air spends the joules of 2, and carries 2 packets, or 1 if it is blocked.
    """
    sink = len(positions) + 1
    to_sink = tuple((source, sink) for source in range(1, sink))
    return Scenario(
        nodes=(*positions, (0.0, -0.3)),
        links=to_sink,
        streams=to_sink,
        antennas=1,
        power_levels_w=(1e-3,),
        bandwidth_hz=1e4,
        noise_dbm_per_hz=-130,
        link_gains_db=(10 * math.log10(3e-9),) * len(positions),
        energy_gains_db=(10 * math.log10(3.75e-4),) * len(positions) + (-20,),
        rician_k_db=math.inf,
        blockage_db=10 * math.log10(3),
        blockage_fraction=0.4,
        blockage_slots=8,
        arrivals="bursty",
        burst_slots=4,
        arrival_rate_bps=2500,
        buffer_bits=4000,
        battery_j=3e-4,
    )


_TO_SINK = tuple((source, 6) for source in range(1, 6))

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
    # Each load below is half the capacity.
    "slow-fading": partial(Scenario, rician_k_db=0, fading_correlation=0.99, arrival_rate_bps=2200),
    "stale-csi": partial(
        Scenario,
        rician_k_db=0,
        fading_correlation=0.9,
        csi_delay_slots=2,
        link_coding="fixed",
        arrival_rate_bps=1700,
    ),
    "blockage": partial(
        Scenario,
        rician_k_db=10,
        blockage_db=15,
        blockage_fraction=0.1,
        blockage_slots=200,
        arrival_rate_bps=1630,
    ),
    # TI's CC2650 at 3 V and 0 dBm, and Powercast's P2110B, both by their datasheets. The radio
    # is a 2.4 GHz part and the harvester a 915 MHz one: we assume the same draw at 915 MHz.
    "real-hardware": partial(
        Scenario,
        carrier_hz=915e6,
        path_loss_exponent=2,
        power_levels_w=(1e-3,),
        transmit_circuit_w=17.3e-3,
        receive_circuit_w=17.7e-3,
        sleep_w=3e-6,
        harvester_curve=((-12, 0.08), (-10, 0.35), (-5, 0.55), (0, 0.59), (3, 0.627), (10, 0.48)),
        battery_j=5e-3,
        battery_leak_per_s=1e-3,
        arrival_rate_bps=2110,
    ),
    "shifting-traffic": partial(
        Scenario,
        rician_k_db=5,
        arrivals="on-off",
        on_fraction=0.2,
        on_slots=300,
        buffer_bits=500_000,
        arrival_rate_bps=1960,
    ),
    "unknown-site": _unknown_site,
    # Five sources round the E-AP, which send straight to a sink beside it.
    "star": partial(
        Scenario,
        nodes=((6.0, 1.0), (3.0, 6.0), (-1.0, 7.0), (-5.0, 3.0), (-2.0, -5.0), (0.0, -1.0)),
        links=_TO_SINK,
        streams=_TO_SINK,
        rician_k_db=5,
        arrival_rate_bps=1500,
    ),
    # The paper's layout with a narrow, weak radio: some link is on the air half of the time.
    "crowded": partial(
        Scenario,
        medium_access="contention",
        report_delay_slots=1,
        bandwidth_hz=1e4,
        noise_dbm_per_hz=-140,
        power_levels_w=(3e-6,),
        rician_k_db=10,
        arrival_rate_bps=2500,
    ),
    # Small enough for `solve_exact`.
    "link": partial(_small, (1.0, 1.0)),
    "pair": partial(_small, (1.0, 1.0), (-1.0, 1.0)),
}

# The two benchmark suites: around the paper's setting, and the world as it is measured.
SUITE = (
    "paper",
    "deep-fading",
    "heavy-load",
    "tight-storage",
    "imperfect-csi",
    "nonlinear-harvester",
    "random-30",
)
FIELD_SUITE = (
    "slow-fading",
    "stale-csi",
    "blockage",
    "real-hardware",
    "shifting-traffic",
    "unknown-site",
)


def load_scenario(scenario: ScenarioLike = "paper", /, **keys: Any) -> Scenario:
    """A preset by name, a TOML file by path or a `Scenario` as it is, with `keys` changed."""
    if isinstance(scenario, Scenario):
        return scenario.replace(**keys)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(
            f"scenario must be a preset's name, a path or a Scenario; got {type(scenario).__name__}"
        )
    if isinstance(scenario, str):
        named = not (os.path.isfile(scenario) or "." in scenario or os.sep in scenario)
        if named or scenario in PRESETS:
            preset = PRESETS[choose("scenario", scenario, PRESETS)]()
            return Scenario(**dict(preset)).replace(
                **keys
            )  # Like a saved one, it insists on no key.
    return read_scenario(scenario).replace(**keys)


def scenario_of(source: Any) -> Scenario:
    """The scenario of an env, a vector env, a preset's name, a file or a `Scenario`."""
    env = getattr(source, "unwrapped", source)
    scenario = load_scenario(getattr(env, "scenario", source))
    chosen = hasattr(env, "network") and users_model("harvester", scenario.harvester)
    if chosen and (env.network.charger.harvester.share != harvester_of(scenario).share).any():
        warnings.warn(
            f"{chosen.title} has changed since this env was made, and the env keeps the old "
            "curve; make a new one",
            stacklevel=3,
        )
    return scenario
