"""The main job: the bound, the baselines and the agents on one scenario, side by side."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wpcn_agents.training.settings import make_settings, with_objective
from wpcn_baselines import BASELINES
from wpcn_experiments.comparison.bounds import bound_job
from wpcn_experiments.comparison.lineup import default_policies, entries_for, stored_tuning
from wpcn_experiments.comparison.named_policies import declared
from wpcn_experiments.comparison.results import FILE, Comparison, gather, write_comparison
from wpcn_experiments.comparison.rows import Entry, measuring_job, training_job
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.comparison.user_code import make_env
from wpcn_experiments.evaluation.lengths import check_option
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES
from wpcn_experiments.jobs.runner import STORE, JobResult, claim_store, run_jobs
from wpcn_experiments.reports import write_reports
from wpcn_experiments.reports.tables import one_line
from wpcn_gym import InputError, Scenario
from wpcn_gym.objectives.loading import ObjectiveLike, objective_keys, objective_name
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_number
from wpcn_gym.runtime.files import PathLike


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
    env: str | None = None,
    precision: float | None = None,
    deadline_s: float | None = None,
    deterministic: bool = True,
    objective: ObjectiveLike = None,
) -> Comparison:
    """Measure policies on the same random numbers, and write the table, plot and report in `out`.

    Args:
        policies: Baselines, shipped agents, run folders or `module:object`, to add.
        defaults: Whether to show every baseline and the shipped agents that suit the scenario.
        train: Algorithms to train first, for `steps` steps, into folders under `out`.
        tune: Whether to tune each policy that has tunable settings. On the classic suite the
            baselines come tuned.
        vs: EECW's values of V; by default a range derived from the scenario.
        slots: How many to measure for each row. By default, as many as it takes to know the row.
        resume: Whether to keep the jobs that an earlier call finished in `out`.
        env: A factory, as `module:function`, of the env in which to measure those in `policies`.
        precision, deadline_s, deterministic: As for `evaluate`.
        objective: A built-in one, or a user's own from a file of its own, to train on, tune for and
            rank by. By default the scenario's.
    """
    name = name or (str(scenario) if isinstance(scenario, str | Path) else "scenario")
    scenario = scenario_of(scenario).replace(**objective_keys(objective))
    usual, left_out = _with_a_meaning(default_policies(scenario) if defaults else [], scenario)
    names = list(dict.fromkeys([*usual, *policies]))
    vs = [check_number("v", v, 1e-30, 1e30) for v in vs]
    given = {"slots": slots, "precision": precision, "deadline_s": deadline_s}
    options = {key: check_option(key, value) for key, value in given.items() if value is not None}
    options |= {"lengths": "precise"} if slots is None else {}
    options |= {} if deterministic else {"deterministic": False}
    aim: dict[str, Any] = (
        {} if (named := objective_name(objective)) is None else {"objective": named}
    )
    _check_request(scenario, names, train, steps, seed, named)
    envs = dict.fromkeys(policies, _checked_env(env, policies, scenario))
    tuned = [entry for entry in stored_tuning(scenario) if not (aim or envs.get(entry.policy))]
    curves = {each: entries_for(each, scenario, vs, tuned) for each in names}
    folder = claim_store(out, overwrite, resume)
    running: dict[str, Any] = {"store": folder / STORE, "workers": workers, "progress": progress}

    how = {"steps": steps, "seed": seed, "resume": resume, "progress": progress}
    trainings = [
        training_job(f"training {each}", each, scenario, folder / each, **how, **aim)
        for each in dict.fromkeys(train)
    ]
    tunings = [
        tuning_job(each, scenario, CURVE_URGENCIES, env=envs.get(each), **aim)
        for each in names
        if tune and declared(each).tunable
    ]
    prepared = run_jobs(trainings + tunings, description="Training and tuning", **running)
    for result in prepared:
        if result.value is not None:
            policy = result.job.arguments["out" if result.job in trainings else "name"]
            points = [Entry(policy, each["settings"]) for each in result.value.get("tuned", ())]
            curves[policy], tuned = entries_for(policy, scenario, vs, points), tuned + points

    entries = [entry for curve in curves.values() for entry in curve]
    jobs = [
        measuring_job(each, scenario, seed, envs.get(each.policy), **options, **aim)
        for each in entries
    ]
    bound, *measured = run_jobs(
        [bound_job(scenario, curves=True), *jobs],
        description="Comparing",
        on_result=_announce if progress else None,
        **running,
    )
    added = [{"tuned": each in tuned} if declared(each.policy).tunable else {} for each in entries]
    comparison = aim | gather(
        name, scenario, seed, bound, list(zip(added, measured, strict=True)), prepared
    )
    comparison |= {"left_out": left_out} if left_out else {}
    write_comparison(folder / FILE, comparison)
    write_reports(comparison, folder)
    return comparison


def _with_a_meaning(names: list[str], scenario: Scenario) -> tuple[list[str], list[str]]:
    """Those that suit the objective, and the baselines that do not. Shipped agents save power."""
    if scenario.objective == "cost":
        return names, []
    baselines = [name for name in names if name in BASELINES]
    suited = [name for name in baselines if scenario.objective in BASELINES[name].objectives]
    return suited, [name for name in baselines if name not in suited]


def _announce(result: JobResult) -> None:
    """Show a row as soon as it is known."""
    if (row := result.value) and "verdict" in row:
        figures = f"{row['power_w']:.4g} W, {row['backlog_bits']:,.0f} bits"
        if "throughput_bps" in row:
            figures = f"{row['throughput_bps']:,.0f} bit/s, {figures}"
        elif row.get("objective"):
            figures = f"cost {row['cost']:.4g}, {figures}"
        state = "steady" if row["steady"] else "not steady"
        print(f"  {one_line(result.job.label)}: {figures}, {state}", file=sys.stderr, flush=True)


def _checked_env(env: str | None, policies: Sequence[str], scenario: Scenario) -> str | None:
    if env is not None:
        if not policies:
            raise InputError("env has no effect unless a policy is named to run in it (--policy)")
        make_env(env, scenario).close()
    return env


def _check_request(
    scenario: Scenario,
    names: list[str],
    train: Sequence[str],
    steps: int | None,
    seed: int,
    objective: str | None,
) -> None:
    """Refuse a mistake now, rather than as a failed row some minutes later."""
    if not (names or train):
        raise InputError("there is nothing to compare: name a policy, or keep the defaults")
    if steps is not None and not train:
        raise InputError("steps has no effect unless an agent is to be trained (--train)")
    for name in names if scenario.objective != "cost" else ():
        declared(name).check_objective(scenario, name)
    for algorithm in train:
        with_objective(make_settings(algorithm, scenario, steps=steps), objective)
    check_option("seed", seed)
