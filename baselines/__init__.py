"""Analytic policies for `WPCN-v0`, and the bound that they are measured against."""

from wpcn_baselines.backpressure import Backpressure
from wpcn_baselines.baseline import Baseline
from wpcn_baselines.bound import Bound, Prices, optimal_prices, solve_bound, solve_capacity
from wpcn_baselines.eecw import EECW
from wpcn_baselines.floors import Idle, Random
from wpcn_baselines.harvest_then_transmit import HarvestThenTransmit
from wpcn_baselines.placeholder import OnlinePlaceholder, Placeholder
from wpcn_baselines.priced import Priced
from wpcn_baselines.registry import BASELINES, make_baseline
from wpcn_baselines.schedulers import ScheduleProblem, blossom
from wpcn_baselines.theory import backlog_bound_bits, drift_terms, power_bound_w

__all__ = [
    "BASELINES",
    "EECW",
    "Backpressure",
    "Baseline",
    "Bound",
    "HarvestThenTransmit",
    "Idle",
    "OnlinePlaceholder",
    "Placeholder",
    "Priced",
    "Prices",
    "Random",
    "ScheduleProblem",
    "backlog_bound_bits",
    "blossom",
    "drift_terms",
    "make_baseline",
    "optimal_prices",
    "power_bound_w",
    "solve_bound",
    "solve_capacity",
]
