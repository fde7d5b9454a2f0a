"""The generated networks on which a structured agent learns to suit any layout."""

import numpy as np

from wpcn_agents.training.settings import Settings
from wpcn_baselines import solve_capacity
from wpcn_gym import Scenario
from wpcn_gym.layouts import random_geometric

NODES = 14
FIRST_SEED = 1_000_000  # layouts with lower seeds are never trained on


def generated_network(index: int) -> Scenario:
    """A random layout, with its own path loss, fading, arrivals and load."""
    generator = np.random.default_rng(index)
    scenario = random_geometric(
        NODES,
        seed=FIRST_SEED + index,
        density_per_m2=generator.uniform(0.02, 0.06),
        path_loss_exponent=generator.uniform(2.5, 3.5),
        rician_k_db=float(generator.choice([0, 5, 10, 20, 20])),
        arrivals=str(generator.choice(["uniform", "uniform", "bursty"])),
    )
    return scenario.replace(arrival_rate_bps=generator.uniform(0.2, 0.6) * solve_capacity(scenario))


def training_scenarios(settings: Settings) -> list[Scenario]:
    """What a run trains on."""
    return [generated_network(i) for i in range(settings.generated)] or [settings.scenario]


def validation_scenarios(settings: Settings) -> list[Scenario]:
    """What its checkpoints are scored on: for generated networks, two that it never meets."""
    if not settings.generated:
        return [settings.scenario]
    return [generated_network(settings.generated + i) for i in range(2)]
