"""Learned policies on Stable-Baselines3: training envs, networks and saved agents."""

from typing import TYPE_CHECKING

from wpcn_agents import moved
from wpcn_agents.store.shipped import shipped_agents
from wpcn_gym.runtime.aliases import released_module

if TYPE_CHECKING:
    from wpcn_agents.plain.vec_env import WPCNVecEnv
    from wpcn_agents.store.weights import load_agent

__all__ = ["WPCNVecEnv", "load_agent", "shipped_agents"]


def __getattr__(name: str) -> object:
    """Import on first use, so that listing the agents loads no torch."""
    if name == "load_agent":
        from wpcn_agents.store.weights import load_agent

        return load_agent
    if name == "WPCNVecEnv":
        from wpcn_agents.plain.vec_env import WPCNVecEnv

        return WPCNVecEnv
    return released_module(__name__, moved.MODULES, name)
