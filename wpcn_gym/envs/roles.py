"""How one env's observation and action are shared out among the agents of a team."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.interfaces.features import LIMIT
from wpcn_gym.interfaces.team import HOP_PARTS, safe_rate
from wpcn_gym.physics.types import Array, Network
from wpcn_gym.runtime.errors import InputError, unknown
from wpcn_gym.spaces.fields import Fields

# For each agent, where its named parts lie in a vector of the whole network.
Places = dict[str, dict[str, Array]]


class Roles:
    """Each agent's spaces, and its places in the whole. A subclass says what those are."""

    def __init__(self, env: WPCNEnv) -> None:
        access_points, nodes = env.network.charger.path_gain.shape
        self.env = env
        self.aps = [f"ap_{ap + 1}" for ap in range(access_points)]
        self.nodes = [f"node_{n + 1}" for n in range(nodes)]
        self.begin()
        low, high = self._limits()
        self.observation_spaces: dict[str, Space] = {
            agent: Box(low[at], high[at]) for agent, at in self._seen.items()
        }
        self.action_spaces: dict[str, Space] = {
            agent: Box(-1.0, 1.0, at.shape, np.float32) for agent, at in self._decided.items()
        }

    def begin(self) -> None:
        """Take up the network of a new episode."""
        self.observation_fields, self._seen = _laid_out(self._observed_places())
        self.action_fields, self._decided = _laid_out(self._decided_places())
        places, size = np.concatenate([*self._decided.values()]), self.env.actions.fields.size
        self._deciders = np.maximum(np.bincount(places, minlength=size + 1), 1)

    def observe(self, observation: Array) -> dict[str, Array]:
        """Each agent's part of the next observation. Ask once for each slot."""
        known = self._known(observation)
        return {agent: known[places] for agent, places in self._seen.items()}

    def infos(self, info: dict[str, Any], seen: Mapping[str, Array]) -> dict[str, dict[str, Any]]:
        """Each agent's `info`."""
        return {agent: dict(info) for agent in seen}

    def join(self, actions: Mapping[str, Any]) -> Array:
        """The env's action. Where several agents set one number, their mean holds."""
        if not isinstance(actions, Mapping):
            raise InputError(
                f"expected a dict of each agent's action; got {type(actions).__name__}"
            )
        for agent in actions.keys() - self._decided.keys():
            raise unknown("agent", agent, self._decided)
        total = np.zeros(len(self._deciders))  # Padding goes to one spare place at the end.
        for agent, places in self._decided.items():
            total[places] += self._numbers(agent, actions.get(agent))
        return (total / self._deciders)[:-1].astype(np.float32)

    def split(self, action: Any) -> dict[str, Array]:
        """The agents' actions that `join` to this one."""
        padded = np.append(self.env.actions.checked(action), 0).astype(np.float32)
        return {agent: padded[places] for agent, places in self._decided.items()}

    def _numbers(self, agent: str, action: Any) -> Array:
        size = len(self._decided[agent])
        try:
            numbers = np.asarray(action, float)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if numbers.shape != (size,) or not np.isfinite(numbers).all():
            raise InputError(f"{agent} needs an action of {size} finite numbers")
        return numbers.clip(-1, 1)

    def _known(self, observation: Array) -> Array:
        """The vector that the observed places are in."""
        raise NotImplementedError

    def _limits(self) -> tuple[Array, Array]:
        """The least and the most of each number in that vector."""
        raise NotImplementedError

    def _observed_places(self) -> Places:
        raise NotImplementedError

    def _decided_places(self) -> Places:
        raise NotImplementedError


class PlainRoles(Roles):
    """Spaces that follow each node's links. Reports are read from an earlier observation."""

    def begin(self) -> None:
        self._earlier: deque[Array] = deque(maxlen=self.env.scenario.report_delay_slots + 1)
        if not hasattr(self, "_seen"):
            super().begin()

    def _known(self, observation: Array) -> Array:
        self._earlier.append(observation)
        failed = self.env._simulator.batch.state.failed[0]
        return np.concatenate([observation, self._earlier[0], failed], dtype=np.float32)

    def _limits(self) -> tuple[Array, Array]:
        space, flags = self.env.observations.space, np.ones(len(self.nodes), np.float32)
        return np.hstack([space.low, space.low, 0 * flags]), np.hstack([*[space.high] * 2, flags])

    def _observed_places(self) -> Places:
        net, fields = self.env.network, self.env.observations.fields
        at, late = (fields.split(np.arange(fields.size) + i * fields.size) for i in range(2))
        energy = "energy_gain" if "energy_gain" in at else "energy_channel"
        places = {
            ap: {energy: own, "batteries_j": late["batteries_j"], "first_slot": at["first_slot"]}
            for ap, own in zip(self.aps, at[energy], strict=True)
        }
        for n, node in enumerate(self.nodes):
            links = np.flatnonzero(net.radio.tx == n)
            places[node] = {
                "queues_bits": at["queues_bits"][n],
                "battery_j": at["batteries_j"][n],
                "arrived_bits": at["arrived_bits"][net.traffic.source == n],
                "harvested_j": at["harvested_j"][n],
                "data_gain": at["data_gain"][links],
                "neighbour_queues_bits": late["queues_bits"][net.radio.rx[links]],
                "first_slot": at["first_slot"],
            } | ({"failed": np.array(2 * fields.size + n)} if net.radio.contends else {})
        return places

    def _decided_places(self) -> Places:
        senders, fields = self.env.network.radio.tx, self.env.actions.fields
        at = fields.split(np.arange(fields.size))
        places = {
            ap: {"energy_share": at["energy_share"], "ap_power": power, "beam_weight": weights}
            for ap, power, weights in zip(self.aps, at["ap_power"], at["beam_weight"], strict=True)
        }
        for n, node in enumerate(self.nodes):
            links = {name: at[name][senders == n] for name in at if name.startswith("link_")}
            places[node] = {"charge_limit": at["charge_limit"][n]} | links
        return places


