"""One network for every urgency: it trains under many reserve factors, and is told which it has.

A discounting learner sends when the reward pays for the hop, so the factor sets how long it waits.
Which factor is best at an urgency is found by short runs, and kept with the weights.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from wpcn_agents.training.settings import DROP_PENALTY, URGENCY_RANGE
from wpcn_baselines import Priced
from wpcn_gym import PowerCost, Scenario
from wpcn_gym.network.levels import level_potential_j, new_level_prices
from wpcn_gym.physics.types import BACKLOG, Array

FACTOR_RANGE = 0.5, 1.5
USUAL_FACTOR = 0.9
URGENCIES = np.geomspace(*URGENCY_RANGE, 7)  # those of a table
TRIED = np.geomspace(*FACTOR_RANGE, 12)


def factor_input(factor: Any) -> Array:
    """As a network reads it."""
    return (4 * np.log(factor / USUAL_FACTOR)).astype(np.float32)


class FactorTable(nn.Module):
    """The best factor at each of `URGENCIES`."""

    factors: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("factors", torch.full(URGENCIES.shape, USUAL_FACTOR))

    def input_for(self, urgency: float) -> float:
        """What to tell the network."""
        inputs = factor_input(self.factors.numpy())
        return float(np.interp(np.log(urgency), np.log(URGENCIES), inputs))


class Charge:
    """What a trial on one network is charged for."""

    def __init__(self, scenario: Scenario) -> None:
        priced = Priced(scenario)
        self.scenario, self._hop_price = scenario, priced.hop_price
        self._unhurried = PowerCost(0.0, DROP_PENALTY * priced.delivery_price)
        self._levels = new_level_prices(priced.net, priced.base_prices)

    def trial(self, agent: Any, seed: int, start: dict[str, Array] | None, slots: int) -> Array:
        """A run's mean cost at each of `URGENCIES`, with what it adds to the potential."""
        run = agent.rollout(seed, start)
        run.advance(slots // 5)
        before_j = level_potential_j(self._levels, run.queues_bits, run.batteries_j)
        totals = run.advance(slots)
        added_j = level_potential_j(self._levels, run.queues_bits, run.batteries_j) - before_j
        held_j = URGENCIES * self._hop_price * totals[BACKLOG]
        return (self._unhurried.joules(totals) + added_j + held_j) / slots


def best_factors(costs_under: Callable[[float], Array]) -> Array:
    """From the costs under each of `TRIED`. A more urgent factor is never the lower."""
    costs = np.array([costs_under(factor) for factor in TRIED])
    return np.maximum.accumulate(TRIED[costs.argmin(axis=0)])
