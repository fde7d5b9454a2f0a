"""The one runner of jobs: in this process, on local cores or on Ray, with resumable results."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterable
from pathlib import Path

from wpcn_experiments.jobs.job import Job, JobResult, Reply, execute, worker_context
from wpcn_experiments.jobs.local_pool import run_locally
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_experiments.jobs.ray_pool import run_on_ray
from wpcn_experiments.jobs.store import STORE, Store, claim_store
from wpcn_gym.runtime.errors import check_count

__all__ = ["STORE", "Job", "JobResult", "claim_store", "run_jobs"]


def run_jobs(
    jobs: Iterable[Job],
    *,
    store: Path | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    description: str = "",
    progress: bool = True,
    on_result: Callable[[JobResult], None] | None = None,
) -> list[JobResult]:
    """Run the jobs, and return their results in the same order.

    They run on a worker per core unless `workers` says how many; `workers=1` runs them in this
    process. A job that fails has an `error` and does not stop the rest. With `store`, each value
    is saved in that folder as it arrives, and a later call runs only the jobs that it lacks, or
    that other code made. Equal calls run once. Values are plain JSON data, in which NaN and
    infinity are `None`. `on_result` hears of each job as it ends.
    """
    if workers is not None:
        check_count("workers", workers, 1, 4096)
    saving = Store(store)
    keyed = [(saving.key(job), job) for job in jobs]
    distinct = dict(keyed)
    saved = saving.load(distinct)
    replies = {key: Reply(value) for key, value in saved.items()}
    if wanted := {key: job for key, job in distinct.items() if key not in saved}:
        with (
            progress_bar(description or "Running", len(wanted), progress) as bar,
            contextlib.closing(_run(wanted, workers, ray_address)) as arrivals,
        ):
            # A worker's first job also solves the prices that its later ones reuse.
            bar.starting = min(workers or _usable_cores(), len(wanted) // 5)
            failed, work_s, setup_s = 0, 1e-9, 0.0
            for key, reply in arrivals:
                replies[key] = reply
                if reply.value is not None:
                    saving.save(key, wanted[key], reply.value)
                if on_result is not None:
                    on_result(JobResult(wanted[key], reply.value, reply.error, reused=False))
                failed += reply.error is not None
                work_s, setup_s = work_s + reply.work_s, setup_s + reply.setup_s
                bar.working_share = work_s / (work_s + setup_s)
                counts = {"reused": len(saved), "failed": failed}
                note = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
                bar.update(completed=len(replies) - len(saved), note=note)
    return [
        JobResult(job, replies[key].value, replies[key].error, key in saved) for key, job in keyed
    ]


def _run(
    jobs: dict[str, Job], workers: int | None, ray_address: str | None
) -> Generator[tuple[str, Reply], None, None]:
    if workers == 1 and ray_address is None:
        return ((key, execute(job.request())) for key, job in jobs.items())
    context = worker_context()
    requests = {key: job.request(*context) for key, job in jobs.items()}
    if ray_address is not None:
        return run_on_ray(requests, ray_address, workers)
    return run_locally(requests, workers or _usable_cores())


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
