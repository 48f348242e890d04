"""Telling a user what is taking long. Work is always marked, but only `show_progress` shows it."""

import sys
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

Item = TypeVar("Item")

_ITERATIONS = "iterations"
# All in seconds.
_BETWEEN_LOOKS = 0.2
_BEFORE_A_BAR = 1.0
_BEFORE_A_LINE = 10.0
_BETWEEN_LINES = 30.0


@dataclass(eq=False)
class Task:
    """`done` and `total` count `unit`s. A log always has the end of a task that `is_logged`."""

    name: str
    unit: str = _ITERATIONS
    total: int | None = None
    is_logged: bool = False
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    @property
    def count(self) -> str:
        out_of = "" if self.total is None else f" of {self.total:,}"
        return f"{self.done:,}{out_of} {self.unit}"


class _Display:
    """Bars on a terminal, and elsewhere a line now and then."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self._lock = threading.Lock()
        self._is_terminal = sys.stderr.isatty()
        self._bars: Progress | None = None
        self._rows: dict[Task, TaskID] = {}
        self._last_line = -_BETWEEN_LINES

    def look(self) -> None:
        with self._lock:
            now = time.monotonic()
            patience = _BEFORE_A_BAR if self._is_terminal else _BEFORE_A_LINE
            slow = [task for task in self.tasks if now - task.started >= patience]
            if slow and self._is_terminal:
                self._draw(slow)
            elif slow and now - self._last_line >= _BETWEEN_LINES:
                self._last_line = now
                _write(slow)

    def close(self, task: Task) -> None:
        with self._lock:
            self.tasks.remove(task)
            if self._bars and task in self._rows:
                self._bars.remove_task(self._rows.pop(task))
                if not self._rows:
                    self._bars.stop()
                    self._bars = None
            if task.is_logged:
                _write([task])

    def _draw(self, tasks: list[Task]) -> None:
        if self._bars is None:
            self._bars = _new_bars()
            self._bars.start()
        for task in tasks:
            if task not in self._rows:
                self._rows[task] = self._bars.add_task(task.name, total=task.total, count="")
            self._bars.update(self._rows[task], completed=task.done, count=task.count)
        self._bars.refresh()


def _write(tasks: list[Task]) -> None:
    print("; ".join(f"{task.name}: {task.count}" for task in tasks), file=sys.stderr, flush=True)


def _new_bars() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeRemainingColumn(),
        console=Console(file=sys.stderr),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show the progress of long work on standard error, as the commands do.

    That is fits, selection, bootstraps, health checks and figures. A terminal gets a bar after one
    second. A log or a notebook gets a line after ten seconds, and then one every half minute.

    Returns
    -------
    context manager

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [1, 3, 6, 10], "area": ["N", "N", "S", "S"]})  # made up
    >>> with harness.show_progress():
    ...     fit = harness.glm("catch ~ area", sets, "poisson")
    """
    display = _Display()
    has_ended = threading.Event()

    def watch() -> None:
        while not has_ended.wait(_BETWEEN_LOOKS):
            display.look()

    watcher = threading.Thread(target=watch, daemon=True)
    token = _display.set(display)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()
        _display.reset(token)
        for task in display.tasks[::-1]:
            display.close(task)


@contextmanager
def working_on(task: Task) -> Iterator[Task]:
    display = _display.get()
    if display:
        display.tasks.append(task)
    try:
        yield task
    finally:
        if display and task in display.tasks:
            display.close(task)


def each_of(items: Collection[Item], name: str, unit: str) -> Iterator[Item]:
    """The items, counted as the work on each ends."""
    with working_on(Task(name, unit, len(items))) as task:
        for item in items:
            yield item
            task.done += 1


def count_iteration() -> None:
    """One step of a search has been taken. It counts if the innermost task is a fit."""
    display = _display.get()
    if display and display.tasks and display.tasks[-1].unit == _ITERATIONS:
        display.tasks[-1].done += 1
