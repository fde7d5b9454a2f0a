"""The network as a PettingZoo parallel env: each node and each E-AP acts on what it sees."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from wpcn_gym.envs.arguments import or_as_dict
from wpcn_gym.envs.roles import DiscreteRoles, PaddedRoles, PlainRoles, Roles
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.interfaces.registry import InterfaceLike, interface_type
from wpcn_gym.network.buffers import RESET_OPTIONS
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import ScenarioLike
from wpcn_gym.runtime.errors import InputError, check_count, choose, import_extra, unknown
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.spaces.fields import Fields

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "pettingzoo").ParallelEnv

_ROLES: dict[str, type[Roles]] = {
    "plain": PlainRoles,
    "compact": PaddedRoles,
    "team": PaddedRoles,
    "discrete": DiscreteRoles,
}


class WPCNParallelEnv(ParallelEnv):
    """A team of agents `ap_1`, ... and `node_1`, ..., who share `WPCNEnv`'s reward and info.

    A node sees its own queues, battery and links, and an E-AP its own channels. What they see of
    others' queues and batteries is `report_delay_slots` old.

    Args:
        interface: Under "plain", each agent's spaces follow its links. "compact" and "discrete"
            give all agents the same padded spaces, which also fit a new site at each reset.
        max_cycles: The slots after which an episode is truncated.
        **keys: Any other argument of `WPCNEnv`.
    """

    metadata: dict[str, Any] = WPCNEnv.metadata | {"name": "wpcn_v0", "is_parallelizable": True}

    @or_as_dict
    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        interface: InterfaceLike = "plain",
        max_cycles: int = 1000,
        **keys: Any,
    ) -> None:
        self.max_cycles = check_count("max_cycles", max_cycles)
        roles = _ROLES[choose("interface of a team", interface_type(interface).name, _ROLES)]
        self.env = WPCNEnv(scenario, interface=interface if roles is PlainRoles else "team", **keys)
        if roles is PlainRoles and self.scenario.network_generator is not None:
            raise InputError(
                "a node's plain spaces follow its links, so they take no network_generator; "
                "pass interface='compact' or 'discrete'"
            )
        self._roles = roles(self.env)
        self.render_mode, self.state_space = self.env.render_mode, self.env.observations.space
        self.observation_spaces = self._roles.observation_spaces
        self.action_spaces = self._roles.action_spaces
        self.possible_agents = list(self.observation_spaces)
        self.agents: list[str] = []
        self._whole: Array | None = None
        self._cycles = 0

    @property
    def scenario(self) -> Scenario:
        """The settings in force."""
        return self.env.scenario

    @property
    def observation_fields(self) -> dict[str, Fields]:
        """The named parts of each agent's observation."""
        return self._roles.observation_fields

    @property
    def action_fields(self) -> dict[str, Fields]:
        """The named parts of each agent's action, where that is a vector."""
        return self._roles.action_fields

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
        self._whole, info = self.env.reset(seed=seed, options=options)
        self.agents, self._cycles = list(self.possible_agents), 0
        self._roles.begin()
        seen = self._roles.observe(self._whole)
        return seen, self._roles.infos(info, seen)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Play one slot. A missing or malformed action is refused, and changes nothing."""
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() before step()")
        self._whole, reward, _, _, info = self.env.step(self._roles.join(actions))
        self._cycles += 1
        team, over = self.agents, self._cycles >= self.max_cycles
        self.agents, seen = [] if over else team, self._roles.observe(self._whole)
        return (
            seen,
            dict.fromkeys(team, reward),
            dict.fromkeys(team, False),
            dict.fromkeys(team, over),
            self._roles.infos(info, seen),
        )

    def state(self) -> Array:
        """The whole network's observation, for a central critic or one of our policies."""
        if self._whole is None:
            raise gym.error.ResetNeeded("call reset() before state()")
        return self._whole.copy()

    def split_action(self, action: Array) -> dict[str, Array]:
        """Each agent's part of an action that a policy gave for `state()`."""
        return self._roles.split(action)

    def render(self) -> Any:
        """As in `WPCNEnv`."""
        return self.env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.env.close()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_roles" not in state:  # It was pickled by a release that had only the plain spaces.
            state = state | {"_roles": PlainRoles(state["env"]), "_whole": state["_state"]}
        self.__dict__.update(state)
