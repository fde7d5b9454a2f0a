"""Random starting levels, so that an agent trains on the states that it must recover from."""

from typing import Any

import numpy as np

from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.types import Array


class Shocks:
    """Draws options for `reset`: empty, or for a `share` of the episodes random levels.

    Short episodes from empty never show an agent bits off its routes, or long queues at relays.

    Args:
        slots: The highest level: a queue of this many slots' arrivals, or the energy to send them.
    """

    def __init__(self, scenario: Scenario, share: float = 0.25, slots: float = 300.0) -> None:
        net = build_network(scenario)
        prices = base_prices(net)
        self._share, self._slots, self._storage = share, slots, net.storage
        self._slot_bits = (prices.next_link >= 0) * net.traffic.mean_bits
        if scenario.network_generator:  # The next network's sinks are not known: one level for all.
            self._slot_bits = np.array(prices.slot_bits)
        self._slot_j = np.full(net.radio.nodes, prices.slot_j)

    def __call__(self, generator: np.random.Generator) -> dict[str, Any]:
        if generator.random() >= self._share:
            return {}
        queues_bits = self._levels(generator, self._slot_bits, generator.random())
        return self._options(queues_bits, self._levels(generator, self._slot_j, 0.0))

    def aftermath(self) -> dict[str, Any]:
        """A fixed start to validate from: some bits in every queue, and every battery high."""
        return self._options(self._slot_bits * self._slots / 30, self._slot_j * self._slots)

    def _options(self, queues_bits: Array, batteries_j: Array) -> dict[str, Any]:
        return {
            "queues_bits": np.minimum(queues_bits, self._storage.buffer_bits),
            "batteries_j": np.minimum(batteries_j, self._storage.battery_j),
        }

    def _levels(self, generator: np.random.Generator, unit: Array, severity: float) -> Array:
        """Some levels, spread evenly on a log scale. As `severity` nears 1, all are at the top."""
        filled = generator.random(unit.shape) < generator.uniform(severity, 1)
        return filled * unit * self._slots ** generator.uniform(severity, 1, unit.shape)
