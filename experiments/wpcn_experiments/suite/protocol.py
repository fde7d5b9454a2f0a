"""The rules by which every policy is measured. A change to any of them gets a new `VERSION`."""

from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines import Effort, Policy
from wpcn_experiments.comparison.named_policies import make_policy, setting_for
from wpcn_experiments.evaluation.adapters import as_policy
from wpcn_experiments.evaluation.measure import evaluate
from wpcn_experiments.evaluation.scoring import power_cost
from wpcn_experiments.evaluation.user_envs import altered_env
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network

VERSION = 2
SEEDS = 5
FIRST_EVALUATION_SEED = 2**42  # above those that validate and tune, and under those that train
SLOTS, WARMUP_SLOTS = 200_000, 100_000
BURSTY_SLOTS = 600_000  # of on-off traffic, so that a run holds some hundreds of bursts
TRIAL_SLOTS = 60_000  # with its warm-up
TUNING_SLOTS = 24 * TRIAL_SLOTS
_PLAYING = "rollouts", "rollout", "run", "play", "new_loop", "on_map"  # these reach the physics
_PACKAGES = "wpcn_baselines.", "wpcn_agents."


class Protocol(NamedTuple):
    """The protocol's sizes. Shortened, they give a check and not a result."""

    seeds: int = SEEDS
    slots: int | None = None  # of a shortened run, and of its warm-up
    tuning_slots: int = TUNING_SLOTS  # for each seed

    @property
    def effort(self) -> Effort:
        """What every policy is tuned with, whatever it declares."""
        trials = max(self.tuning_slots // TRIAL_SLOTS, 2)
        return Effort(trials=trials, trial_slots=max(round(self.tuning_slots / trials / 1.2), 20))

    def record(self) -> dict[str, Any]:
        """As a result file states it."""
        whole = (self.seeds, self.slots) == (SEEDS, None) and self.tuning_slots >= TUNING_SLOTS
        seeds = [FIRST_EVALUATION_SEED + k for k in range(self.seeds)]
        return self._asdict() | {"version": VERSION if whole else None, "seeds": seeds}


QUICK = Protocol(2, 4000, 1200)


def measure_row(
    name: str, scenario: dict[str, Any], settings: dict[str, Any], env: str | None, **run: Any
) -> dict[str, Any]:
    """`measure_run` for a named policy, from plain data."""
    built = Scenario(**scenario)
    with setting_for(built, env) as source:
        row = measure_run(make_policy(name, built, **settings), source, **run)
    return row | {"settings": settings, "env": env}


def measure_run(
    acting: Any, source: Any, urgency: float, seed: int, slots: int | None, **options: Any
) -> dict[str, Any]:
    """One run, on the very slots that any other policy gets on this seed."""
    policy = as_policy(acting, source)
    scenario = policy.scenario
    if policy.compiled and not _plays_by_our_code(policy):
        policy.compiled = False
    if scenario.network_generator is None:  # New sites have a horizon of their own.
        runs = env.runs if (env := altered_env(source)) else 1
        options |= {"runs": runs, "warmup": slots or WARMUP_SLOTS}
        slots = runs * (slots or (BURSTY_SLOTS if scenario.arrivals == "on-off" else SLOTS))
    objective = power_cost(scenario, urgency)
    row = evaluate(policy, source, slots=slots, seed=seed, objective=objective, **options).to_dict()
    told = {
        "learned": bool(policy.learned),
        "kind": policy.kind,
        "needs": str(policy.needs),
        "figures": policy.figures(),
    }
    return row | told | {"urgency": urgency, "cost_w": row["cost"]}


def _plays_by_our_code(policy: Policy) -> bool:
    """Rollouts keep their own accounts, so anyone else's are not taken on trust."""
    holders = (next((c for c in type(policy).__mro__ if n in vars(c)), Policy) for n in _PLAYING)
    return (
        all(holder.__module__.startswith(_PACKAGES) for holder in holders)
        and vars(policy).keys().isdisjoint(_PLAYING)
        and _same(getattr(policy, "net", None), build_network(policy.scenario))
    )


def _same(one: Any, other: Any) -> bool:
    if isinstance(other, tuple):
        return type(one) is type(other) and all(map(_same, one, other))
    return np.array_equal(one, other, equal_nan=True)
