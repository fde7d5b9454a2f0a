"""Requests run on a Ray cluster, each of whose machines has this package installed."""

import contextlib
import socket
from collections.abc import Generator, Iterator
from types import ModuleType
from urllib.parse import urlsplit

from wpcn_experiments.jobs.job import ONE_THREAD, Reply, execute
from wpcn_gym.runtime.errors import InputError, import_extra


def run_on_ray(
    requests: dict[str, str], address: str, workers: int | None
) -> Generator[tuple[str, Reply], None, None]:
    """Yield each request's key and reply as it ends, with at most `workers` running at once."""
    ray = import_extra("ray", "ray")
    with _connected(ray, address):
        task = ray.remote(num_cpus=1, max_retries=0, runtime_env={"env_vars": ONE_THREAD})(execute)
        waiting = list(reversed(requests))
        running: dict[object, str] = {}
        try:
            while waiting or running:
                while waiting and len(running) < (workers or 1_000):
                    key = waiting.pop()
                    running[task.remote(requests[key])] = key
                (done,), _ = ray.wait(list(running))
                try:
                    reply = ray.get(done)
                except ray.exceptions.WorkerCrashedError:
                    reply = Reply(error="the worker died")
                except ray.exceptions.RayError as error:
                    last_line = str(error).strip().rpartition("\n")[2]
                    reply = Reply(error=f"{type(error).__name__}: {last_line}")
                yield running.pop(done), reply
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)


@contextlib.contextmanager
def _connected(ray: ModuleType, address: str) -> Iterator[None]:
    """Join the cluster for a while. A connection that the caller already has is used and kept."""
    if ray.is_initialized():
        yield
        return
    try:
        _knock(address)
        ray.init(address=address, logging_level="error", log_to_driver=False)
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"cannot reach a Ray cluster at {address!r}: {cause}") from None
    except RuntimeError as error:  # as when its Ray or Python is of another version
        ray.shutdown()
        cause = " ".join(str(error).split())
        raise InputError(f"cannot join the Ray cluster at {address!r}: {cause}") from None
    try:
        yield
    finally:
        ray.shutdown()


def _knock(address: str) -> None:
    """Fail at once where nothing listens: Ray itself would keep trying for minutes."""
    if address != "auto":
        target = urlsplit(address if "://" in address else f"//{address}")
        if not (target.hostname and target.port):
            raise ValueError("expected HOST:PORT, ray://HOST:PORT or auto")
        socket.create_connection((target.hostname, target.port), timeout=10).close()
