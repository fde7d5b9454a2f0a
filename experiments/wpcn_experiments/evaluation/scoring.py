"""One number for a short run, by which checkpoints are picked and baselines are tuned."""

from collections.abc import Mapping
from typing import Any

from wpcn_agents.training.settings import DROP_PENALTY
from wpcn_baselines import Policy, Priced
from wpcn_baselines.policies.protocol import Start
from wpcn_experiments.evaluation.adapters import as_policy
from wpcn_experiments.evaluation.batches import play_batch
from wpcn_experiments.evaluation.playing import begin_runs, repeatable
from wpcn_experiments.evaluation.sites import SiteRuns
from wpcn_experiments.evaluation.user_envs import UserEnv, altered_env
from wpcn_gym import Scenario
from wpcn_gym.network.sites import TUNING_SITES
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED, DROPPED, ENERGY, Array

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


def cost_w(
    figures: Mapping[str, Any], scenario: Scenario, weight: float, j_per_drop: float
) -> float:
    """Power + weight · backlog / τ + the price of the dropped bits, from a row's `figures`."""
    dropped_bps = (figures["dropped_fraction"] or 0.0) * sum(scenario.rates_bps)
    held_w = weight * figures["backlog_bits"] / scenario.slot_s
    return float(figures["power_w"] + held_w + j_per_drop * dropped_bps)


def score(
    policy: Any,
    scenario: Any,
    weight: float,
    slots: int,
    seed: int,
    runs: int = 1,
    warmup: int | None = None,
    start: Start = None,
) -> dict[str, float]:
    """The cost in watts, power + weight·backlog/τ, and its parts.

    The arguments are as for `evaluate`, but the warm-up is by default a fifth of the slots.
    Where each reset brings a new network, the slots are shared among the sites kept for tuning, and
    all of them count.

    A short run ends with other levels than it began with. That change is settled at the bound's
    prices, which removes most of the noise; hoarded energy earns at most 1%. Bits that are
    dropped or pile up cost many times their delivery, so a deadlock never looks cheap.
    """
    policy, env = as_policy(policy, scenario), altered_env(scenario)
    scenario, runs = policy.scenario, env.runs if env else runs
    with repeatable(seed, env):
        if scenario.network_generator is None:
            totals, saved_j, played = _settled_run(policy, env, slots, seed, [start] * runs, warmup)
        else:
            visits = SiteRuns(policy, env, TUNING_SITES, -(-slots // len(TUNING_SITES)), seed)
            totals, saved_j, played = visits.totals.sum(axis=0), 0.0, visits.slots
    piled_up = max(0.995 * totals[ARRIVED] - totals[DELIVERED] - totals[DROPPED], 0.0)
    seconds = played * scenario.slot_s
    settled = {
        "power_w": (totals[ENERGY] - min(saved_j, 0.01 * totals[ENERGY])) / seconds,
        "backlog_bits": totals[BACKLOG] / played,
        "dropped_fraction": (totals[DROPPED] + piled_up) / (sum(scenario.rates_bps) * seconds or 1),
    }
    return {
        "cost_w": cost_w(settled, scenario, weight, drop_price(scenario)),
        "power_w": float(totals[ENERGY] / seconds),
        "backlog_bits": float(totals[BACKLOG] / played),
        "delivered_fraction": float(totals[DELIVERED] / max(totals[ARRIVED], 1e-300)),
    }


def _settled_run(
    policy: Policy,
    env: UserEnv | None,
    slots: int,
    seed: int,
    starts: list[Start],
    warmup: int | None,
) -> tuple[Array, float, int]:
    """The runs' totals, the worth in joules of their change of levels, and their slots."""
    reference, each = Priced(policy.scenario), max(slots // len(starts), 1)
    running = begin_runs(policy, seed, starts, env=env)
    running.advance(each // 5 if warmup is None else warmup)
    batch = play_batch(running, each)
    saved_j = (reference.joule_price * batch.gained_j).sum()
    saved_j -= (reference.bit_price * batch.queued_bits).sum()
    return batch.totals.sum(axis=0), saved_j, each * len(starts)
