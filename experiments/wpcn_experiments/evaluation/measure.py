"""A policy's steady-state power, backlog and delay, with intervals and a verdict."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from wpcn_baselines.policies.protocol import Policy
from wpcn_experiments.evaluation.aiming import policy_under
from wpcn_experiments.evaluation.batches import Interval
from wpcn_experiments.evaluation.lengths import (
    BATCHES,
    check_option,
    default_slots,
    make_plan,
    usual_runs,
)
from wpcn_experiments.evaluation.playing import begin_runs, repeatable
from wpcn_experiments.evaluation.scoring import power_cost
from wpcn_experiments.evaluation.sites import SiteRuns
from wpcn_experiments.evaluation.user_envs import UserEnv, altered_env
from wpcn_experiments.evaluation.window import Window
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_gym import InputError
from wpcn_gym.envs.ledger import ledger_figures
from wpcn_gym.network.sites import HELD_OUT_SITES, HORIZON_SLOTS
from wpcn_gym.objectives.loading import ObjectiveLike, objective_on
from wpcn_gym.objectives.objective import own


@dataclass(frozen=True)
class Evaluation:
    """Means over the measured slots, each with its 95% interval.

    A figure with nothing to divide by, such as the delay when nothing is delivered, is None.
    """

    power_w: float
    power_w_ci: Interval
    backlog_bits: float
    backlog_bits_ci: Interval
    delay_s: float | None
    delay_s_ci: Interval | None
    delivered_fraction: float | None
    delivered_fraction_ci: Interval | None
    dropped_fraction: float | None
    dropped_fraction_ci: Interval | None
    steady: bool
    verdict: str  # "steady", or why not
    slots: int  # measured, in all runs together
    warmup_slots: int  # in each run
    runs: int
    seed: int
    scheduler: str | None
    slots_needed: int | None = None  # if not steady: about how many more, if an end shows
    plain_power_w: float | None = None  # joules over seconds, where `power_w` is corrected
    # The rest are the ledger's. Each stream's bits are taken to leave in the order that they came.
    delay_p50_s: float | None = None
    delay_p95_s: float | None = None
    delay_p99_s: float | None = None
    late_fraction: float | None = None
    fairness: float | None = None  # Jain's index of the streams' delivered fractions
    delay_quantiles_s: list[tuple[float, float]] | None = None  # a share of the bits, and its delay
    stream_throughput_bps: list[float] | None = None
    stream_dropped_bps: list[float] | None = None
    stream_delay_p50_s: list[float | None] | None = None
    stream_delay_p95_s: list[float | None] | None = None
    stream_delay_p99_s: list[float | None] | None = None
    node_spent_w: list[float] | None = None
    node_stored_w: list[float] | None = None
    node_leaked_w: list[float] | None = None
    node_down_fraction: list[float] | None = None
    # With an objective. Both pay for the change in the queues and batteries.
    cost: float | None = None
    cost_ci: Interval | None = None
    settled_power_w: float | None = None
    settled_power_w_ci: Interval | None = None
    # Under a throughput objective, its value. The cost is minus this.
    throughput_bps: float | None = None
    throughput_bps_ci: Interval | None = None

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data. The throughput stands only under its objectives."""
        absent = ("throughput_bps", "throughput_bps_ci") if self.throughput_bps is None else ()
        return {key: value for key, value in asdict(self).items() if key not in absent}


