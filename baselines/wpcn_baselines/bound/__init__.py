"""The least mean E-AP power of any stable policy, the capacity, and their prices."""

from wpcn_baselines.bound.prices import Prices
from wpcn_baselines.bound.solve import Bound, optimal_prices, solve_bound, solve_capacity

__all__ = ["Bound", "Prices", "optimal_prices", "solve_bound", "solve_capacity"]
