"""How long to measure: the limits on `evaluate`'s options, their defaults, and the plan."""

from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines.policies.protocol import Policy
from wpcn_gym import Scenario
from wpcn_gym.runtime.errors import check_count, check_number

BATCHES = 20
BATCHED_RUNS = 16
WARMUP_BUDGET = 4  # times the slots measured
COUNTS = {
    "slots": (BATCHES,),
    "max_slots": (BATCHES,),
    "warmup": (0,),
    "max_warmup": (0,),
    "runs": (1, 4096),
    "seed": (0,),
}
NUMBERS = {"precision": (1e-6, 1.0), "deadline_s": (0.0, 1e12)}
MOST_STEPPED = 160_000  # slots, by default, of a policy that is not compiled


class Plan(NamedTuple):
    """How long to measure, in slots of each run."""

    size: int  # of a batch, at first
    most_size: int
    warmup: int  # at first
    most_warmup: int
    precision: float | None


def check_option(name: str, value: Any) -> Any:
    """One of `evaluate`'s `COUNTS` or `NUMBERS`, if it is within its limits."""
    if name in NUMBERS:
        return check_number(name, value, *NUMBERS[name])
    return check_count(name, value, *COUNTS[name])


def default_slots(scenario: Scenario, compiled: bool = True) -> int:
    """A million slots for a compiled policy on a small network; fewer where slots cost more."""
    size = len(scenario.access_points) * len(scenario.nodes) * scenario.antennas
    slots = int(np.clip(2.5e8 / (size + len(scenario.links)), 4e4, 1e6))
    return slots if compiled else min(slots, MOST_STEPPED)


def usual_runs(policy: Policy) -> int:
    """How many runs to make side by side."""
    return BATCHED_RUNS if policy.batched else 1


def lengths_by_effort(policy: Policy, stepped_runs: int | None = None) -> dict[str, Any]:
    """The options that give a row of a table the time that its policy declares it needs.

    `stepped_runs` is the number of copies in a user's env, if the policy is to run in one.
    """
    longest, effort = default_slots(policy.scenario), policy.effort
    # Batteries take as many slots to settle on a large network as on a small one.
    most, settling = max(0.4 * longest, 80_000), max(longest, 130_000)
    if not effort.settling:
        slots = max(round(0.4 * longest * effort.measuring), BATCHES)
        return {"slots": slots, "warmup": 0 if policy.scenario.network_generator else slots // 10}
    if stepped_runs or not policy.compiled:
        most = min(most, MOST_STEPPED)
        settling = int(WARMUP_BUDGET * most / (stepped_runs or usual_runs(policy)))
    most_slots = max(round(most * effort.measuring), BATCHES)
    return {
        "slots": min(max(most_slots // 5, 40_000), most_slots),
        "max_slots": most_slots,
        "max_warmup": round(settling * effort.settling),
    }


def make_plan(
    usual: int,
    runs: int,
    slots: int | None,
    max_slots: int | None,
    warmup: int | None,
    max_warmup: int | None,
    precision: float | None,
) -> Plan:
    """The plan for `evaluate`'s options, checked. `usual` stands in for the slots."""

    def size_for(slots: int) -> int:
        return -(-slots // (BATCHES * runs))

    least = stated = usual if slots is None else check_option("slots", slots)
    most = 4 * usual if slots is None else slots
    if precision is not None:
        precision = check_option("precision", precision)
        least, most = slots or usual // 4, 16 * stated
    if max_slots is not None:
        most = check_count("max_slots", max_slots, slots or BATCHES)
    size = size_for(min(least, most))
    if warmup is not None:
        return Plan(size, size_for(most), check_option("warmup", warmup), 0, precision)
    budget = WARMUP_BUDGET * BATCHES * size_for(stated) if max_warmup is None else max_warmup
    budget = check_option("max_warmup", budget)
    return Plan(size, size_for(most), min(2 * size, budget), budget, precision)
