"""Bounds the processor time of MLflow's thread, which shares the interpreter with the scheduler."""

import threading
import time

_MANY_TRIALS_A_SECOND = 20
_SHARE_WHEN_BUSY, _SHARE_WHEN_QUIET = 0.05, 0.5
_SHORTEST_REST_SECONDS = 0.05


class Pace:
    """The thread rests in proportion to its work, and the more the faster trials finish."""

    def __init__(self) -> None:
        self._lifted = threading.Event()
        self._trials = 0
        self._counted = self._trials, time.monotonic()
        self._share = _SHARE_WHEN_QUIET
        self._paid_for = 0.0

    def count_trial(self) -> None:
        self._trials += 1

    def lift(self) -> None:
        """The sweep has ended, so nothing is left to yield to."""
        self._lifted.set()

    def forgive(self) -> None:
        """Take no rest for the thread's work so far."""
        self._paid_for = time.thread_time()

    def rest(self) -> None:
        trials, since = self._counted
        if (elapsed := time.monotonic() - since) >= 1:
            is_busy = self._trials - trials > _MANY_TRIALS_A_SECOND * elapsed
            self._share = _SHARE_WHEN_BUSY if is_busy else _SHARE_WHEN_QUIET
            self._counted = self._trials, since + elapsed
        seconds = (time.thread_time() - self._paid_for) * (1 / self._share - 1)
        if seconds >= _SHORTEST_REST_SECONDS:
            self._lifted.wait(seconds)
            self.forgive()
