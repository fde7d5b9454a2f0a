"""One policy's score on a suite, by a fixed protocol, beside the baselines' stored results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.bounds import bound_job, standing
from wpcn_experiments.comparison.lineup import stored_result
from wpcn_experiments.comparison.named_policies import declared
from wpcn_experiments.comparison.results import Comparison
from wpcn_experiments.comparison.rows import Entry, measuring_job
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.comparison.user_code import make_env
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES, cost_w
from wpcn_experiments.jobs.provenance import versions
from wpcn_experiments.jobs.runner import STORE, JobResult, claim_store, run_jobs
from wpcn_experiments.suite.duel_results import OPPONENTS, by_policy, challengers, read_duel
from wpcn_experiments.suite.presets import FIRST_SEED, chosen_presets
from wpcn_experiments.suite.statistics import (
    Run,
    best_point,
    counts,
    grouped,
    interquartile_interval,
    interquartile_mean,
    student,
)
from wpcn_gym import InputError, Scenario, load_scenario
from wpcn_gym.runtime.files import PathLike, write_json

FORMAT = "wpcn-score", 1
FILE = "score.json"
# Whatever changes a score, here or in how a run is judged, gets a new version.
PROTOCOL: dict[str, Any] = {
    "version": 1,
    "urgency": USUAL_URGENCY,
    "seeds": list(range(FIRST_SEED, FIRST_SEED + 5)),
    "lengths": {"slots": 64_000, "max_slots": 192_000, "precision": 0.005},
}
QUICK: dict[str, Any] = PROTOCOL | {
    "version": None,
    "seeds": PROTOCOL["seeds"][:2],
    "lengths": {"slots": 2000},
}


def score_policy(
    policy: str,
    out: PathLike,
    *,
    suite: str = "classic",
    names: Sequence[str] | None = None,
    settings: dict[str, Any] | None = None,
    env: str | None = None,
    tune: bool = False,
    deterministic: bool = True,
    quick: bool = False,
    workers: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Score a named policy on each preset, and save the result in `out`.

    A run's score is the least possible cost over its own: 1 at best, and 0 if it is not steady.

    Args:
        names: Only these presets; by default all of `suite`.
        settings: Of the policy, in place of its own guess.
        env: A factory, as `module:function`, of the env in which to measure it.
        tune: Whether to tune it first, for each preset.
    """
    scenarios = {name: load_scenario(name) for name in chosen_presets(suite, names)}
    protocol, kind = QUICK if quick else PROTOCOL, declared(policy)
    if tune and (settings or not kind.tunable):
        raise InputError("only a policy with tunable settings, none of them given, can be tuned")
    for scenario in scenarios.values() if env else ():
        make_env(str(env), scenario).close()
    chosen = {n: kind.guess(s, USUAL_URGENCY) | (settings or {}) for n, s in scenarios.items()}
    folder = claim_store(out, overwrite, resume)
    running: dict[str, Any] = {"store": folder / STORE, "workers": workers}

    stored = {name: stored_result(scenario) for name, scenario in scenarios.items()}
    bounds = {n: r["bound"] for n, r in stored.items() if r and r["bound"].get("frontier")}
    unsolved = [name for name in scenarios if name not in bounds]
    jobs = [bound_job(scenarios[name]) for name in unsolved]
    jobs += [tuning_job(policy, s, [USUAL_URGENCY], quick, env) for s in scenarios.values() if tune]
    prepared = [_value(each) for each in run_jobs(jobs, description="Preparing", **running)]
    bounds |= dict(zip(unsolved, prepared, strict=False))
    for name, found in zip(scenarios, prepared[len(unsolved) :], strict=False):
        chosen[name] = found["tuned"][0]["settings"]

    def lengths(scenario: Scenario) -> dict[str, Any]:
        """New sites have a horizon of their own."""
        return protocol["lengths"] if quick or scenario.network_generator is None else {}

    jobs = [
        measuring_job(
            Entry(policy, chosen[name]),
            scenario,
            seed,
            env,
            deterministic=deterministic,
            **lengths(scenario),
        )
        for name, scenario in scenarios.items()
        for seed in protocol["seeds"]
    ]
    results = iter(run_jobs(jobs, description="Scoring", **running))
    presets = [
        {"name": name, "settings": chosen[name]}
        | _preset_score([next(results) for _ in protocol["seeds"]], bounds[name], scenario)
        for name, scenario in scenarios.items()
    ]
    scores = np.array([preset["scores"] for preset in presets])
    report = {
        "policy": policy,
        "env": env,
        "tuned": tune,
        "deterministic": deterministic,
        "suite": None if names else suite.lower(),
        "protocol": protocol,
        "interquartile_mean": interquartile_mean(scores),
        "interquartile_mean_ci": interquartile_interval(scores),
        "presets": presets,
        "baselines": _baselines(stored, bounds),
        "versions": versions(),
    }
    write_json(Path(folder, FILE), *FORMAT, report)
    return report


