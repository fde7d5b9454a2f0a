"""`sweep.json`, which says whose table a folder holds."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wpcn_experiments.jobs.digests import digest
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.files import claim_folder, read_json, write_json

CSV, PARQUET, MARKER = "results.csv", "results.parquet", "sweep.json"
_FORMAT = "wpcn-sweep", 1

# The format fixes these words. They do not follow the code: a later key counts only where it is
# not at its default, so a sweep stays the same sweep from one release to the next.
_CALL = "wpcn_experiments.sweep", "measure_job"
_FIRST_KEYS = """nodes node_names access_points links streams arrival_rate_bps arrivals burst_slots
    slot_s antennas ap_power_w power_levels_w rician_k_db carrier_hz bandwidth_hz noise_dbm_per_hz
    path_loss_exponent distance_scale blocklength block_error interference buffer_bits battery_j
    outage energy_pilot_j data_pilot_j pilot_noise_dbm harvester harvest_efficiency
    logistic_saturation_w logistic_slope_per_w logistic_midpoint_w piecewise_sensitivity_dbm
    piecewise_saturation_dbm piecewise_efficiency""".split()  # noqa: SIM905


def sweep_identity(runs: Iterable[tuple[str, dict[str, Any]]]) -> str:
    """A digest of what was asked for: each run's label and arguments."""
    defaults = Scenario().model_dump()

    def text(label: str, arguments: dict[str, Any]) -> str:
        keys = arguments["scenario"]
        changed = sorted(key for key in keys if keys[key] != defaults[key])
        scenario = {key: keys[key] for key in [*_FIRST_KEYS, *changed]}
        return label + json.dumps([*_CALL, arguments | {"scenario": scenario}])

    return digest(text(*run).encode() for run in runs)


def claim_table(out: Path, identity: str, overwrite: bool) -> Path:
    """A new folder, or a sweep's own. Another sweep's table is replaced only if asked."""
    ours = (out / MARKER).is_file()
    folder = claim_folder(out, overwrite or ours)
    if not ours:
        mark_table(folder, None)
    elif not overwrite:
        earlier = read_json(folder / MARKER, *_FORMAT).get("table_of")
        if earlier not in (None, identity) and any((folder / n).exists() for n in (CSV, PARQUET)):
            raise InputError(
                f"{out} holds the table of a different sweep, or a policy's files have changed; "
                "choose another --out, or pass --overwrite, which reuses the runs they share"
            )
    return folder


def mark_table(folder: Path, identity: str | None) -> None:
    """Record which sweep the folder's table is of."""
    write_json(folder / MARKER, *_FORMAT, {"table_of": identity})
