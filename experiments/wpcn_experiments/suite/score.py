"""One policy's score on a suite, beside baselines that are measured in the same way."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcn_experiments.suite.benchmark import Benchmark, Entrant, baselines
from wpcn_experiments.suite.duel_results import Preset, by_policy, opponent
from wpcn_experiments.suite.presets import chosen_presets
from wpcn_experiments.suite.protocol import QUICK, Protocol
from wpcn_experiments.suite.statistics import (
    OPPONENTS,
    counts,
    interquartile_interval,
    interquartile_mean,
    student,
)
from wpcn_gym.runtime.files import PathLike

FILE = "score.json"
BESIDE = (*OPPONENTS, "eecw")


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
    keep: bool = False,
) -> dict[str, Any]:
    """Score a named policy on each preset, and save the result in `out`.

    A run's score is the least possible cost over its own, or 0 if the run does not count.

    Args:
        names: Only these presets; by default all of `suite`.
        settings: Of the policy, in place of its own guess and of any tuning.
        env: A factory, as `module:function`, of the env in which to measure it.
        tune: Whether to tune it and the baselines, for each preset and seed.
        keep: Whether to share the baselines' jobs with other runs, through the user's cache.
    """
    protocol, label = QUICK if quick else Protocol(), f"{policy} (scored)"
    own = Entrant(label, policy, settings=settings or {}, env=env, deterministic=deterministic)
    benchmark = Benchmark(out, protocol, keep, workers, overwrite, resume, tune)
    report = benchmark.run(dict.fromkeys(chosen_presets(suite, names), (*baselines(BESIDE), own)))
    presets = report["presets"]

    def summary(policy: str) -> dict[str, Any]:
        scores = np.array([_scores(preset, policy) for preset in presets])
        return {
            "policy": policy,
            "scores": {p["name"]: each.mean() for p, each in zip(presets, scores, strict=True)},
            "run_scores": scores.ravel().tolist(),
            "interquartile_mean": interquartile_mean(scores),
            "interquartile_mean_ci": interquartile_interval(scores),
        }

    for preset in presets:
        scores, runs = _scores(preset, label), [*by_policy(preset).get(label, {}).values()]
        gaps = [1 / score - 1 for score in scores] if all(scores) else []
        preset |= {
            "scores": scores,
            "gap": float(np.mean(gaps)) if gaps else None,
            "gap_ci": student(gaps),
            "runs": runs,
            "settings": runs[0]["settings"] if runs else settings,
            "backlog_weight": preset["backlog_weights"][0],
            "errors": [f"{each['label']}: {each['error']}" for each in preset["failures"]],
            "opponent": opponent(preset) if set(BESIDE) & set(by_policy(preset)) else None,
        }
    report |= summary(label) | {
        "policy": policy,
        "env": env,
        "tuned": tune,
        "deterministic": deterministic,
        "suite": None if names else suite.lower(),
        "baselines": sorted(map(summary, BESIDE), key=lambda row: -row["interquartile_mean"]),
    }
    return benchmark.save(FILE, report)


def _scores(preset: Preset, policy: str) -> list[float]:
    runs = by_policy(preset).get(policy, {})
    found = [runs.get(seed) for seed in preset["protocol"]["seeds"]]
    return [preset["min_cost_w"] / run["cost_w"] if run and counts(run) else 0.0 for run in found]
