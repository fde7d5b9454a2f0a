"""Long-lived worker processes on this machine, which take requests and reply in lines of JSON.

The standard pools do not fit: a dead worker fails or hangs all their jobs, and they import the
caller's main script again in each worker.
"""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Generator
from queue import SimpleQueue

from wpcn_experiments.jobs.job import ONE_THREAD, Reply, execute
from wpcn_gym.runtime.errors import printable

# Ctrl-C reaches the whole process group, and is the parent's to act on.
_WORKER_CODE = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from wpcn_experiments.jobs.local_pool import serve; serve({parent})"
)
_PR_SET_PDEATHSIG = 1


def run_locally(requests: dict[str, str], workers: int) -> Generator[tuple[str, Reply], None, None]:
    """Start the requests in order, and yield each one's key and reply as it ends."""
    waiting = deque(requests)
    inbox: SimpleQueue[tuple[_Worker, bytes]] = SimpleQueue()
    idle: list[_Worker] = []
    busy: dict[_Worker, str] = {}
    with contextlib.ExitStack() as cleanup:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = idle.pop() if idle else _Worker(inbox)
                cleanup.callback(worker.stop)
                busy[worker] = waiting.popleft()
                worker.send(requests[busy[worker]])
            worker, line = inbox.get()
            if worker not in busy:
                continue
            if not line.endswith(b"\n"):
                yield busy.pop(worker), Reply(error=f"the worker died ({worker.stop()})")
                continue
            if waiting:
                idle.append(worker)
            else:
                worker.stop()
            yield busy.pop(worker), Reply(*json.loads(line))


class _Worker:
    """The parent's end of one worker. Its replies go to `inbox`, then an empty one at its end."""

    def __init__(self, inbox: "SimpleQueue[tuple[_Worker, bytes]]") -> None:
        # A dumb terminal keeps the jobs' own bars from drawing over the parent's.
        settings = ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path), "TERM": "dumb"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _WORKER_CODE.format(parent=os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        threading.Thread(target=self._listen, args=(inbox,), daemon=True).start()

    def _listen(self, inbox: "SimpleQueue[tuple[_Worker, bytes]]") -> None:
        with self._replies:
            for line in self._replies:
                if line.startswith(b"["):  # Not what some library printed as the worker started.
                    inbox.put((self, line))
        inbox.put((self, b""))

    def send(self, request: str) -> None:
        with contextlib.suppress(OSError):  # A dead worker is reported by `_listen`.
            self._requests.write(request.encode() + b"\n")
            self._requests.flush()

    def stop(self) -> str:
        """End the process if it still runs, and say how it ended."""
        self._process.kill()
        with contextlib.suppress(OSError):
            self._requests.close()
        status = self._process.wait()
        return f"signal {-status}" if status < 0 else f"exit status {status}"


def serve(parent: int) -> None:
    """A worker's life: answer each request on stdin, until the parent is gone."""
    if sys.platform == "linux":  # Also ends compiled code that never lets another thread run.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            return
    incoming, replies = open(os.dup(0)), open(os.dup(1), "w")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    warnings.formatwarning = lambda message, *_: f"wpcn: warning: {printable(message)}\n"  # type: ignore[assignment, misc]
    requests: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in incoming:
            requests.put(line)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            print(f"\n{json.dumps(execute(requests.get()))}", file=replies, flush=True)
    finally:
        os._exit(1)
