"""Analytic policies for `WPCN-v0`, and the bound that they are measured against."""

from wpcn_baselines import moved
from wpcn_baselines.bound import Bound, Prices, optimal_prices, solve_bound, solve_capacity
from wpcn_baselines.control.scheduler_choice import ScheduleProblem, blossom
from wpcn_baselines.exact.open_env import View
from wpcn_baselines.exact.rules import DiscreteEECW, Greedy, Thresholds
from wpcn_baselines.exact.solve import ExactSolution, solve_exact
from wpcn_baselines.exact.tabular import TabularQ
from wpcn_baselines.exact.tuning import tune_rule
from wpcn_baselines.frontier import FrontierBound, solve_frontier
from wpcn_baselines.policies.backpressure import Backpressure
from wpcn_baselines.policies.baseline import Baseline
from wpcn_baselines.policies.eecw import EECW
from wpcn_baselines.policies.harvest_then_transmit import HarvestThenTransmit
from wpcn_baselines.policies.placeholder import OnlinePlaceholder, Placeholder
from wpcn_baselines.policies.predictive import Predictive
from wpcn_baselines.policies.priced import Priced
from wpcn_baselines.policies.protocol import Effort, Policy, Tunable
from wpcn_baselines.policies.random_access import QCSMA, Aloha
from wpcn_baselines.policies.registry import BASELINES, make_baseline
from wpcn_baselines.policies.trivial import Idle, Random
from wpcn_baselines.theory.guarantees import backlog_bound_bits, drift_terms, power_bound_w
from wpcn_gym.runtime.aliases import released_module

__all__ = [
    "BASELINES",
    "EECW",
    "QCSMA",
    "Aloha",
    "Backpressure",
    "Baseline",
    "Bound",
    "DiscreteEECW",
    "Effort",
    "ExactSolution",
    "FrontierBound",
    "Greedy",
    "HarvestThenTransmit",
    "Idle",
    "OnlinePlaceholder",
    "Placeholder",
    "Policy",
    "Predictive",
    "Priced",
    "Prices",
    "Random",
    "ScheduleProblem",
    "TabularQ",
    "Thresholds",
    "Tunable",
    "View",
    "backlog_bound_bits",
    "blossom",
    "drift_terms",
    "make_baseline",
    "optimal_prices",
    "power_bound_w",
    "solve_bound",
    "solve_capacity",
    "solve_exact",
    "solve_frontier",
    "tune_rule",
]


def __getattr__(name: str) -> object:
    return released_module(__name__, moved.MODULES, name)