def evaluate(
    policy: Any,
    scenario: Any = None,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    max_warmup: int | None = None,
    seed: int = 0,
    runs: int | None = None,
    observation: str | None = None,
    start: Mapping[str, Any] | None = None,
    precision: float | None = None,
    max_slots: int | None = None,
    deterministic: bool = True,
    deadline_s: float | None = None,
    progress: bool = False,
    objective: ObjectiveLike = None,
) -> Evaluation:
    """Run a policy with no resets, and measure it once it has settled.

    Args:
        policy: A `Policy`, any object with `predict`, or a function from observation to action.
        scenario: A preset's name, a file, a `Scenario` or an env; by default the policy's own. An
            env with wrappers, or of a subclass, is reset and stepped as it is, but with its time
            limit lifted and its normalisers frozen, and is then left as it was.
        slots: How many to measure, in all runs together. With `precision` or `max_slots`, the
            fewest.
        warmup: Fixes the slots that each run discards. Otherwise the warm-up lengthens until
            nothing trends, up to `max_warmup`, which is four times a run's slots by default.
        seed: Policies given the same seed meet the same channels and arrivals.
        runs: How many to make side by side; the policy then gets batches of observations. By
            default 16 for a neural network on the plain action, else 1.
        observation: The mode that the policy takes. By default it is read from the policy.
        start: Options for `reset`. By default the policy's own choice, or empty.
        precision: Measure until the power's 95% interval, or the throughput's, is within ± this
            share of it. A steady power is then corrected for the luck of arrivals and levels.
        max_slots: The most to measure, while the verdict is unclear or `precision` is not met.
            By default 16 times the slots with `precision`, and otherwise `slots` if that is
            given, or four times its default.
        deterministic: What `predict` is told. False measures a stochastic policy, with the global
            random numbers of Python, NumPy and torch seeded by `seed`.
        deadline_s: Bits that take longer, or are dropped, count in `late_fraction`.
        objective: An `Objective` or its name, to say when the run counts and to give its `cost`.
            "cost" is at the usual urgency, and settling needs the bound's prices. A throughput
            objective sets the scenario's key, and is used by default where that is set.

    A scenario that draws a new network at each reset has no steady state. There the policy makes
    one run from empty on each held-out site, and all its slots count.
    """
    policy, env = policy_under(objective, policy, scenario), altered_env(scenario)
    count, seed = _runs(policy, env, runs, observation), check_option("seed", seed)
    deadline_s = None if deadline_s is None else check_option("deadline_s", deadline_s)
    aim = objective_on(policy.scenario, objective)
    aim = power_cost(policy.scenario) if aim is None and objective is not None else aim
    acting: dict[str, Any] = {"observation": observation, "deterministic": deterministic}
    limits = {
        "max_slots": max_slots,
        "warmup": warmup,
        "max_warmup": max_warmup,
        "precision": precision,
    }
    measured: Window | SiteRuns
    if policy.scenario.network_generator is not None:
        unused = limits | {"start": start, "runs": runs}
        measured = _on_sites(policy, env, seed, slots, progress, unused, objective=aim, **acting)
        discarded = 0
    else:
        usual = default_slots(policy.scenario, policy.compiled and env is None)
        plan = make_plan(usual, count, slots, max_slots, warmup, max_warmup, precision)
        total = plan.warmup + BATCHES * plan.size
        with repeatable(seed, env), progress_bar("Evaluating", total, progress) as bar:
            running = begin_runs(
                policy, seed, [start] * count, env=env, objective=own(aim), **acting
            )
            measured = Window(running, policy.scenario, plan, bar, aim)
            measured.settle()
        discarded = measured.discarded
    return Evaluation(
        **measured.figures(),
        **measured.costs(),
        **measured.verdict(),
        **(ledger_figures(ledgers, deadline_s) if (ledgers := measured.ledgers) else {}),
        slots=measured.slots,
        warmup_slots=discarded,
        runs=measured.runs,
        seed=seed,
        scheduler=policy.scheduler,
    )


def _runs(policy: Policy, env: UserEnv | None, runs: int | None, observation: str | None) -> int:
    if env is None:
        return check_option("runs", usual_runs(policy) if runs is None else runs)
    if runs not in (None, env.runs):
        raise InputError(f"runs must be this env's own number of copies, {env.runs}; got {runs}")
    if observation not in (None, env.mode):
        raise InputError(f"observation must be this env's own, {env.mode!r}; got {observation!r}")
    return env.runs


def _on_sites(
    policy: Policy,
    env: UserEnv | None,
    seed: int,
    slots: int | None,
    progress: bool,
    unused: dict[str, Any],
    **options: Any,
) -> SiteRuns:
    if given := [name for name, value in unused.items() if value]:
        warnings.warn(
            f"{', '.join(given)}: no effect where each reset brings a new network, since every "
            "slot of a run on each held-out site counts",
            stacklevel=3,
        )
    sites = len(HELD_OUT_SITES)
    each = HORIZON_SLOTS if slots is None else -(-check_option("slots", slots) // sites)
    with repeatable(seed, env), progress_bar("Evaluating", each * sites, progress) as bar:
        return SiteRuns(policy, env, HELD_OUT_SITES, each, seed, bar, **options)
