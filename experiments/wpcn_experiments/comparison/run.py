"""The main job: the bound, the baselines and the agents on one scenario, side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wpcn_agents.training.settings import make_settings
from wpcn_experiments.comparison.lineup import (
    CURVE_URGENCIES,
    FLOORS,
    Entry,
    default_policies,
    entries_for,
    stored_tuning,
    v_range,
)
from wpcn_experiments.comparison.named_policies import bound_summary, measure, train_agent
from wpcn_experiments.comparison.results import FILE, Comparison, gather, write_comparison
from wpcn_experiments.comparison.tuning import TUNABLE, tuning_job
from wpcn_experiments.evaluation.measure import check_option, default_slots
from wpcn_experiments.jobs.runner import STORE, Job, claim_store, run_jobs
from wpcn_experiments.reports import write_reports
from wpcn_experiments.reports.display import describe_settings
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.errors import check_number
from wpcn_gym.runtime.files import PathLike
from wpcn_gym.scenario.presets import scenario_of


def compare(
    scenario: Any,
    out: PathLike,
    *,
    policies: Sequence[str] = (),
    defaults: bool = True,
    train: Sequence[str] = (),
    steps: int | None = None,
    tune: bool = False,
    vs: Sequence[float] = (),
    slots: int | None = None,
    seed: int = 0,
    name: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> Comparison:
    """Measure policies on the same random numbers, and write the table, plot and report in `out`.

    Args:
        policies: Baselines, shipped agents, run folders or `module:object`, to add.
        defaults: Whether to show every baseline and the shipped agents that suit the scenario.
        train: Algorithms to train first, for `steps` steps, into folders under `out`.
        tune: Whether to tune the baselines first. The suite's scenarios come tuned.
        vs: EECW's values of V; by default a range derived from the scenario.
        slots: How many to measure for each row.
        resume: Whether to keep the jobs that an earlier call finished in `out`.
    """
    name = name or (str(scenario) if isinstance(scenario, str | Path) else "scenario")
    scenario = scenario_of(scenario)
    names = list(dict.fromkeys([*(default_policies(scenario) if defaults else []), *policies]))
    vs = [check_number("v", v, 1e-30, 1e30) for v in vs] or v_range(scenario)
    _check_request(scenario, names, train, steps, slots, seed)
    tuned = stored_tuning(scenario)
    own = {each: entries_for(each, scenario, vs, tuned) for each in names if each not in TUNABLE}
    folder, keys = claim_store(out, overwrite, resume), scenario.model_dump()
    running: dict[str, Any] = {"store": folder / STORE, "workers": workers, "progress": progress}

    options = {
        "steps": steps,
        "seed": seed,
        "resume": resume,
        "overwrite": True,
        "progress": progress,
    }
    trainings = [
        Job(
            f"training {each}",
            train_agent,
            {"algorithm": each, "scenario": keys, "out": str(folder / each)} | options,
        )
        for each in dict.fromkeys(train)
    ]
    tunings = [
        tuning_job(each, scenario, CURVE_URGENCIES) for each in names if tune and each in TUNABLE
    ]
    prepared = run_jobs(trainings + tunings, description="Training and tuning", **running)
    for result in prepared:
        arguments = result.job.arguments
        if result.value is None:
            continue
        if result.job in trainings:
            names.append(arguments["out"])
        else:
            tuned = [entry for entry in tuned if entry.policy != arguments["name"]]
            tuned += [Entry(arguments["name"], each["settings"]) for each in result.value["tuned"]]

    entries = [e for each in names for e in own.get(each) or entries_for(each, scenario, vs, tuned)]
    jobs = [
        measuring_job(entry, scenario, seed, **_lengths(entry, scenario, slots))
        for entry in entries
    ]
    bound_job = Job("the bound", bound_summary, {"scenario": keys})
    bound, *measured = run_jobs([bound_job, *jobs], description="Comparing", **running)
    added = [{"tuned": entry in tuned} if entry.policy in TUNABLE else {} for entry in entries]
    comparison = gather(
        name, scenario, seed, bound, list(zip(added, measured, strict=True)), prepared
    )
    write_comparison(folder / FILE, comparison)
    write_reports(comparison, folder)
    return comparison


def measuring_job(entry: Entry, scenario: Scenario, seed: int, **options: Any) -> Job:
    """The job that measures one entry. `options` go to `evaluate`."""
    arguments = {"scenario": scenario.model_dump(), **entry._asdict(), "seed": seed, **options}
    return Job(f"{entry.policy} {describe_settings(entry.settings)}".strip(), measure, arguments)


def _lengths(entry: Entry, scenario: Scenario, slots: int | None) -> dict[str, int]:
    """EECW moves slowly and needs the longest runs; the floors never settle and need the least."""
    longest = default_slots(scenario)
    if slots is not None:
        return {"slots": slots}
    if entry.policy in FLOORS:
        return {"slots": longest // 50, "warmup": longest // 500}
    if entry.policy == "eecw":
        return {"slots": min(3 * longest, 1_000_000), "max_warmup": min(8 * longest, 4_000_000)}
    if not entry.settings:  # a policy with no knob is stepped, and has defaults to suit
        return {}
    # Batteries take as many slots to settle on a large network as on a small one.
    return {"slots": max(longest * 2 // 5, 80_000), "max_warmup": max(longest, 130_000)}


def _check_request(
    scenario: Scenario,
    names: list[str],
    train: Sequence[str],
    steps: int | None,
    slots: int | None,
    seed: int,
) -> None:
    """Refuse a mistake now, rather than as a failed row some minutes later."""
    if not (names or train):
        raise InputError("there is nothing to compare: name a policy, or keep the defaults")
    if steps is not None and not train:
        raise InputError("steps has no effect unless an agent is to be trained (--train)")
    for algorithm in train:
        make_settings(algorithm, scenario, steps=steps)
    if slots is not None:
        check_option("slots", slots)
    check_option("seed", seed)
