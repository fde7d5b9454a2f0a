"""The zoo: each algorithm trained on a ladder of presets, with its curves and its last figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wpcn_agents.store.description import FILE as AGENT_FILE
from wpcn_agents.store.description import describe
from wpcn_agents.training.settings import make_settings
from wpcn_baselines import BASELINES
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.named_policies import declared, files_digest
from wpcn_experiments.comparison.rows import training_job
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.jobs.provenance import versions
from wpcn_experiments.jobs.runner import STORE, Job, claim_store, run_jobs
from wpcn_experiments.suite.protocol import (
    FIRST_EVALUATION_SEED,
    QUICK,
    VERSION,
    Protocol,
    measure_row,
)
from wpcn_gym import FIELD_SUITE, PRESETS, InputError, load_scenario
from wpcn_gym.runtime.errors import check_count, choose
from wpcn_gym.runtime.files import PathLike, write_json

FORMAT, FILE = ("wpcn-zoo", 1), "zoo.json"
SHIPPED = Path(__file__).parents[1] / "stored" / "zoo" / FILE
LADDER = "star", "paper", *FIELD_SUITE
LEARNERS = "gnn", "ppo-compact", "sac-compact", "td3", "dqn"
QUICK_STEPS = 4096
# Settings that a learner needs on a preset. Only a wide search finds a beam that lifts
# a node over a harvester's threshold, and near the capacity a link must wait for good fades.
_WIDE = {"beam_noise": 2.5}
OWN_SETTINGS: dict[tuple[str, str], dict[str, Any]] = {
    ("nonlinear-harvester", "ppo-compact"): _WIDE,
    ("nonlinear-harvester", "gnn"): _WIDE,
    ("heavy-load", "ppo-compact"): {"steps": 3_000_000, "beam_noise": 1.0, "reserve_factor": 0.95},
}
TUNED = "predictive"
_KEPT = (
    "kind",
    "settings",
    "steady",
    "verdict",
    "cost",
    "power_w",
    "backlog_bits",
    "delivered_fraction",
)
_POINT = "step", "cost", "power_w", "backlog_bits", "delivered_fraction"

Home = tuple[str, str, int, Path]  # a run's preset, algorithm, seed and folder


def urgency_on(preset: str) -> float:
    """The first two rungs have short queues, and the rest the protocol's urgency."""
    return 0.02 if preset in LADDER[:2] else USUAL_URGENCY


def run_zoo(
    out: PathLike,
    presets: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    *,
    seeds: int = 3,
    train: bool = True,
    quick: bool = False,
    workers: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Train into `out/PRESET/ALGORITHM-SEED`, measure by the protocol, and write `zoo.json`.

    Without `train` it takes the runs that are in those folders, on any preset and seed.
    """
    names = [choose("preset", each, PRESETS) for each in presets] or (
        LADDER if train else (*LADDER, *PRESETS)
    )
    kinds = [choose("algorithm", each, LEARNERS) for each in algorithms] or LEARNERS
    folder = claim_store(out, overwrite or not train, resume)
    running: dict[str, Any] = {"store": folder / STORE, "workers": workers}
    places = [(name, kind) for name in dict.fromkeys(names) for kind in dict.fromkeys(kinds)]
    if train:
        homes = [
            (name, kind, k, folder / name / f"{kind}-{k}")
            for name, kind in places
            for k in range(check_count("seeds", seeds, 1, 100))
        ]
        how: dict[str, Any] = {"resume": resume} | ({"steps": QUICK_STEPS} if quick else {})
        _values([_training(*home, **how) for home in homes], "Training", running)
    else:
        found = (
            (name, kind, path.parent)
            for name, kind in places
            for path in sorted((folder / name).glob(f"{kind}-*/{AGENT_FILE}"))
        )
        homes = [(name, kind, describe(home).settings.seed, home) for name, kind, home in found]
        if not homes:
            raise InputError(f"{folder} holds no run folders named PRESET/ALGORITHM-SEED")
    rungs = _measured(homes, QUICK if quick else Protocol(), running)
    zoo = {"protocol": None if quick else VERSION, "versions": versions(), "presets": rungs}
    write_json(folder / FILE, *FORMAT, zoo)
    return zoo


def _measured(
    homes: list[Home], protocol: Protocol, running: dict[str, Any]
) -> list[dict[str, Any]]:
    """Each preset's lines and runs. The controllers are tuned and run for every seed there."""
    seeds = dict.fromkeys((preset, k) for preset, _, k, _ in homes)
    names, quick = dict.fromkeys(preset for preset, _ in seeds), protocol is QUICK
    first = [Job(f"{name}: lines", lines_on, {"preset": name, "quick": quick}) for name in names]
    first += [
        tuning_job(TUNED, load_scenario(name), [urgency_on(name)], seed=k, effort=protocol.effort)
        for name, k in seeds
    ]
    found = iter(_values(first, "Tuning", running))
    rungs = {
        name: {"name": name, "urgency": urgency_on(name), "lines": next(found), "runs": []}
        for name in names
    }
    runs = [(preset, kind, k, str(home), None) for preset, kind, k, home in homes]
    for (preset, k), tuning in zip(seeds, found, strict=True):
        runs.append((preset, TUNED, k, TUNED, tuning["tuned"][0]["settings"]))
        runs.append((preset, "eecw", k, "eecw", None))
    jobs = [_measuring(at, k, name, tuned, protocol.slots) for at, _, k, name, tuned in runs]
    for (preset, kind, k, name, _), row in zip(
        runs, _values(jobs, "Measuring", running), strict=True
    ):
        run = {"algorithm": kind, "seed": k} | {key: row[key] for key in _KEPT}
        if kind in LEARNERS:
            record = describe(name).record
            run["command"] = record["command"]
            run["curve"] = [{key: point[key] for key in _POINT} for point in record["validation"]]
        rungs[preset]["runs"].append(run)
    return [*rungs.values()]


def lines_on(preset: str, quick: bool) -> dict[str, Any]:
    """What that rung's curves are drawn against."""
    from wpcn_agents.learned.trainers import VALIDATION_SLOTS, learner_trial
    from wpcn_experiments.evaluation.validation import references

    slots = QUICK_STEPS if quick else VALIDATION_SLOTS
    return references([learner_trial(load_scenario(preset), urgency_on(preset), slots)])


def _training(preset: str, algorithm: str, seed: int, home: Path, **how: Any) -> Job:
    scenario, how = load_scenario(preset), how | {"seed": seed, "urgency": urgency_on(preset)}
    how = OWN_SETTINGS.get((preset, algorithm), {}) | how
    make_settings(algorithm, scenario, steps=how.get("steps"))
    return training_job(f"{algorithm} on {preset}, seed {seed}", algorithm, scenario, home, **how)


def _measuring(preset: str, seed: int, name: str, tuned: Any, slots: int | None) -> Job:
    scenario, urgency = load_scenario(preset), urgency_on(preset)
    if name not in BASELINES and describe(name).differences(scenario):
        raise InputError(f"{name} was not trained on {preset}")
    arguments = {
        "name": name,
        "scenario": scenario.model_dump(),
        "settings": tuned or declared(name).guess(scenario, urgency),
        "urgency": urgency,
        "seed": FIRST_EVALUATION_SEED + seed,
        "slots": slots,
        "env": None,
    }
    return Job(name, measure_row, arguments, files_digest(name))


def _values(jobs: list[Job], doing: str, running: dict[str, Any]) -> list[Any]:
    results = run_jobs(jobs, description=doing, **running)
    for result in results:
        if result.error:
            raise InputError(f"{result.job.label} failed: {result.error}")
    return [result.value for result in results]
