"""Progress on stderr with a time estimate: a bar on a terminal, an occasional line elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING

from numba.core import event

from wpcn_gym.runtime.errors import printable

if TYPE_CHECKING:
    from rich.progress import Progress

FIRST_LINE_S = 2.0
LINE_INTERVAL_S = 20.0

_COMPILER = event.TimingListener()
event.register("numba:compiler_lock", _COMPILER)


def compiling_s() -> float:
    """How long this process has spent compiling or loading kernels, or waiting for another to."""
    return _COMPILER.duration if _COMPILER.done else 0.0


class Bar:
    """How far a piece of work has come. `show` is called after each change.

    Attributes:
        working_share: For work done elsewhere, the share of its time that was not start-up.
        starting: How many of the first units include start-up, and so say little of the pace.
    """

    def __init__(self, total: float, show: Callable[["Bar"], None]) -> None:
        self.completed = 0.0
        self.total = total
        self.note = ""
        self.working_share: float | None = None
        self.starting = 0
        self._show = show
        self._start_s = time.monotonic()
        self._compiled_s = compiling_s()
        self._paced_from = 0.0, 0.0  # the working time and the count

    def advance(self, n: float = 1) -> None:
        """Count `n` more units as done."""
        self.update(completed=self.completed + n)

    def update(
        self, completed: float | None = None, total: float | None = None, note: str | None = None
    ) -> None:
        """Set what is given, and keep the rest."""
        little = completed and not self.completed and completed < self.total / 100
        if completed and (little or completed <= self.starting):
            self._paced_from = self._working_s, completed  # The wait for it was start-up.
        self.completed = self.completed if completed is None else completed
        self.total = self.total if total is None else total
        self.note = self.note if note is None else note
        self._show(self)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._start_s

    @property
    def _working_s(self) -> float:
        if self.working_share is not None:
            return self.elapsed_s * self.working_share
        return self.elapsed_s - (compiling_s() - self._compiled_s)

    @property
    def status(self) -> str:
        """The count, the time left at the mean pace so far, and the note."""
        parts = [f"{self.completed:,.0f}/{self.total:,.0f}"]
        from_s, from_count = self._paced_from
        if self.completed >= self.total:
            parts.append(f"done in {_clock(self.elapsed_s)}")
        elif self.completed > from_count:
            each_s = max(self._working_s - from_s, 0.0) / (self.completed - from_count)
            parts.append(f"about {_clock(each_s * (self.total - self.completed))} left")
        return ", ".join(filter(None, [*parts, self.note]))


@contextmanager
def progress_bar(description: str, total: float, enabled: bool = True) -> Iterator[Bar]:
    """Show the progress of `total` units of work. Bars may be nested."""
    if not enabled:
        yield Bar(total, lambda bar: None)
    elif sys.stderr.isatty() and _display().console.is_interactive:
        with _terminal_bar(description, total) as bar:
            yield bar
    else:
        yield Bar(total, _PlainLines(description))


class _PlainLines:
    """A line now and then, and one at the end. Work that is over at once prints nothing."""

    def __init__(self, description: str) -> None:
        self._description = printable(description)
        self._due_s = FIRST_LINE_S
        self._open = False

    def __call__(self, bar: Bar) -> None:
        finished = bar.completed >= bar.total
        if bar.elapsed_s >= self._due_s or (finished and self._open):
            print(f"{self._description}: {printable(bar.status)}", file=sys.stderr, flush=True)
            self._due_s, self._open = bar.elapsed_s + LINE_INTERVAL_S, not finished


@contextmanager
def _terminal_bar(description: str, total: float) -> Iterator[Bar]:
    display = _display()
    task = display.add_task(printable(description), total=total, status="")

    def show(bar: Bar) -> None:
        display.update(task, completed=bar.completed, total=bar.total, status=printable(bar.status))

    try:
        display.start()
        yield Bar(total, show)
    finally:
        if len(display.tasks) == 1:
            display.stop()
        display.remove_task(task)


@cache
def _display() -> "Progress":
    """The one live display, which nested bars share."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TimeElapsedColumn(),
        TextColumn("{task.fields[status]}", markup=False),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
    )


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e9))))
