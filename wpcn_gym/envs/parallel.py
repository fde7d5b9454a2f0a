"""The network as a PettingZoo parallel env: each node and each E-AP acts on what it sees."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from wpcn_gym.envs.arguments import or_as_dict
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.network.buffers import RESET_OPTIONS
from wpcn_gym.physics.types import Array, Network
from wpcn_gym.presets import ScenarioLike
from wpcn_gym.runtime.errors import InputError, check_count, import_extra, unknown
from wpcn_gym.spaces.fields import Fields

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "pettingzoo").ParallelEnv

# For each agent, where its named parts lie in the whole network's observation or action.
Places = dict[str, dict[str, Array]]


class WPCNParallelEnv(ParallelEnv):
    """A team of agents `ap_1`, ... and `node_1`, ..., who share `WPCNEnv`'s reward and info.

    A node sees its own queues, battery, arrivals and harvest, and the gain and the far end's
    queues of each link that it sends on. It sets its charge limit and those links' scores, power
    levels and any rates. An E-AP sees its own channels and the battery levels that the nodes
    report. It sets its power and beam weights, and proposes the energy share; the mean holds.

    `observation_fields[agent]` and `action_fields[agent]` name the parts. Episodes are truncated
    after `max_cycles` slots. The other arguments are `WPCNEnv`'s.
    """

    metadata: dict[str, Any] = WPCNEnv.metadata | {"name": "wpcn_v0"}

    @or_as_dict
    def __init__(
        self, scenario: ScenarioLike = "paper", *, max_cycles: int = 1000, **keys: Any
    ) -> None:
        self.max_cycles = check_count("max_cycles", max_cycles)
        self.env = env = WPCNEnv(scenario, **keys)
        if env.interface.name != "plain":
            raise InputError("the parallel env has only the plain interface")
        if env.scenario.network_generator is not None:
            raise InputError(
                "a node's spaces follow its links, so the parallel env takes no network_generator"
            )
        self.render_mode, self.state_space = env.render_mode, env.observations.space
        seen = _observed_places(env.network, env.observations.fields)
        decided = _decided_places(env.network, env.actions.fields)
        self.possible_agents = list(seen)
        self.agents: list[str] = []
        self.observation_fields, self._seen = _laid_out(seen)
        self.action_fields, self._decided = _laid_out(decided)
        self.observation_spaces = _spaces(env.observations.space, self._seen)
        self.action_spaces = _spaces(env.actions.space, self._decided)
        self._deciders = np.bincount(np.concatenate(list(self._decided.values())))
        self._state: Array | None = None
        self._cycles = 0

    def observation_space(self, agent: str) -> gym.Space:
        """What one agent sees."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        """What one agent decides."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """As in `WPCNEnv`, except that PettingZoo requires unknown options to be let through."""
        options = dict(options or {})
        for key in [key for key in options if key not in RESET_OPTIONS]:
            warnings.warn(f"ignoring {unknown('reset option', key, RESET_OPTIONS)}", stacklevel=2)
            del options[key]
        state, info = self.env.reset(seed=seed, options=options)
        self.agents, self._cycles = list(self.possible_agents), 0
        return self._observe(state), {agent: dict(info) for agent in self.agents}

    def step(self, actions: Mapping[str, Array]) -> tuple[dict, dict, dict, dict, dict]:
        """Play one slot. A missing or malformed action is refused, and changes nothing."""
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() before step()")
        state, reward, _, _, info = self.env.step(self._joint_action(actions))
        self._cycles += 1
        team, over = self.agents, self._cycles >= self.max_cycles
        self.agents = [] if over else team
        return (
            self._observe(state),
            dict.fromkeys(team, reward),
            dict.fromkeys(team, False),
            dict.fromkeys(team, over),
            {agent: dict(info) for agent in team},
        )

    def state(self) -> Array:
        """The whole network's observation, for a central critic."""
        if self._state is None:
            raise gym.error.ResetNeeded("call reset() before state()")
        return self._state.copy()

    def render(self) -> Any:
        """As in `WPCNEnv`."""
        return self.env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.env.close()

    def _observe(self, state: Array) -> dict[str, Array]:
        self._state = state
        return {agent: state[places] for agent, places in self._seen.items()}

    def _joint_action(self, actions: Mapping[str, Array]) -> Array:
        for agent in actions.keys() - self._decided.keys():
            raise unknown("agent", agent, self._decided)
        total = np.zeros(len(self._deciders))
        for agent, places in self._decided.items():
            try:
                action = np.asarray(actions[agent], float)
            except (KeyError, TypeError, ValueError):
                action = np.empty(0)
            if action.shape != places.shape or not np.isfinite(action).all():
                raise InputError(f"{agent} needs an action of {len(places)} finite numbers")
            total[places] += action.clip(-1, 1)
        return (total / self._deciders).astype(np.float32)


def _observed_places(net: Network, fields: Fields) -> Places:
    at = fields.split(np.arange(fields.size))
    energy = "energy_gain" if "energy_gain" in at else "energy_channel"
    places = {
        f"ap_{ap + 1}": {
            energy: channels,
            "batteries_j": at["batteries_j"],
            "first_slot": at["first_slot"],
        }
        for ap, channels in enumerate(at[energy])
    }
    for node in range(net.radio.nodes):
        links = np.flatnonzero(net.radio.tx == node)
        places[f"node_{node + 1}"] = {
            "queues_bits": at["queues_bits"][node],
            "battery_j": at["batteries_j"][node],
            "arrived_bits": at["arrived_bits"][net.traffic.source == node],
            "harvested_j": at["harvested_j"][node],
            "data_gain": at["data_gain"][links],
            "neighbour_queues_bits": at["queues_bits"][net.radio.rx[links]],
            "first_slot": at["first_slot"],
        }
    return places


def _decided_places(net: Network, fields: Fields) -> Places:
    at = fields.split(np.arange(fields.size))
    places = {
        f"ap_{ap + 1}": {
            "energy_share": at["energy_share"],
            "ap_power": at["ap_power"][ap],
            "beam_weight": weights,
        }
        for ap, weights in enumerate(at["beam_weight"])
    }
    for node in range(net.radio.nodes):
        places[f"node_{node + 1}"] = {
            "charge_limit": at["charge_limit"][node],
            **{name: at[name][net.radio.tx == node] for name in at if name.startswith("link_")},
        }
    return places


def _laid_out(places: Places) -> tuple[dict[str, Fields], dict[str, Array]]:
    """Each agent's own flat layout, and the place of each of its numbers in the whole."""
    fields, flat = {}, {}
    for agent, parts in places.items():
        fields[agent] = Fields({name: part.shape for name, part in parts.items()})
        flat[agent] = np.concatenate([part.ravel() for part in parts.values()])
    return fields, flat


def _spaces(whole: Box, places: dict[str, Array]) -> dict[str, gym.Space]:
    return {agent: Box(whole.low[at], whole.high[at]) for agent, at in places.items()}
