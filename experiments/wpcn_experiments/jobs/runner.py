"""The one runner of jobs: in this process, on local cores or on Ray, with resumable results."""

import contextlib
import hashlib
import json
import os
import warnings
from collections.abc import Generator, Iterable
from importlib.metadata import version
from pathlib import Path

from wpcn_experiments.jobs.job import Job, JobResult, Reply, execute
from wpcn_experiments.jobs.local_pool import run_locally
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_experiments.jobs.ray_pool import run_on_ray
from wpcn_gym.runtime.errors import InputError, check_count
from wpcn_gym.runtime.files import PathLike, claim_folder, read_json, write_json

__all__ = ["STORE", "Job", "JobResult", "claim_store", "run_jobs"]

STORE = "jobs"  # the folder, among a command's results, that keeps its finished jobs
_FORMAT = "wpcn-job", 1


def run_jobs(
    jobs: Iterable[Job],
    *,
    store: Path | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    description: str = "",
    progress: bool = True,
) -> list[JobResult]:
    """Run the jobs, and return their results in the same order.

    They run on a worker per core unless `workers` says how many; `workers=1` runs them in this
    process. A job that fails has an `error` and does not stop the rest. With `store`, each value
    is saved in that folder as it arrives, and a later call runs only the jobs that it lacks.
    Equal calls run once. Values are plain JSON data, in which NaN and infinity are `None`.
    """
    if workers is not None:
        check_count("workers", workers, 1, 4096)
    release = version("wpcn-gym")
    keyed = [(_key(job, release), job) for job in jobs]
    distinct = dict(keyed)
    saved = {} if store is None else _load(claim_folder(store, overwrite=True), distinct)
    requests = {key: job.request() for key, job in distinct.items() if key not in saved}
    replies = dict(saved)
    if requests:
        with (
            progress_bar(description or "Running", len(requests), progress) as bar,
            contextlib.closing(_run(requests, workers, ray_address)) as arrivals,
        ):
            failed = 0
            for key, reply in arrivals:
                replies[key] = reply
                if store is not None and reply.error is None:
                    _save(store, key, distinct[key], reply)
                failed += reply.error is not None
                counts = {"reused": len(saved), "failed": failed}
                note = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
                bar.update(completed=len(replies) - len(saved), note=note)
    return [JobResult(job, *replies[key], reused=key in saved) for key, job in keyed]


def claim_store(out: PathLike, overwrite: bool, resume: bool) -> Path:
    """The folder for a command's results. Without `resume`, its saved jobs are forgotten."""
    if resume and not Path(out, STORE).expanduser().is_dir():
        raise InputError(f"there is nothing to resume in {out}")
    folder = claim_folder(out, overwrite or resume)
    if not resume:
        for saved in (folder / STORE).glob("[0-9a-f]" * 32 + ".json"):
            saved.unlink()
    return folder


def _run(
    requests: dict[str, str], workers: int | None, ray_address: str | None
) -> Generator[tuple[str, Reply], None, None]:
    if ray_address is not None:
        return run_on_ray(requests, ray_address, workers)
    if workers == 1:
        return ((key, execute(request)) for key, request in requests.items())
    return run_locally(requests, workers or _usable_cores())


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _key(job: Job, release: str) -> str:
    call = json.dumps([release, json.loads(job.request())], sort_keys=True)
    return hashlib.sha256(call.encode()).hexdigest()[:32]


def _path(store: Path, key: str) -> Path:
    return Path(store).expanduser() / f"{key}.json"


def _save(store: Path, key: str, job: Job, reply: Reply) -> None:
    write_json(_path(store, key), *_FORMAT, {"label": job.label, "value": reply.value})


def _load(store: Path, keys: Iterable[str]) -> dict[str, Reply]:
    """The saved replies. A damaged file is reported, and its job runs again."""
    saved = {}
    for key in keys:
        if (path := _path(store, key)).exists():
            try:
                value = read_json(path, *_FORMAT).get("value")
                if not isinstance(value, dict):
                    raise InputError(f"{path}: the job's value is missing")
                saved[key] = Reply(value=value)
            except InputError as error:
                warnings.warn(f"{error}; running that job again", stacklevel=3)
    return saved
