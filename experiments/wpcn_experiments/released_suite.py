"""The suite's released names that it no longer uses. Those that measure follow today's protocol."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from wpcn_agents.field.network import GROUPS
from wpcn_baselines import solve_frontier
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.bounds import standing
from wpcn_experiments.comparison.named_policies import declared, make_policy
from wpcn_experiments.comparison.results import Comparison
from wpcn_experiments.comparison.tuning import tune, tuning_job
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES, backlog_weight, cost_w
from wpcn_experiments.jobs.job import Job
from wpcn_experiments.suite.duel_results import SPECIALIST, Preset, by_policy, opponent
from wpcn_experiments.suite.protocol import FIRST_EVALUATION_SEED, Protocol, measure_run
from wpcn_experiments.suite.statistics import Run, counts, duels
from wpcn_gym import Scenario, load_scenario

FIRST_SEED = 1000  # of protocol 1


class Training(NamedTuple):
    """One agent to train."""

    label: str
    scenario: str
    seed: int
    settings: dict[str, Any]
    algorithm: str = "structured"
    urgencies: Sequence[float] = CURVE_URGENCIES


def missing_seeds(result: Comparison, made: list[Job], seeds: list[int]) -> list[Job]:
    """The runs that give every seed to each analytic point that an agent is judged against."""
    rivals = [(duel.rival["policy"], duel.rival["settings"]) for duel in duels(result)]
    jobs = [job for job in made if (job.arguments["policy"], job.arguments["settings"]) in rivals]
    wanted = [replace(j, arguments=j.arguments | {"seed": seed}) for j in jobs for seed in seeds]
    return [job for i, job in enumerate(wanted) if job not in made + wanted[:i]]


def costs(result: Comparison, runs: list[Run], weight: float) -> dict[int, float]:
    """Each run's cost in watts, by its seed."""
    scenario = Scenario.from_record(result["scenario"])
    return {run["seed"]: cost_w(run, scenario, weight, result["drop_price"]) for run in runs}


def best_point(result: Comparison, points: list[list[Run]], weight: float) -> list[Run] | None:
    """The runs of the point of least mean cost, among those whose every run counts."""
    usable = [runs for runs in points if all(map(counts, runs))]
    return min(usable, key=lambda r: sum(costs(result, r, weight).values()) / len(r), default=None)


def savings(preset: Preset, policy: str, against: str | None = None) -> list[float]:
    """Seed by seed, the share of another's cost that a policy saves. By default, the opponent's."""
    runs = by_policy(preset)
    other = runs[against or opponent(preset)]
    return [1 - row["cost_w"] / other[seed]["cost_w"] for seed, row in runs[policy].items()]


def run_score(run: Run, bound: dict[str, Any], scenario: Scenario) -> float:
    """The least possible cost over the run's own, at the usual urgency; or else 0."""
    if not counts(run | standing(run, bound, scenario)):
        return 0.0
    line = bound["frontier"][CURVE_URGENCIES.index(USUAL_URGENCY)]
    return line["min_cost_w"] / cost_w(run, scenario, line["backlog_weight"], bound["drop_price"])


def tune_opponent(name: str, steps: int | None) -> dict[str, Any]:
    """`predictive`'s tuned settings, and the frontier bound at their weight."""
    scenario, effort = load_scenario(name), Protocol(tuning_slots=steps or 3_000_000).effort
    tuned = tune(**tuning_job("predictive", scenario, [USUAL_URGENCY], effort=effort).arguments)
    bound = solve_frontier(scenario, backlog_weight(scenario, USUAL_URGENCY))
    return {
        "settings": tuned["tuned"][0]["settings"],
        "bound": bound.summary() | {"notes": bound.notes},
    }


def duel_row(label: str, policy: Any, preset: Any, seed: int, slots: int | None = None) -> Run:
    """A policy's figures and cost on the evaluation seed of that number."""
    row = measure_run(
        policy, load_scenario(preset), USUAL_URGENCY, FIRST_EVALUATION_SEED + seed, slots
    )
    return row | {"policy": label, "seed": seed}


def named_rows(
    name: str, seed: int, slots: int | None, policy: str, settings: dict[str, Any] | None
) -> dict[str, Any]:
    """One policy's row on one seed. With no `settings` it takes its own guess."""
    scenario = load_scenario(name)
    made = make_policy(
        policy, scenario, **settings or declared(policy).guess(scenario, USUAL_URGENCY)
    )
    return {"rows": [duel_row(policy, made, name, seed, slots)]}


def agent_rows(
    name: str, seed: int, slots: int | None, steps: int | None, ablate: bool
) -> dict[str, Any]:
    """The row of an agent trained on this seed; with `ablate`, one more without each group."""
    from wpcn_experiments.training import train

    hidden = {f"{SPECIALIST} without {group}": group for group in [*GROUPS, "all"] * ablate}
    with tempfile.TemporaryDirectory() as folder:
        train("field", name, Path(folder), progress=False, steps=steps, seed=seed)
        agents = {
            label: make_policy(folder, load_scenario(name), without=group)
            for label, group in ({SPECIALIST: None} | hidden).items()
        }
    return {"rows": [duel_row(label, each, name, seed, slots) for label, each in agents.items()]}
