"""Running a sweep into one tidy table, in a folder from which it can resume."""

import io
import itertools
import json
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from wpcn_agents.training.settings import make_settings
from wpcn_experiments.comparison.bounds import bound_job, standing
from wpcn_experiments.comparison.named_policies import (
    files_digest,
    kind_of,
    make_policy,
    setting_for,
)
from wpcn_experiments.comparison.rows import measure, training_job
from wpcn_experiments.jobs.digests import digest
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_experiments.jobs.runner import STORE, Job, JobResult, run_jobs
from wpcn_experiments.reports.tables import flatten, to_csv
from wpcn_experiments.sweep.marker import CSV, PARQUET, claim_table, mark_table, sweep_identity
from wpcn_experiments.sweep.toml_file import Case, Contender, Sweep
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.errors import import_extra
from wpcn_gym.runtime.files import PathLike, write_atomic

_LAST = "bound_power_w", "capacity_bps", "power_over_bound", "gap", "under_bound", "error"


class _Run(NamedTuple):
    case: Case
    contender: Contender
    options: dict[str, Any]
    seed: int


def run_sweep(
    sweep: Sweep,
    out: PathLike,
    *,
    overwrite: bool = False,
    parquet: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Make the runs that `out` does not hold yet, write the table there and return its rows.

    A run that fails is a row with an `error`, and is tried again by the next call.
    """
    if parquet:
        import_extra("pyarrow", "parquet")
    _look_in(str(sweep.home))
    _check_contenders(sweep, progress)
    axes = sweep.cases, sweep.contenders, sweep.options, sweep.seeds
    runs = [_Run(*each) for each in itertools.product(*axes)]
    contents = cache(files_digest)
    jobs = [_job(sweep.home, run, contents) for run in runs]
    identity = sweep_identity((job.label, job.arguments) for job in jobs)
    folder = claim_table(Path(out).expanduser(), identity, overwrite)
    running: dict[str, Any] = {"workers": workers, "ray_address": ray_address, "progress": progress}

    results: dict[int, JobResult] = {}
    learners = {i: run for i, run in enumerate(runs) if run.contender.hyperparameters is not None}
    trainings = [_training_job(run, folder) for run in learners.values()]
    for i, trained in zip(
        learners, run_jobs(trainings, description="Training", **running), strict=True
    ):
        if trained.value is None:
            results[i] = trained
        else:
            agent = runs[i].contender._replace(
                source=trained.job.arguments["out"], hyperparameters=None
            )
            jobs[i] = _job(sweep.home, runs[i]._replace(contender=agent), contents)
    bounds = {
        case.scenario: bound_job(case.scenario, f"bound of {case.name}") for case in sweep.cases
    }
    wanted = {i: job for i, job in enumerate(jobs) if i not in results}
    done = run_jobs(
        [*bounds.values(), *wanted.values()],
        store=folder / STORE,
        description="Sweeping",
        **running,
    )
    bound_of = dict(zip(bounds, done, strict=False))
    results |= dict(zip(wanted, done[len(bounds) :], strict=True))
    rows = [
        _inputs(sweep, run) | _outputs(results[i], bound_of[run.case.scenario], run.case.scenario)
        for i, run in enumerate(runs)
    ]
    columns = [*dict.fromkeys(key for row in rows for key in row if key not in _LAST), *_LAST]
    rows = [dict.fromkeys(columns) | row for row in rows]
    _write_table(folder, rows, parquet)
    mark_table(folder, identity)
    return rows


def measure_job(home: str | None, contents: str, **arguments: Any) -> dict[str, Any]:
    """`measure`. `contents` only makes the job a different one once the policy's files change."""
    if home is not None:
        _look_in(home)
    return measure(**arguments)


def _look_in(home: str) -> None:
    """Let a `module:object` policy be imported from the sweep file's folder."""
    if home not in sys.path:
        sys.path.append(home)


def _check_contenders(sweep: Sweep, progress: bool) -> None:
    """Refuse a policy or settings that fit none of the scenarios, before anything runs."""
    with progress_bar("Checking", len(sweep.contenders), progress) as bar:
        for contender in sweep.contenders:
            faults = (_fault(contender, case) for case in sweep.cases)
            if (first := next(faults)) and all(faults):
                raise InputError(f"policy {contender.name}: {first}")
            bar.advance()


def _fault(contender: Contender, case: Case) -> str | None:
    try:
        if contender.hyperparameters is None:
            make_policy(contender.source, case.scenario, **contender.settings)
        else:
            _check_training(contender, case.scenario)
        with setting_for(case.scenario, contender.env):
            pass
    except Exception as error:  # A user's own class may raise anything.
        return " ".join(str(error).split()) or type(error).__name__
    return None


def _check_training(contender: Contender, scenario: Scenario) -> None:
    make_settings(contender.source, scenario, **contender.hyperparameters or {})


def _job(home: Path, run: _Run, contents: Callable[[str, str | None], str]) -> Job:
    case, contender, options, seed = run
    trained = contender.hyperparameters is None
    arguments: dict[str, Any] = {
        "home": str(home)
        if contender.env or (trained and kind_of(contender.source) == "module")
        else None,
        "contents": contents(contender.source, contender.env)
        if trained
        else contender.hyperparameters,
        "scenario": case.scenario.model_dump(),
        "policy": contender.source,
        "settings": contender.settings,
        "seed": seed,
    }
    arguments |= options | ({"env": contender.env} if contender.env else {})
    label = f"{contender.name} on {case.name}, seed {seed}"
    return Job(label, measure_job, arguments, str(arguments["contents"]))


def _training_job(run: _Run, folder: Path) -> Job:
    """An agent's folder is named by all that it is trained on, so a finished one is found again."""
    algorithm, keys = (
        run.contender.source,
        (run.contender.hyperparameters or {}) | {"seed": run.seed},
    )
    name = digest([json.dumps([run.case.scenario.model_dump(), keys], sort_keys=True).encode()])
    out = folder.absolute() / "agents" / f"{algorithm}-{name[:12]}"
    label = f"training {run.contender.name} on {run.case.name}, seed {run.seed}"
    return training_job(label, algorithm, run.case.scenario, out, resume=True, **keys)


def _inputs(sweep: Sweep, run: _Run) -> dict[str, Any]:
    def columns(contender: Contender) -> dict[str, Any]:
        learning = {f"train_{k}": v for k, v in (contender.hyperparameters or {}).items()}
        settings = {f"setting_{key}": value for key, value in contender.settings.items()}
        return learning | settings | ({"env": contender.env} if contender.env else {})

    return {
        "scenario": run.case.name,
        **run.case.keys,
        "policy": run.contender.name,
        **dict.fromkeys(key for each in sweep.contenders for key in columns(each)),
        **columns(run.contender),
        **{f"option_{key}": value for key, value in run.options.items()},
        "seed": run.seed,
    }


def _outputs(run: JobResult, bound: JobResult, scenario: Scenario) -> dict[str, Any]:
    figures, limits = run.value or {}, bound.value or {}
    return {key: value for key, value in figures.items() if key not in ("policy", "settings")} | {
        "bound_power_w": limits.get("min_power_w"),
        "capacity_bps": limits.get("capacity_bps"),
        **standing(figures, limits, scenario),
        "error": run.error or (bound.error and f"the bound failed: {bound.error}"),
    }


def _write_table(folder: Path, rows: list[dict[str, Any]], parquet: bool) -> None:
    text = to_csv(rows).encode()
    if parquet:
        write_atomic(folder / PARQUET, _to_parquet(rows))
    elif not (folder / CSV).is_file() or (folder / CSV).read_bytes() != text:
        (folder / PARQUET).unlink(missing_ok=True)  # It would be of the earlier table.
    write_atomic(folder / CSV, text)


def _to_parquet(rows: list[dict[str, Any]]) -> bytes:
    """The same columns as in the CSV file. One that mixes kinds of value becomes text."""
    import pyarrow
    import pyarrow.parquet

    flat, columns, buffer = flatten(rows), {}, io.BytesIO()
    for key in flat[0]:
        values = [row[key] for row in flat]
        try:
            columns[key] = pyarrow.array(values)
        except (pyarrow.ArrowException, OverflowError):
            columns[key] = pyarrow.array([None if each is None else str(each) for each in values])
    pyarrow.parquet.write_table(pyarrow.table(columns), buffer)
    return buffer.getvalue()
