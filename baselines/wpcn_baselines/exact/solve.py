"""A small task's least cost, bracketed: a grid proves one end, and its policy reaches the other."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from wpcn_baselines.exact.grid import Grid
from wpcn_baselines.exact.iteration import Values, best_jobs, iterate
from wpcn_baselines.exact.measure import Measurement, play, summarise
from wpcn_baselines.exact.policy import GridPolicy
from wpcn_baselines.exact.scope import check_solvable, fades
from wpcn_baselines.exact.task import task_of
from wpcn_gym import InputError, PowerCost, Scenario
from wpcn_gym.interfaces.discrete import Discrete
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_count, check_number
from wpcn_gym.spaces.reward import make_reward

USUAL_STATES, MOST_STATES = 2_000_000, 50_000_000
FEWEST_LEVELS = 5  # of a queue or a battery
GROWTH = 6  # of the states, from one grid to the next
RUNS, SLOTS = 256, 1000


@dataclass(frozen=True)
class ExactSolution:
    """The least mean cost of the discrete actions lies from `min_cost_w` to `reached.cost_w`."""

    min_cost_w: float  # no policy does better
    reached: Measurement  # by `policy`, in the env
    objective: PowerCost
    states: int
    notes: tuple[str, ...]
    policy: GridPolicy = field(repr=False, compare=False)
    values: Values = field(repr=False, compare=False)

    @property
    def width(self) -> float:
        """The bracket over its lower end, with two standard errors added to the upper."""
        over_w = self.reached.cost_w + 2 * self.reached.error_w - self.min_cost_w
        return max(over_w, 0.0) / max(self.min_cost_w, 1e-12)

    def measure(
        self, policy: Any, *, seed: int = 0, runs: int = RUNS, slots: int = SLOTS
    ) -> Measurement:
        """The cost of anything with `predict`, on the seeds from `seed` up, `slots` in each run."""
        if not hasattr(policy, "predict"):
            raise InputError(f"a policy must have predict(); got {type(policy).__name__}")
        seed, runs = check_count("seed", seed, 0), check_count("runs", runs, 2, 4096)
        grid, seeds = self.policy.grid, list(range(seed, seed + runs))
        return summarise(grid, *play(grid, self.values, policy, seeds, check_count("slots", slots)))

    def summary(self) -> dict[str, Any]:
        """The figures and notes as plain data."""
        figures = {"min_cost_w": self.min_cost_w, "width": self.width, "states": self.states}
        reached = {f"policy_{key}": value for key, value in asdict(self.reached).items()}
        return figures | reached | asdict(self.objective) | {"notes": list(self.notes)}


def solve_exact(
    source: Any = "pair",
    backlog_weight: float | None = None,
    drop_weight: float | None = None,
    *,
    precision: float = 0.01,
    max_states: int = USUAL_STATES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> ExactSolution:
    """The best policy for `WPCNDiscrete-v0` on a small task, and its cost in watts.

    Args:
        source: A scenario, or an env of which only the scenario is taken.
        backlog_weight: Joules per queued bit per slot. By default that id's own.
        drop_weight: Joules per dropped bit, likewise.
        precision: The grid is made finer until the bracket is no wider than this share.
        max_states: Or until it would have more states than this.
        seed: Of the runs that measure the policy.
        progress: Is told how far along the work is, from 0 to 1.
    """
    scenario, seed = scenario_of(source), check_count("seed", seed, 0)
    precision = check_number("precision", precision, 1e-6, 1)
    sizes = _sizes(scenario, check_count("max_states", max_states, 1, MOST_STATES))
    check_solvable(scenario)
    net = build_network(scenario)
    reward = make_reward(net, base_prices(net), Discrete.reward, backlog_weight, drop_weight)
    objective, found = PowerCost(reward.backlog_weight, reward.drop_weight), []
    for done, states in enumerate(sizes, 1):
        grid = Grid(task_of(scenario), objective, states)
        values = iterate(grid, precision / 20)
        policy = GridPolicy(grid, best_jobs(grid, values))
        reached = summarise(
            grid, *play(grid, values, policy, list(range(seed, seed + RUNS)), SLOTS)
        )
        found.append((values.least_cost_w, reached, policy, values))
        solution = _narrowest(found, objective, precision)
        if progress:
            progress(done / len(sizes))
        if not solution.notes:
            break
    return solution


def _sizes(scenario: Scenario, max_states: int) -> list[int]:
    """The most states of each grid in turn. A task with no room for a coarse one is refused."""
    cells = 4 if scenario.blockage_db or fades(scenario) else 1
    sources, each = len(scenario.streams), cells * FEWEST_LEVELS**2
    if each**sources > max_states:
        raise InputError(
            f"too large to solve exactly: even a coarse grid has {each}^{sources} states, {each} "
            f"for each source, and max_states is {max_states:,}"
        )
    grids = int(math.log(max_states / max(each**sources, 1000), GROWTH))
    return [max_states // GROWTH**finer for finer in range(max(grids, 0), -1, -1)]


def _narrowest(found: list[tuple], objective: PowerCost, precision: float) -> ExactSolution:
    """The highest bound and the best policy so far, which may be of two grids."""
    least_w = max(each[0] for each in found)
    _, reached, policy, values = min(found, key=lambda each: each[1].cost_w + each[1].error_w)
    states = found[-1][2].jobs.size
    solution = ExactSolution(least_w, reached, objective, states, (), policy, values)
    if solution.width <= precision:
        return solution
    cause = "rounding to the grid" if found[-1][3].settled else "values that have not settled"
    note = f"The bracket is true, but wider than {100 * precision:g}%, because of {cause}."
    return ExactSolution(least_w, reached, objective, states, (note,), policy, values)
