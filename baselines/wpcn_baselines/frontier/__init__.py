"""The frontier bound: the least power plus a price on backlog, of any policy."""

from wpcn_baselines.frontier.solve import FrontierBound, solve_frontier

__all__ = ["FrontierBound", "solve_frontier"]
