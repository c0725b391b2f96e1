"""Failures as data, and the alarm that ends work which runs past its time limit."""

import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from paleosweep.errors import StoreError, redact

Value = TypeVar("Value")
_LONGEST_MESSAGE = 300
_LONGEST_TRACEBACK = 6000
TIME_LIMIT_MESSAGE = "ran past resources.time_limit_seconds"


class TimeLimitExceeded(BaseException):
    """Not an `Exception`, so that an experiment's own handlers do not swallow it."""


@dataclass(frozen=True)
class Failure:
    """An error as the ledger keeps it: one line and a traceback, both without credentials."""

    message: str
    traceback: str = ""
    printed: str = ""

    def as_record(self) -> dict[str, str]:
        printed = {"printed": self.printed} if self.printed else {}
        return {"error": self.message, "traceback": self.traceback} | printed

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        summary = redact(f"{type(error).__name__}: {error}").strip().splitlines()[0]
        if isinstance(error, TimeLimitExceeded):
            summary = TIME_LIMIT_MESSAGE
        trace = redact("".join(traceback.format_exception(error)))
        return cls(summary[:_LONGEST_MESSAGE], trace[-_LONGEST_TRACEBACK:])


def attempt(work: Callable[[], Value], seconds: float | None) -> Value | Failure:
    """The work's result or its failure. A failure of the store is not the work's, and is raised."""
    try:
        if seconds is None:
            return work()
        with _alarm(seconds):
            return work()
    except StoreError:
        raise
    except (Exception, TimeLimitExceeded) as error:
        return Failure.of(error)


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Gives a hang's traceback. Compiled code ignores it, and on Ray the driver kills that."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def ring(*_: Any) -> None:
        raise TimeLimitExceeded

    before = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, max(seconds, 1e-3))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if before is None else before)
