"""Wirelessly-powered communication networks for Gymnasium. Importing this registers `WPCN-v0`."""

from gymnasium import register

from wpcn_gym.errors import InputError
from wpcn_gym.presets import PRESETS, SUITE, load_scenario
from wpcn_gym.scenario import Scenario

__all__ = ["PRESETS", "SUITE", "InputError", "Scenario", "load_scenario"]

register(
    "WPCN-v0",
    entry_point="wpcn_gym.env:WPCNEnv",
    vector_entry_point="wpcn_gym.vector_env:WPCNVectorEnv",
    max_episode_steps=1000,
)
