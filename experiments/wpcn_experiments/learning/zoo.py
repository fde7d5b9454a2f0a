"""The zoo: each algorithm trained on a ladder of presets, with its curves and its last figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wpcn_agents.store.description import FILE as AGENT_FILE
from wpcn_agents.store.description import describe
from wpcn_agents.training.algorithms import ALGORITHMS
from wpcn_agents.training.settings import make_settings
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.named_policies import declared, files_digest
from wpcn_experiments.comparison.rows import training_job
from wpcn_experiments.jobs.provenance import versions
from wpcn_experiments.jobs.runner import STORE, Job, claim_store, run_jobs
from wpcn_experiments.suite.protocol import FIRST_EVALUATION_SEED, QUICK, VERSION, measure_row
from wpcn_gym import FIELD_SUITE, PRESETS, InputError, load_scenario
from wpcn_gym.runtime.errors import check_count, choose
from wpcn_gym.runtime.files import PathLike, write_json

FORMAT, FILE = ("wpcn-zoo", 1), "zoo.json"
SHIPPED = Path(__file__).parents[1] / "stored" / "zoo" / FILE
LADDER = "star", "paper", *FIELD_SUITE
LEARNERS = "gnn", "ppo-compact", "sac-compact", "td3", "dqn"
QUICK_STEPS = 4096
_KEPT = "steady", "verdict", "cost", "power_w", "backlog_bits", "delivered_fraction"
_POINT = "step", "cost", "power_w", "backlog_bits", "delivered_fraction"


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
    names = [choose("preset", each, PRESETS) for each in presets] or (LADDER if train else PRESETS)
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
        how: dict[str, Any] = {"resume": resume, "steps": QUICK_STEPS if quick else None}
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
    slots, used = QUICK.slots if quick else None, list(dict.fromkeys(home[0] for home in homes))
    jobs = [Job(f"{name}: lines", lines_on, {"preset": name, "quick": quick}) for name in used]
    jobs += [_measuring(name, str(home), k, slots) for name, _, k, home in homes]
    values = _values(jobs, "Measuring", running)
    rungs = {
        name: {"name": name, "urgency": urgency_on(name), "lines": lines, "runs": []}
        for name, lines in zip(used, values, strict=False)
    }
    for (name, kind, k, home), row in zip(homes, values[len(used) :], strict=True):
        record = describe(home).record
        run = {"algorithm": kind, "seed": k, "command": record["command"]}
        curve = [{key: point[key] for key in _POINT} for point in record["validation"]]
        rungs[name]["runs"].append(run | {key: row[key] for key in _KEPT} | {"curve": curve})
    zoo = {"protocol": None if quick else VERSION, "versions": versions()}
    write_json(folder / FILE, *FORMAT, zoo := zoo | {"presets": [*rungs.values()]})
    return zoo


def lines_on(preset: str, quick: bool) -> dict[str, Any]:
    """What that rung's curves are drawn against."""
    from wpcn_agents.learned.trainers import VALIDATION_SLOTS, learner_trial
    from wpcn_experiments.learning.validation import references

    slots = QUICK_STEPS if quick else VALIDATION_SLOTS
    return references([learner_trial(load_scenario(preset), urgency_on(preset), slots)])


def _training(preset: str, algorithm: str, seed: int, home: Path, **how: Any) -> Job:
    scenario, how = load_scenario(preset), how | {"seed": seed, "urgency": urgency_on(preset)}
    make_settings(choose("algorithm", algorithm, ALGORITHMS), scenario, steps=how["steps"])
    return training_job(f"{algorithm} on {preset}, seed {seed}", algorithm, scenario, home, **how)


def _measuring(preset: str, name: str, seed: int, slots: int | None) -> Job:
    scenario, urgency = load_scenario(preset), urgency_on(preset)
    if describe(name).differences(scenario):
        raise InputError(f"{name} was not trained on {preset}")
    arguments = {
        "name": name,
        "scenario": scenario.model_dump(),
        "settings": declared(name).guess(scenario, urgency),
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
