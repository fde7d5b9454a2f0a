"""All the training, tuning and measuring behind the results page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from wpcn_baselines import BASELINES
from wpcn_experiments.comparison.bounds import bound_job, standing
from wpcn_experiments.comparison.lineup import entries_for, stored_result
from wpcn_experiments.comparison.named_policies import declared
from wpcn_experiments.comparison.results import Comparison, gather, write_comparison
from wpcn_experiments.comparison.rows import Entry, measuring_job, training_job
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES, backlog_weight, drop_price
from wpcn_experiments.jobs.runner import STORE, Job, JobResult, claim_store, run_jobs
from wpcn_experiments.suite.presets import FIRST_SEED, chosen_presets
from wpcn_experiments.suite.statistics import duels
from wpcn_gym import FIELD_SUITE, SUITE, InputError, load_scenario
from wpcn_gym.runtime.errors import choose

NEAR = 1.03  # a baseline whose tuned cost is within this of the best gets every seed
AGENTS = "structured", "graph", "ppo", "sac"  # that the suite trains
GRAPH = {"generated": 16}

Planned = list[tuple[dict[str, Any], Job]]  # each run, with the keys that its row gets


class Training(NamedTuple):
    """One agent to train: its name in the tables, its scenario, its seed and its settings."""

    label: str
    scenario: str
    seed: int
    settings: dict[str, Any]
    algorithm: str = "structured"
    urgencies: Sequence[float] = CURVE_URGENCIES  # at which it is measured


def run_suite(
    out: Path,
    names: Sequence[str] | None,
    quick: bool,
    workers: int | None,
    overwrite: bool,
    resume: bool,
    *,
    suite: str = "classic",
    policies: Sequence[str] = (),
    train: bool = True,
    only: Sequence[str] = (),
) -> list[dict[str, str]]:
    """Write a result file for each scenario in `out/results`; return the jobs that failed.

    Args:
        names: Presets of either suite; by default all of `suite`.
        policies: More policies to tune and measure beside the baselines, on every seed.
        train: Whether to train the suite's own agents.
        only: Run just these policies, and keep the shipped result's rows for the others.
    """
    if train and (taken := sorted({*AGENTS} & {*policies})):
        raise InputError(
            f"the suite trains its own {taken[0]}, whose rows would mix with the shipped one's; "
            "add --no-train"
        )
    own = [*BASELINES, *AGENTS, *policies]
    only = [choose("policy of the suite", each, own) for each in only]
    presets = [_Preset(name, quick, policies, train, only) for name in chosen_presets(suite, names)]
    for preset in presets:
        for policy in policies:
            entries_for(policy, load_scenario(preset.name), (), ())
    folder = claim_store(out, overwrite, resume)
    failures: list[dict[str, str]] = []
    for preset in presets:
        result = preset.run(folder, workers, resume)
        write_comparison(folder / "results" / f"{preset.name}.json", result)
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


@dataclass
class _Preset:
    name: str
    quick: bool
    added: Sequence[str]
    train: bool
    only: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.scenario = load_scenario(self.name)
        settling = [name for name, kind in BASELINES.items() if kind.effort.settling]
        self.policies = list(filter(self._runs, dict.fromkeys([*settling, *self.added])))
        self.seeds = range(2 if self.quick else 5 if self.name in (SUITE[0], *FIELD_SUITE) else 3)

    def run(self, folder: Path, workers: int | None, resume: bool) -> Comparison:
        name, scenario = self.name, self.scenario
        running: dict[str, Any] = {"store": folder / STORE, "workers": workers}
        tunable = [each for each in self.policies if declared(each).tunable]
        trainings = [each for each in self._trainings() if self._runs(each.label)]
        first = [tuning_job(each, scenario, CURVE_URGENCIES, self.quick) for each in tunable]
        first += [_training_job(each, folder, resume) for each in trainings]
        bound, *prepared = run_jobs(
            [bound_job(scenario), *first], description=f"{name}: training and tuning", **running
        )
        tuned = {p: r.value["tuned"] for p, r in zip(tunable, prepared, strict=False) if r.value}
        planned = self._untrained(tuned)
        for training, trained in zip(trainings, prepared[len(tunable) :], strict=True):
            planned += (
                self._trained(training, trained.job.arguments["out"]) if trained.value else []
            )
        prices: dict[str, Any] = {
            "backlog_weights": [backlog_weight(scenario, each) for each in CURVE_URGENCIES],
            "drop_price": drop_price(scenario),
        }
        rows: list[tuple[dict[str, Any], JobResult]] = []
        kept = self._kept_rows(bound)
        while True:
            jobs = [job for _, job in planned]
            measured = run_jobs(jobs, description=f"{name}: measuring", **running)
            rows += [(keys, each) for (keys, _), each in zip(planned, measured, strict=True)]
            result = gather(name, scenario, FIRST_SEED, bound, rows, prepared) | prices
            result["rows"] = kept + result["rows"]
            seeds = [FIRST_SEED + i for i in self.seeds]
            planned = [({}, job) for job in missing_seeds(result, [r.job for _, r in rows], seeds)]
            if not planned:
                return result

    def _runs(self, policy: str) -> bool:
        return not self.only or policy in self.only

    def _kept_rows(self, bound: JobResult) -> list[dict[str, Any]]:
        """The shipped rows of the policies that are not run, each set against this bound."""
        stored = stored_result(self.scenario) if bound.value else None
        rows = [row for row in stored["rows"] if not self._runs(row["policy"])] if stored else []
        return [row | standing(row, bound.value or {}, self.scenario) for row in rows]

    def _trainings(self) -> list[Training]:
        planned = [Training("structured", self.name, i, {}) for i in self.seeds if self.train]
        if self.quick or not self.train:
            return [each._replace(settings={"steps": 1024}) for each in planned]
        if self.name in SUITE:
            graph = Training("graph", SUITE[0], 0, GRAPH, urgencies=CURVE_URGENCIES[1:2])
            planned += [graph._replace(seed=i) for i in range(3)]
        for each in ("ppo", "sac") if self.name == SUITE[0] else ():
            planned += [Training(each, self.name, i, {}, each) for i in range(3)]
        return planned

    def _untrained(self, tuned: dict[str, list[dict[str, Any]]]) -> Planned:
        """Each point on the first seed. Added policies and points near the best get them all."""
        points = [(Entry(policy, p["settings"]), p) for policy in tuned for p in tuned[policy]]
        near = [
            entry
            for entry, own in points
            if own["urgency"] in CURVE_URGENCIES
            and all(
                own["cost_w"] <= NEAR * p["cost_w"]
                for _, p in points
                if p["urgency"] == own["urgency"]
            )
        ]
        return [
            ({}, self._job(entry, i))
            for policy in self.policies
            for entry in entries_for(policy, self.scenario, (), [entry for entry, _ in points])
            for i in (self.seeds if entry in near or policy in self.added else [0])
        ]

    def _trained(self, training: Training, folder: str) -> Planned:
        """Training seed i meets evaluation seed i."""
        keys = {"policy": training.label, "training_seed": training.seed}
        curve = declared(folder).curve(self.scenario, training.urgencies)
        distinct = [each for i, each in enumerate(curve) if each not in curve[:i]]
        return [(keys, self._job(Entry(folder, each), training.seed)) for each in distinct]

    def _job(self, entry: Entry, seed: int) -> Job:
        lengths: dict[str, Any] = {"slots": 4000} if self.quick else {"lengths": "paired"}
        return measuring_job(entry, self.scenario, FIRST_SEED + seed, **lengths)


def _training_job(training: Training, folder: Path, resume: bool) -> Job:
    label, name, seed = training[:3]
    return training_job(
        f"training {label} on {name}, seed {seed}",
        training.algorithm,
        load_scenario(name),
        folder / "agents" / name / f"{label}-{seed}",
        seed=seed,
        resume=resume,
        **training.settings,
    )
