"""Running a sweep into one tidy table, in a folder from which it can resume."""

import hashlib
import importlib.util
import io
import itertools
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wpcn_agents.store.shipped import shipped_agents
from wpcn_experiments.comparison.named_policies import bound_summary, kind_of, make_policy, measure
from wpcn_experiments.comparison.results import power_over_bound
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_experiments.jobs.runner import STORE, Job, JobResult, run_jobs
from wpcn_experiments.reports.tables import flatten, to_csv
from wpcn_experiments.sweep.toml_file import Case, Contender, Sweep
from wpcn_gym import InputError
from wpcn_gym.runtime.errors import import_extra
from wpcn_gym.runtime.files import PathLike, claim_folder, read_json, write_atomic, write_json

CSV, PARQUET, MARKER = "results.csv", "results.parquet", "sweep.json"
_FORMAT = "wpcn-sweep", 1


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
            f"bound of {case.name}", bound_summary, {"scenario": dict(case.scenario)}
        )
        for case in sweep.cases
    }
    jobs = [_job(sweep.home, contents[run[1].source], *run) for run in runs]
    identity = _digest(f"{job.label}{job.request()}".encode() for job in jobs)
    folder = _claim(Path(out).expanduser(), identity, overwrite)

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
    write_json(folder / MARKER, *_FORMAT, {"table_of": identity})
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
    return _digest(file.read_bytes() for file in files if file.is_file())


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _job(
    home: Path, contents: str, case: Case, contender: Contender, options: dict[str, Any], seed: int
) -> Job:
    arguments = {
        "home": str(home) if kind_of(contender.source) == "module" else None,
        "contents": contents,
        "scenario": dict(case.scenario),
        "policy": contender.source,
        "settings": contender.settings,
        "seed": seed,
    }
    return Job(f"{contender.name} on {case.name}, seed {seed}", measure_job, arguments | options)


def _claim(out: Path, identity: str, overwrite: bool) -> Path:
    """A new folder, or a sweep's own. Another sweep's table is replaced only if asked."""
    ours = (out / MARKER).is_file()
    folder = claim_folder(out, overwrite or ours)
    if not ours:
        write_json(folder / MARKER, *_FORMAT, {"table_of": None})
    elif not overwrite:
        earlier = read_json(folder / MARKER, *_FORMAT).get("table_of")
        if earlier not in (None, identity) and any((folder / n).exists() for n in (CSV, PARQUET)):
            raise InputError(
                f"{out} holds the table of a different sweep, or a policy's files have changed; "
                "choose another --out, or pass --overwrite, which reuses the runs they share"
            )
    return folder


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
