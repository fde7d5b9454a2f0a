"""One number for a short run, by which checkpoints are picked and baselines are tuned."""

from typing import Any

import numpy as np

from wpcn_agents.training.settings import DROP_PENALTY
from wpcn_baselines import Priced
from wpcn_experiments.evaluation.playing import open_runs
from wpcn_experiments.evaluation.steadiness import play_batch
from wpcn_gym import Scenario
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED, DROPPED, ENERGY

# Evaluation seeds are small numbers. These, on which things are chosen, are not.
VALIDATION_SEED = 2**40
TUNING_SEED = 2**41


def backlog_weight(scenario: Scenario, urgency: float) -> float:
    """The joules per bit and slot that an urgency stands for: that share of a typical hop."""
    return urgency * Priced(scenario).hop_price


def drop_price(scenario: Scenario) -> float:
    """What a dropped bit costs, in joules: many times its delivery."""
    return DROP_PENALTY * Priced(scenario).delivery_price


def score(
    policy: Any,
    scenario: Scenario,
    weight: float,
    slots: int,
    seed: int,
    runs: int = 1,
    warmup: int | None = None,
) -> dict[str, float]:
    """The cost in watts, power + weight·backlog/τ, and its parts.

    The warm-up is by default a fifth of the slots.

    A short run ends with other levels than it began with. That change is settled at the bound's
    prices, which removes most of the noise; hoarded energy earns at most 1%. Bits that are
    dropped or pile up cost many times their delivery, so a deadlock never looks cheap.
    """
    reference, each = Priced(scenario), max(slots // runs, 1)
    running = open_runs(policy, scenario, seed, [None] * runs)
    running.advance(each // 5 if warmup is None else warmup)
    batch = play_batch(running, each)
    totals = batch.totals.sum(axis=0)
    saved_j = (reference.joule_price * np.diff(batch.batteries_j, axis=0)).sum()
    saved_j -= (reference.bit_price * np.diff(batch.queues_bits, axis=0)).sum()
    piled_up = max(0.995 * totals[ARRIVED] - totals[DELIVERED] - totals[DROPPED], 0.0)
    cost_j = totals[ENERGY] - min(saved_j, 0.01 * totals[ENERGY]) + weight * totals[BACKLOG]
    cost_j += drop_price(scenario) * (totals[DROPPED] + piled_up)
    seconds = each * runs * scenario.slot_s
    return {
        "cost_w": float(cost_j / seconds),
        "power_w": float(totals[ENERGY] / seconds),
        "backlog_bits": float(totals[BACKLOG] / (each * runs)),
        "delivered_fraction": float(totals[DELIVERED] / max(totals[ARRIVED], 1e-300)),
    }
