"""The generated networks on which a structured agent learns to suit any layout."""

import numpy as np

from wpcn_agents.structured.settings import StructuredSettings
from wpcn_baselines import solve_capacity
from wpcn_gym import Scenario
from wpcn_gym.layouts import random_geometric
from wpcn_gym.network.sites import FIRST_RANDOM_SITE, TUNING_SITES, site_scenario

NODES = 14
FIRST_TRAINING_LAYOUT = 1_000_000  # layouts with lower seeds are never trained on
SITES = 16  # to train on, of a scenario that has a `network_generator`


def generated_network(index: int) -> Scenario:
    """A random layout, with its own path loss, fading, arrivals and load."""
    generator = np.random.default_rng(index)
    scenario = random_geometric(
        NODES,
        seed=FIRST_TRAINING_LAYOUT + index,
        density_per_m2=generator.uniform(0.02, 0.06),
        path_loss_exponent=generator.uniform(2.5, 3.5),
        rician_k_db=float(generator.choice([0, 5, 10, 20, 20])),
        arrivals=str(generator.choice(["uniform", "uniform", "bursty"])),
    )
    return scenario.replace(arrival_rate_bps=generator.uniform(0.2, 0.6) * solve_capacity(scenario))


def training_scenarios(settings: StructuredSettings) -> list[Scenario]:
    """What a run trains on."""
    if settings.scenario.network_generator and not settings.generated:
        return [site_scenario(settings.scenario, FIRST_RANDOM_SITE + i) for i in range(SITES)]
    return [generated_network(i) for i in range(settings.generated)] or [settings.scenario]


def validation_scenarios(settings: StructuredSettings) -> list[Scenario]:
    """What its checkpoints are scored on: for generated networks, two that it never meets."""
    if settings.generated:
        return [generated_network(settings.generated + i) for i in range(2)]
    if settings.scenario.network_generator:
        return [site_scenario(settings.scenario, site) for site in TUNING_SITES[:2]]
    return [settings.scenario]
