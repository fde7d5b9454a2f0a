"""One number for a short run, by which checkpoints are picked and baselines are tuned."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wpcn_agents.training.settings import DROP_PENALTY
from wpcn_baselines import Priced
from wpcn_baselines.policies.protocol import USUAL_URGENCY, Start
from wpcn_experiments.evaluation.aiming import policy_under
from wpcn_experiments.evaluation.batches import mean_figures, play_batch
from wpcn_experiments.evaluation.lengths import BATCHES
from wpcn_experiments.evaluation.playing import begin_runs, repeatable
from wpcn_experiments.evaluation.rates import lasting_bps
from wpcn_experiments.evaluation.settling import debt, metered, settled_costs
from wpcn_experiments.evaluation.sites import SiteRuns
from wpcn_experiments.evaluation.user_envs import altered_env
from wpcn_gym import Objective, PowerCost, Scenario
from wpcn_gym.network.sites import TUNING_SITES
from wpcn_gym.objectives.loading import ObjectiveLike, objective_on
from wpcn_gym.objectives.objective import own
from wpcn_gym.objectives.throughput import Throughput
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED, DROPPED, ENERGY, TOTALS, Array

CURVE_URGENCIES = (5e-4, 3e-3, 2e-2)
# Evaluation seeds are small numbers. These, on which things are chosen, are not.
VALIDATION_SEED = 2**40
TUNING_SEED = 2**41


def backlog_weight(scenario: Scenario, urgency: float) -> float:
    """The joules per bit and slot that an urgency stands for: that share of a typical hop."""
    return urgency * Priced(scenario).hop_price


def drop_price(scenario: Scenario) -> float:
    """What a dropped bit costs, in joules: many times its delivery."""
    return DROP_PENALTY * Priced(scenario).delivery_price


def power_cost(scenario: Scenario, urgency: float = USUAL_URGENCY) -> PowerCost:
    """The built-in objective at an urgency."""
    return PowerCost(backlog_weight(scenario, urgency), drop_price(scenario))


def cost_w(
    figures: Mapping[str, Any], scenario: Scenario, weight: float, j_per_drop: float
) -> float:
    """A row's built-in cost at these weights. It is settled if the row has a settled power."""
    settled_w, slot = figures.get("settled_power_w"), np.zeros(len(TOTALS))
    slot[ENERGY] = (figures["power_w"] if settled_w is None else settled_w) * scenario.slot_s
    slot[BACKLOG] = figures["backlog_bits"]
    slot[DROPPED] = (figures["dropped_fraction"] or 0.0) * sum(scenario.rates_bps) * scenario.slot_s
    return float(PowerCost(weight, j_per_drop).joules(slot) / scenario.slot_s)


def score(
    policy: Any,
    scenario: Any,
    weight: float,
    slots: int,
    seed: int,
    runs: int = 1,
    warmup: int | None = None,
    start: Start = None,
    objective: ObjectiveLike = None,
) -> dict[str, float]:
    """A short run's settled `cost`, and its power, backlog and delivered fraction.

    Without an `objective` it is the scenario's: under "cost", at the backlog `weight`, and also
    given as `cost_w`. Under a throughput objective it is minus the lasting `throughput_bps`.
    The other arguments are as for `evaluate`, but the warm-up is by default a fifth of the slots.
    Where each reset brings a new network, the slots are shared among the sites kept for tuning.

    A run that would not count is charged for it, so a deadlock never looks cheap.
    """
    policy, env = policy_under(objective, policy, scenario), altered_env(scenario)
    given = objective_on(policy.scenario, objective)
    scenario, runs = policy.scenario, env.runs if env else runs
    aim = given or PowerCost(weight, drop_price(scenario))
    with repeatable(seed, env):
        if scenario.network_generator is None:
            each = max(slots // runs, 1)
            running = begin_runs(policy, seed, [start] * runs, env=env, objective=own(aim))
            running.advance(each // 5 if warmup is None else warmup)
            sizes = np.diff(np.arange(BATCHES + 1) * each // BATCHES).tolist()
            batches = [play_batch(running, size) for size in sizes if size]
            totals, played = np.array([batch.totals for batch in batches]), each * runs
            if isinstance(aim, Throughput):
                value_bps = lasting_bps(batches, aim, scenario)
                means = _means(totals, played, scenario.slot_s)
                return {"cost": -value_bps, "throughput_bps": value_bps} | means
            costs, owed = metered(batches, aim, scenario.slot_s), debt(batches, scenario)
        else:
            each = -(-slots // len(TUNING_SITES))
            visits = SiteRuns(policy, env, TUNING_SITES, each, seed, objective=aim)
            (totals, costs, owed), played = visits.account(), visits.slots
    cost = settled_costs(costs, totals[..., ENERGY], owed, aim, scenario.slot_s).sum() / played
    sums, seconds = totals.sum(axis=(0, 1)), played * scenario.slot_s
    with np.errstate(all="ignore"):  # A single batch has no interval.
        figures = mean_figures(totals, played / costs.size, scenario.slot_s)
    cost += _penalty(aim, cost, sums, seconds, figures)
    return (
        {"cost": float(cost)}
        | ({} if given else {"cost_w": float(cost)})
        | _means(totals, played, scenario.slot_s)
    )


def _means(totals: Array, slots: int, slot_s: float) -> dict[str, float]:
    sums = totals.sum(axis=(0, 1))
    return {
        "power_w": float(sums[ENERGY] / (slots * slot_s)),
        "backlog_bits": float(sums[BACKLOG] / slots),
        "delivered_fraction": float(sums[DELIVERED] / max(sums[ARRIVED], 1e-300)),
    }


def _penalty(
    objective: Objective, cost: float, sums: Array, seconds: float, figures: Mapping[str, Any]
) -> float:
    """Bits that pile up are charged a drop's price, or else ten times their share of the cost."""
    piled_up = max(0.995 * sums[ARRIVED] - sums[DELIVERED] - sums[DROPPED], 0.0)
    if type(objective) is PowerCost and objective.drop_weight:
        return objective.drop_weight * piled_up / seconds
    lost = piled_up + max(sums[DROPPED] - (1 - objective.least_delivered) * sums[ARRIVED], 0.0)
    share = DROP_PENALTY * lost / max(sums[ARRIVED], 1e-300) + bool(objective.faults(figures))
    return share * max(abs(cost), objective.scale)
