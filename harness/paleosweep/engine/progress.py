"""Progress on stderr: a live bar on a terminal, and plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

logger = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS = 5.0
_PAUSE_GROWTH = 1.3
_LONGEST_PAUSE_SECONDS = 120.0
_MOST_MESSAGES = 10


class ProgressDisplay:
    """Counts finished trials, estimates the time left, and warns once of each kind of failure."""

    def __init__(self, name: str, planned: int, already_done: int, is_shown: bool) -> None:
        self._planned = planned
        self._start_count = already_done
        self._is_shown = is_shown
        self._done = already_done
        self._failed = 0
        self._messages: set[str] = set()
        self._start = self._last_line = time.monotonic()
        self._pause = _FIRST_PAUSE_SECONDS
        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[note]}"),
            console=console,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=not (is_shown and (sys.stderr.isatty() or console.is_jupyter)),
        )
        self._task = self._bar.add_task(
            name, total=planned, completed=already_done, note="starting"
        )

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._show(is_last=True)
        if not self._bar.disable:
            self._bar.stop()

    def begin_work(self) -> None:
        """Start-up stays out of the estimate of the time left."""
        self._start = time.monotonic()

    def count(self, error: str | None) -> None:
        self._done += error is None
        self._failed += error is not None
        if error and error not in self._messages and len(self._messages) < _MOST_MESSAGES:
            self._messages.add(error)
            logger.warning("a trial failed: %s", error)

    def refresh(self, open_iterations: Callable[[], int]) -> None:
        self._show(is_last=False, open_iterations=open_iterations)

    def _show(self, is_last: bool, open_iterations: Callable[[], int] = lambda: 0) -> None:
        now = time.monotonic()
        ended = self._done + self._failed
        notes = [f"{self._failed} failed"] if self._failed else []
        if self._start_count < ended < self._planned and not is_last:
            left = (now - self._start) * (self._planned - ended) / (ended - self._start_count)
            notes.append(f"about {timedelta(seconds=round(left))} left")
        elif iterations := open_iterations():  # a first trial can take half an hour
            notes.append(f"{iterations:,} iterations so far")
        self._bar.update(self._task, completed=ended, note=", ".join(notes))
        if (
            self._is_shown
            and self._bar.disable
            and (is_last or now > self._last_line + self._pause)
        ):
            line = ", ".join([f"{self._done} of {self._planned} trials done", *notes])
            print(line, file=sys.stderr, flush=True)
            self._last_line = now
            self._pause = min(_PAUSE_GROWTH * self._pause, _LONGEST_PAUSE_SECONDS)