class PaddedRoles(Roles):
    """The same spaces for every agent and site, on the team interface.

    A part that is not an agent's reads as zeros, and has no effect in its action.
    """

    def begin(self) -> None:
        net = self.env.network
        if net.link_room or not hasattr(self, "_seen"):
            links = self.env.interface.hops[:, 0]  # type: ignore[attr-defined]
            senders = np.where(links >= 0, net.radio.tx[links], -1)
            self._hops = [np.flatnonzero(senders == n) for n in range(len(self.nodes))]
            self._room = _most_hops(net) if net.link_room else max(map(len, self._hops))
            super().begin()

    def _known(self, observation: Array) -> Array:
        return np.concatenate([observation, (0, 1)], dtype=np.float32)

    def _limits(self) -> tuple[Array, Array]:
        high = np.full(self.env.observations.fields.size + 2, LIMIT, np.float32)
        return -high, high

    def _observed_places(self) -> Places:
        fields = self.env.observations.fields
        at, zero = fields.split(np.arange(fields.size)), fields.size
        reports = {name: at[name] for name in ("joule_price", "battery")}
        of_aps = [
            {"is_ap": np.array(zero + 1), "beam_worth": worth, "energy_gain": gains} | reports
            for worth, gains in zip(at["beam_worth"], at["energy_gain"], strict=True)
        ]
        at["hop_mask"] = np.full_like(at["queue"], zero + 1)
        return self._padded(of_aps, {name: at[name] for name in ("hop_mask", *HOP_PARTS)}, zero)

    def _decided_places(self) -> Places:
        fields = self.env.actions.fields
        at = fields.split(np.arange(fields.size))
        of_aps = [
            {"energy_share": share, "beam_weight": weights}
            for share, weights in zip(at.pop("energy_share"), at.pop("beam_weight"), strict=True)
        ]
        return self._padded(of_aps, at, fields.size)

    def _padded(
        self, of_aps: list[dict[str, Array]], of_hops: dict[str, Array], spare: int
    ) -> Places:
        blank = {name: np.full_like(part, spare) for name, part in of_aps[0].items()}
        blank |= dict.fromkeys(of_hops, np.full(self._room, spare))
        places = {ap: blank | own for ap, own in zip(self.aps, of_aps, strict=True)}
        for node, hops in zip(self.nodes, self._hops, strict=True):
            padding = np.full(self._room - len(hops), spare)
            places[node] = blank | {k: np.append(v[hops], padding) for k, v in of_hops.items()}
        return places


class DiscreteRoles(PaddedRoles):
    """Action 0 idles. With action k, an E-AP beams at node k, and a node sends on its kth hop."""

    def __init__(self, env: WPCNEnv) -> None:
        super().__init__(env)
        self._jobs = 1 + max(len(self.nodes), self._room)
        self.action_spaces = {agent: Discrete(self._jobs) for agent in self.action_spaces}

    def infos(self, info: dict[str, Any], seen: Mapping[str, Array]) -> dict[str, dict[str, Any]]:
        """With an `action_mask` of the jobs that the agent can see a use for."""
        masks = np.zeros((len(seen), self._jobs), np.int8)
        queues = self.observation_fields[self.nodes[0]].slices["queue"]
        masks[:, 0] = masks[: len(self.aps), : 1 + len(self.nodes)] = 1
        masks[len(self.aps) :, 1 : 1 + self._room] = [seen[node][queues] > 0 for node in self.nodes]
        return {
            agent: info | {"action_mask": mask} for agent, mask in zip(seen, masks, strict=True)
        }

    def split(self, action: Any) -> dict[str, Array]:
        raise InputError("an action of the whole team cannot be split into discrete jobs")

    def _numbers(self, agent: str, action: Any) -> Array:
        try:
            job = float(np.asarray(action).item())
        except (TypeError, ValueError):
            job = -1.0
        if not (0 <= job < self._jobs and job.is_integer()):
            raise InputError(
                f"{agent} needs a whole number from 0 to {self._jobs - 1} as its action"
            )
        fields = self.action_fields[agent]
        numbers = np.full(fields.size, -1.0)
        chosen = numbers[fields.slices["beam_weight" if agent in self.aps else "hop_score"]]
        if 0 < job <= len(chosen):
            chosen[int(job) - 1] = numbers[fields.slices["energy_share"]] = 1.0
        if "hop_rate" in fields.slices:
            numbers[fields.slices["hop_rate"]] = safe_rate(self.env.network)
        return numbers


def _most_hops(net: Network) -> int:
    """That one node can have at any site."""
    return min(net.link_room, net.radio.nodes - 1) * len(net.traffic.sink)


def _laid_out(places: Places) -> tuple[dict[str, Fields], dict[str, Array]]:
    """Each agent's own flat layout, and the place of each of its numbers in the whole."""
    fields, flat = {}, {}
    for agent, parts in places.items():
        fields[agent] = Fields({name: part.shape for name, part in parts.items()})
        flat[agent] = np.concatenate([part.ravel() for part in parts.values()])
    return fields, flat
