"""What the envs tell on request: each slot by stream and by node, and a run's figures."""

from typing import Any

import gymnasium as gym
import numpy as np

from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.objectives.meter import Meter
from wpcn_gym.physics.types import NODE_FLOWS, STREAM_FLOWS, TOTALS, Array, Network

PENDING_NUMBERS = 2**18  # Slots are entered in the ledgers in batches of about this size.


class Recorder:
    """Keeps a ledger for each env of a batch, with the costs that a `meter` gives."""

    def __init__(self, nets: list[Network], queues_bits: Array, meter: Meter | None = None) -> None:
        self._meter, self._sums = meter, np.zeros((len(nets), len(TOTALS) + 1))  # then the cost
        self._ledgers = list(map(Ledger, nets, queues_bits))
        envs, nodes, streams = queues_bits.shape
        room = int(np.clip(PENDING_NUMBERS // (envs * streams), 16, 1024))
        self._streams = np.zeros((room, envs, len(STREAM_FLOWS), streams))
        self._nodes = np.zeros((envs, len(NODE_FLOWS), nodes))
        self._first, self._pending = np.zeros(envs, int), 0

    @property
    def ledgers(self) -> list[Ledger]:
        """Each env's ledger, up to date."""
        for env, ledger in enumerate(self._ledgers):
            flows, sums = self._streams[self._first[env] : self._pending, env], self._sums[env]
            ledger.add(flows, self._nodes[env], sums[:-1], float(sums[-1]))
        self._first[:], self._nodes[:], self._sums[:], self._pending = 0, 0.0, 0.0, 0
        return list(self._ledgers)

    def add(self, totals: Array, stream_bits: Array, node_flows: Array) -> None:
        """Enter one slot of every env."""
        if self._pending == len(self._streams):
            _ = self.ledgers
        self._streams[self._pending] = stream_bits
        self._nodes += node_flows
        self._sums[:, :-1] += totals
        if self._meter:
            self._sums[:, -1] += self._meter.costs(
                totals[None], stream_bits[None], node_flows[None]
            )[0]
        self._pending += 1

    def restart(self, env: int, net: Network, queues_bits: Array) -> None:
        """Open a new ledger for one env."""
        self._ledgers[env] = Ledger(net, queues_bits)
        self._first[env], self._nodes[env], self._sums[env] = self._pending, 0.0, 0.0
        if self._meter:
            self._meter.restart(env, net, queues_bits)

    def __setstate__(self, state: dict[str, Any]) -> None:
        sums = np.zeros((len(state["_ledgers"]), len(TOTALS) + 1))
        self.__dict__.update({"_meter": None, "_sums": sums} | state)


def detailed_info(stream_bits: Array, node_flows: Array, cost: Any) -> dict[str, Any]:
    """The keys that `details=True` adds to `info`, for one env or a batch."""
    streams = {key: stream_bits[..., i, :].copy() for i, key in enumerate(STREAM_FLOWS)}
    nodes = {key: node_flows[..., i, :].copy() for i, key in enumerate(NODE_FLOWS)}
    return streams | nodes | {"cost": cost}


class RecordFigures(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts the episode's `figures` in the `info` of its last step: delays, fairness and more."""

    def __init__(self, env: gym.Env, deadline_s: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, deadline_s=deadline_s)
        super().__init__(env)
        self._deadline_s = deadline_s
        self.get_wrapper_attr("record")()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """The env's own step."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            info = info | {"figures": self.get_wrapper_attr("figures")(self._deadline_s)}
        return observation, reward, terminated, truncated, info
