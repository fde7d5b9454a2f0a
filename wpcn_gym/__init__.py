"""Wirelessly-powered communication networks for Gymnasium. Importing this registers the ids."""

from gymnasium import register

from wpcn_gym import moved
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.models import (
    load_models,
    register_ambient,
    register_fading,
    register_generator,
    register_harvester,
    register_traffic,
)
from wpcn_gym.objectives.objective import Objective, PowerCost, Slots
from wpcn_gym.presets import FIELD_SUITE, PRESETS, SUITE, load_scenario
from wpcn_gym.runtime.aliases import released_module
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario

__all__ = [
    "FIELD_SUITE",
    "PRESETS",
    "SUITE",
    "InputError",
    "Interface",
    "Objective",
    "PowerCost",
    "Scenario",
    "Slots",
    "load_models",
    "load_scenario",
    "register_ambient",
    "register_fading",
    "register_generator",
    "register_harvester",
    "register_traffic",
]

# Without its noise, a policy starves a node that training never showed in need. So episodes are
# either short, from random batteries, or long.
for _id, _keys, _slots in (
    ("WPCN-v0", {}, 1000),
    ("WPCNCompact-v0", {"interface": "compact", "random_batteries": True}, 200),
    ("WPCNDiscrete-v0", {"interface": "discrete"}, 5000),
):
    register(
        _id,
        entry_point="wpcn_gym.envs.single:WPCNEnv",
        vector_entry_point="wpcn_gym.envs.vector:WPCNVectorEnv",
        max_episode_steps=_slots,
        kwargs=_keys,
    )


def __getattr__(name: str) -> object:
    return released_module(__name__, moved.MODULES, name)