def run_score(run: Run, bound: dict[str, Any], scenario: Scenario) -> float:
    """The least possible cost over the run's own, at the protocol's urgency; or else 0."""
    if not counts(run | standing(run, bound, scenario)):
        return 0.0
    line = _line(bound)
    return line["min_cost_w"] / cost_w(run, scenario, line["backlog_weight"], bound["drop_price"])


def _line(bound: dict[str, Any]) -> dict[str, float]:
    return bound["frontier"][CURVE_URGENCIES.index(USUAL_URGENCY)]


def _value(result: JobResult) -> dict[str, Any]:
    if result.value is None:
        raise InputError(f"{result.job.label} failed: {result.error}")
    return result.value


def _preset_score(
    results: list[JobResult], bound: dict[str, Any], scenario: Scenario
) -> dict[str, Any]:
    scores = [run_score(r.value, bound, scenario) if r.value else 0.0 for r in results]
    gaps = [1 / score - 1 for score in scores] if all(scores) else []
    return _line(bound) | {
        "scores": scores,
        "gap": float(np.mean(gaps)) if gaps else None,
        "gap_ci": student(gaps),
        "runs": [r.value | standing(r.value, bound, scenario) for r in results if r.value],
        "errors": [r.error for r in results if r.error],
    }


def _baselines(
    stored: dict[str, Comparison | None], bounds: dict[str, Any]
) -> list[dict[str, Any]]:
    """Each policy that the stored results have on every preset, at its best point on each."""
    scores: dict[str, dict[str, float]] = {}
    for name, result in stored.items():
        found = _best_scores(result, bounds[name]) if result else _duel_scores(name, bounds[name])
        for policy, score in found.items():
            scores.setdefault(policy, {})[name] = score
    rows: list[dict[str, Any]] = [
        {"policy": policy, "scores": own}
        | {"interquartile_mean": interquartile_mean(np.array(list(own.values())))}
        for policy, own in scores.items()
        if len(own) == len(stored)
    ]
    return sorted(rows, key=lambda row: -row["interquartile_mean"])


def _best_scores(result: Comparison, bound: dict[str, Any]) -> dict[str, float]:
    points, scenario, scores = grouped(result), Scenario.from_record(result["scenario"]), {}
    for policy in dict.fromkeys(row["policy"] for row in result["rows"]):
        own = [runs for runs in points if runs[0]["policy"] == policy]
        best = best_point(result, own, _line(bound)["backlog_weight"]) or []
        scores[policy] = float(np.mean([run_score(run, bound, scenario) for run in best] or [0.0]))
    return scores


def _duel_scores(name: str, bound: dict[str, Any]) -> dict[str, float]:
    preset = next(each for each in read_duel()["presets"] if each["name"] == name)
    runs, least_w = by_policy(preset), _line(bound)["min_cost_w"]
    return {
        policy: float(np.mean([r["steady"] * least_w / r["cost_w"] for r in runs[policy].values()]))
        for policy in (*OPPONENTS, *challengers(preset))
    }
