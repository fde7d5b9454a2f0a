"""The generated networks and conditions that a generalist trains on. None is a preset's."""

from typing import Any

import numpy as np

from wpcn_gym import Scenario
from wpcn_gym.layouts import random_geometric
from wpcn_gym.network.sites import FIRST_RANDOM_SITE, site_scenario


def generated_scenario(rng: np.random.Generator) -> Scenario:
    """Seven to twelve nodes, with each departure from the paper's model at some chance."""
    keys: dict[str, Any] = {
        "rician_k_db": rng.uniform(-5, 15),
        "path_loss_exponent": rng.uniform(2.8, 3.6),
        "shadowing_db": rng.uniform(0, 4),
        "base_load": rng.uniform(0.4, 0.9),
    }
    if rng.random() < 0.7:
        keys["fading_correlation"] = 1 - 10 ** rng.uniform(-2.2, -0.7)
        if rng.random() < 0.35:
            keys |= {"csi_delay_slots": int(rng.integers(1, 4)), "link_coding": "fixed"}
            keys["base_load"] /= 2
    if rng.random() < 0.3:
        keys |= {"blockage_db": rng.uniform(8, 20), "blockage_slots": rng.uniform(50, 400)}
    if rng.random() < 0.3:
        keys |= {
            "arrivals": "on-off",
            "on_fraction": rng.uniform(0.15, 0.5),
            "on_slots": rng.uniform(30, 300),
        }
    if rng.random() < 0.25:
        keys |= dict.fromkeys(
            ("transmit_circuit_w", "receive_circuit_w"), 10 ** rng.uniform(-4, -2)
        )
        keys["battery_leak_per_s"] = 10 ** rng.uniform(-5, -3.5)
    family = random_geometric(
        int(rng.integers(7, 13)), network_generator="random-geometric", **keys
    )
    return site_scenario(family, int(rng.integers(FIRST_RANDOM_SITE, 2**63)))
