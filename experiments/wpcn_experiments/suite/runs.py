"""All the training, tuning and measuring behind the results page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from wpcn_experiments.comparison.lineup import CURVE_URGENCIES, Entry, v_range
from wpcn_experiments.comparison.named_policies import bound_summary, train_agent
from wpcn_experiments.comparison.results import Comparison, gather, write_comparison
from wpcn_experiments.comparison.run import measuring_job
from wpcn_experiments.comparison.tuning import TUNABLE, tuning_job
from wpcn_experiments.evaluation.scoring import backlog_weight, drop_price
from wpcn_experiments.jobs.runner import STORE, Job, JobResult, claim_store, run_jobs
from wpcn_experiments.suite.statistics import duels
from wpcn_gym import SUITE, load_scenario
from wpcn_gym.runtime.errors import unknown

FIRST_SEED = 1000  # of the evaluation seeds, on which nothing is trained, tuned or chosen
NEAR = 1.03  # a baseline whose tuned cost is within this of the best gets every seed
GRAPH = {"generated": 16}


class Training(NamedTuple):
    """One agent to train: its name in the tables, its scenario, its seed and its settings."""

    label: str
    scenario: str
    seed: int
    settings: dict[str, Any]


def run_suite(
    out: Path,
    names: Sequence[str] | None,
    quick: bool,
    workers: int | None,
    overwrite: bool,
    resume: bool,
) -> list[dict[str, str]]:
    """Write a result file for each scenario in `out/results`; return the jobs that failed."""
    for name in (names := names or SUITE):
        if name not in SUITE:
            raise unknown("suite scenario", name, SUITE)
    folder = claim_store(out, overwrite, resume)
    failures: list[dict[str, str]] = []
    for name in names:
        trainings = _trainings(name, quick)
        scenario = load_scenario(name)
        first = [Job("the bound", bound_summary, {"scenario": scenario.model_dump()})]
        first += [tuning_job(each, scenario, CURVE_URGENCIES, quick) for each in TUNABLE]
        first += [_training_job(each, folder, resume) for each in trainings]
        running: dict[str, Any] = {"store": folder / STORE, "workers": workers}
        bound, *prepared = run_jobs(first, description=f"{name}: training and tuning", **running)
        planned = _measurements(name, prepared, trainings, quick)
        prices: dict[str, Any] = {
            "backlog_weights": [backlog_weight(scenario, each) for each in CURVE_URGENCIES],
            "drop_price": drop_price(scenario),
        }
        rows: list[tuple[dict[str, Any], JobResult]] = []
        while planned:
            jobs = [job for _, job in planned]
            measured = run_jobs(jobs, description=f"{name}: measuring", **running)
            rows += [(keys, each) for (keys, _), each in zip(planned, measured, strict=True)]
            result = gather(name, scenario, FIRST_SEED, bound, rows, prepared) | prices
            seeds = [FIRST_SEED + i for i in _seeds(name, quick)]
            planned = [({}, job) for job in missing_seeds(result, [r.job for _, r in rows], seeds)]
        write_comparison(folder / "results" / f"{name}.json", result)
        failures += result["failures"]
    return failures


def missing_seeds(result: Comparison, made: list[Job], seeds: list[int]) -> list[Job]:
    """The runs that give every seed to each analytic point that an agent is judged against."""
    rivals = [(duel.rival["policy"], duel.rival["settings"]) for duel in duels(result)]
    missing: list[Job] = []
    for job in made:
        if (job.arguments["policy"], job.arguments["settings"]) in rivals:
            wanted = [replace(job, arguments=job.arguments | {"seed": seed}) for seed in seeds]
            missing += [each for each in wanted if each not in made + missing]
    return missing


def _seeds(name: str, quick: bool) -> range:
    return range(2 if quick else 5 if name == "paper" else 3)


def _trainings(name: str, quick: bool) -> list[Training]:
    seeds, three = _seeds(name, quick), _seeds("", quick)
    planned = [Training("structured", name, seed, {}) for seed in seeds]
    if quick:
        return [each._replace(settings={"steps": 1024}) for each in planned]
    planned += [Training("graph", "paper", seed, GRAPH) for seed in three]
    if name == "paper":
        planned += [Training(each, name, seed, {}) for each in ("ppo", "sac") for seed in three]
    return planned


def _training_job(training: Training, folder: Path, resume: bool) -> Job:
    label, name, seed, settings = training
    arguments = {
        "algorithm": "structured" if label == "graph" else label,
        "scenario": load_scenario(name).model_dump(),
        "out": str(folder / "agents" / name / f"{label}-{seed}"),
        "seed": seed,
        "resume": resume,
        "overwrite": True,
        "progress": False,
    }
    return Job(f"training {label} on {name}, seed {seed}", train_agent, arguments | settings)


def _measurements(
    name: str, prepared: list[JobResult], trainings: list[Training], quick: bool
) -> list[tuple[dict[str, Any], Job]]:
    """Each run, with the keys that its row gets. Training seed i meets evaluation seed i."""
    scenario = load_scenario(name)
    scale = 100 if quick else 2 if len(scenario.nodes) > 16 else 1  # slots cost more there
    # A fixed warm-up keeps `priced` and the agents on the very same slots.
    paired = {"slots": 400_000 // scale, "warmup": 100_000 // scale}
    alone = {"slots": 200_000 // scale, "max_warmup": 400_000 // scale}
    learning = alone | {"max_warmup": 1_200_000 // scale}
    special = {"priced": paired, "placeholder-online": learning}
    planned: list[tuple[dict[str, Any], Job]] = []
    for v in v_range(scenario):
        lengths = {"slots": 600_000 // scale, "max_warmup": 900_000 // scale}
        planned.append(
            ({}, measuring_job(Entry("eecw", {"v": v}), scenario, FIRST_SEED, **lengths))
        )
    tunings = [
        (policy, tuned)
        for policy, result in zip(TUNABLE, prepared, strict=False)
        for tuned in (result.value["tuned"] if result.value else [])
    ]
    for policy, tuned in tunings:
        best_w = min(each["cost_w"] for _, each in tunings if each["urgency"] == tuned["urgency"])
        entry, lengths = Entry(policy, tuned["settings"]), special.get(policy, alone)
        for i in _seeds(name, quick) if tuned["cost_w"] <= NEAR * best_w else [0]:
            planned.append(({}, measuring_job(entry, scenario, FIRST_SEED + i, **lengths)))
    for training, result in zip(trainings, prepared[len(TUNABLE) :], strict=True):
        knobs = {"structured": CURVE_URGENCIES, "graph": CURVE_URGENCIES[1:2]}.get(
            training.label, ()
        )
        for settings in [{"urgency": each} for each in knobs] or [{}]:
            entry, seed = Entry(result.job.arguments["out"], settings), FIRST_SEED + training.seed
            job = measuring_job(entry, scenario, seed, **(paired if knobs else {}))
            if result.value:
                planned.append(({"policy": training.label, "training_seed": training.seed}, job))
    return planned
