"""Learned policies on Stable-Baselines3: training envs, networks and saved agents."""

from typing import TYPE_CHECKING

from wpcn_agents.shipped import shipped_agents

if TYPE_CHECKING:
    from wpcn_agents.store import load_agent
    from wpcn_agents.vec_env import WPCNVecEnv

__all__ = ["WPCNVecEnv", "load_agent", "shipped_agents"]


def __getattr__(name: str) -> object:
    """Import on first use, so that listing the agents loads no torch."""
    if name == "load_agent":
        from wpcn_agents.store import load_agent

        return load_agent
    if name == "WPCNVecEnv":
        from wpcn_agents.vec_env import WPCNVecEnv

        return WPCNVecEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
