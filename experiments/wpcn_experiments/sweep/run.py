"""Running a sweep into one tidy table, in a folder from which it can resume."""

import importlib.util
import io
import itertools
import sys
from pathlib import Path
from typing import Any

from wpcn_agents.store.shipped import shipped_agents
from wpcn_experiments.comparison.named_policies import bound_summary, kind_of, make_policy, measure
from wpcn_experiments.comparison.results import power_over_bound
from wpcn_experiments.jobs.digests import digest
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_experiments.jobs.runner import STORE, Job, JobResult, run_jobs
from wpcn_experiments.reports.tables import flatten, to_csv
from wpcn_experiments.sweep.marker import CSV, PARQUET, claim_table, mark_table, sweep_identity
from wpcn_experiments.sweep.toml_file import Case, Contender, Sweep
from wpcn_gym import InputError
from wpcn_gym.runtime.errors import import_extra
from wpcn_gym.runtime.files import PathLike, write_atomic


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
    runs = list(itertools.product(sweep.cases, sweep.contenders, sweep.options, sweep.seeds))
    contents = {source: _contents(source) for source in {each.source for each in sweep.contenders}}
    bounds = {
        case.scenario: Job(
            f"bound of {case.name}", bound_summary, {"scenario": case.scenario.model_dump()}
        )
        for case in sweep.cases
    }
    jobs = [_job(sweep.home, contents[run[1].source], *run) for run in runs]
    identity = sweep_identity((job.label, job.arguments) for job in jobs)
    folder = claim_table(Path(out).expanduser(), identity, overwrite)

    results = run_jobs(
        [*bounds.values(), *jobs],
        store=folder / STORE,
        workers=workers,
        ray_address=ray_address,
        description="Sweeping",
        progress=progress,
    )
    bound_of = dict(zip(bounds, results, strict=False))
    rows = [
        _inputs(sweep, *run) | _outputs(result, bound_of[run[0].scenario])
        for run, result in zip(runs, results[len(bounds) :], strict=True)
    ]
    last = ["bound_power_w", "capacity_bps", "power_over_bound", "error"]
    columns = [*dict.fromkeys(key for row in rows for key in row if key not in last), *last]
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
        make_policy(contender.source, case.scenario, **contender.settings)
    except Exception as error:  # A user's own class may raise anything.
        return " ".join(str(error).split()) or type(error).__name__
    return None


def _contents(source: str) -> str:
    """A digest of an agent's files or of a policy's module."""
    files: list[Path] = []
    if (kind := kind_of(source)) == "agent":
        folder = shipped_agents().get(source, Path(source))
        files = [*sorted(folder.rglob("*.json")), *sorted(folder.rglob("*.safetensors"))]
    elif kind == "module" and (spec := importlib.util.find_spec(source.partition(":")[0])):
        files = [Path(spec.origin or "")]
    return digest(file.read_bytes() for file in files if file.is_file())


def _job(
    home: Path, contents: str, case: Case, contender: Contender, options: dict[str, Any], seed: int
) -> Job:
    arguments = {
        "home": str(home) if kind_of(contender.source) == "module" else None,
        "contents": contents,
        "scenario": case.scenario.model_dump(),
        "policy": contender.source,
        "settings": contender.settings,
        "seed": seed,
    }
    return Job(
        f"{contender.name} on {case.name}, seed {seed}", measure_job, arguments | options, contents
    )


def _inputs(
    sweep: Sweep, case: Case, contender: Contender, options: dict[str, Any], seed: int
) -> dict[str, Any]:
    settings = dict.fromkeys(key for each in sweep.contenders for key in each.settings)
    return {
        "scenario": case.name,
        **case.keys,
        "policy": contender.name,
        **{f"setting_{key}": contender.settings.get(key) for key in settings},
        **{f"option_{key}": value for key, value in options.items()},
        "seed": seed,
    }


def _outputs(run: JobResult, bound: JobResult) -> dict[str, Any]:
    figures, limits = run.value or {}, bound.value or {}
    return {key: value for key, value in figures.items() if key not in ("policy", "settings")} | {
        "bound_power_w": limits.get("min_power_w"),
        "capacity_bps": limits.get("capacity_bps"),
        "power_over_bound": power_over_bound(run, bound),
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
