"""Shows an objective the slots of some runs, and checks its answers."""

from collections.abc import Sequence

import numpy as np

from wpcn_gym.network.aims import queued_bits
from wpcn_gym.objectives.ages import Ages
from wpcn_gym.objectives.objective import Objective, Slots
from wpcn_gym.physics.types import Array, Network
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario


class Meter:
    """The costs of E runs, from the moment at which they hold `queues_bits` [E, N, S]."""

    def __init__(
        self, objective: Objective, scenario: Scenario, nets: Sequence[Network], queues_bits: Array
    ) -> None:
        self.objective, self._scenario = objective, scenario
        self._ages = Ages(len(nets), queues_bits.shape[2], scenario.saturated)
        for run, net in enumerate(nets):
            self.restart(run, net, queues_bits[run])

    def restart(self, run: int, net: Network, queues_bits: Array) -> None:
        """Begin one run again."""
        self._ages.restart(run, queued_bits(net, queues_bits), net.traffic.mean_bits)

    def costs(self, totals: Array, stream_bits: Array, node_flows: Array) -> Array:
        """The next slots' costs [K, E], from their TOTALS and flows, each [K, E, ...]."""
        count, name = totals.shape[0] * totals.shape[1], self.objective.name
        held, oldest, newest = self._ages.advance(stream_bits).reshape(3, count, -1)
        parts = (
            self._scenario,
            *_by_kind(totals),
            *_by_kind(stream_bits),
            held,
            oldest * self._scenario.slot_s,
            newest * self._scenario.slot_s,
            *_by_kind(node_flows),
        )
        answer = self.objective.cost(Slots._make(parts))
        costs = np.asarray(answer)
        if costs.shape != (count,) or costs.dtype.kind not in "biuf":
            got = f"shape {costs.shape}" if costs.dtype.kind in "biuf" else type(answer).__name__
            raise InputError(
                f"{name}.cost must give a number for each slot, shape ({count},); got {got}"
            )
        if not np.isfinite(costs).all():
            raise InputError(f"{name}.cost gave a number that is not finite")
        return costs.astype(float).reshape(totals.shape[:2])


def _by_kind(values: Array) -> Array:
    """A copy of [K, E, kind, ...] as [kind, K·E, ...], which an objective is free to change."""
    return values.reshape(-1, *values.shape[2:]).swapaxes(0, 1).copy()
