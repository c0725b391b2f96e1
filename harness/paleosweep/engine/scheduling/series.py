"""Short trials go to a worker several at a time, when there are too many workers for one by one."""

import math
from collections.abc import Callable
from typing import Any

from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import SeriesTask

_JOBS_A_SECOND = 64  # each takes the driver about a millisecond
_LONGEST_SECONDS = 20.0
_WEIGHT_OF_LATEST = 0.05


class SeriesLength:
    """Follows how long trials take, and so how many make a job that is worth handing out."""

    def __init__(self) -> None:
        self._trial_seconds: float | None = None

    def note(self, seconds: float) -> None:
        known = self._trial_seconds or seconds
        self._trial_seconds = known + _WEIGHT_OF_LATEST * (seconds - known)

    def among(self, actors: int, waiting_trials: int) -> int:
        """Series shorten as the trials run out, so that all workers finish together."""
        if not self._trial_seconds:
            return 1
        fitting = int(_seconds_among(actors) / self._trial_seconds)
        return max(1, min(fitting, math.ceil(waiting_trials / (2 * actors))))


def in_series(jobs: list[Job], actors: int, hand_back: Callable[[list[Job]], None]) -> Job:
    """One job for several of one point, which can run anywhere and have the same time limit.

    `hand_back` takes those that there was no time for, or all if the actor is lost.
    """
    first = jobs[0]
    seconds = 2 * _seconds_among(actors)  # only for trials that are much longer than the others

    def finish(outcome: Any, _: float) -> None:
        endings = [(outcome, 0.0, "")] * len(jobs) if isinstance(outcome, Failure) else outcome
        hand_back(jobs[len(endings) :])
        for job, ending in zip(jobs, endings, strict=False):
            job.conclude(*ending)

    return Job(
        SeriesTask([job.task for job in jobs], seconds, first.time_limit),
        first.point,
        finish,
        first.time_limit and first.time_limit + seconds,
        claim=lambda *place: all(job.claim is None or job.claim(*place) for job in jobs),
        split=lambda: hand_back(jobs),
        times_itself=True,
    )


def _seconds_among(actors: int) -> float:
    return min(actors / _JOBS_A_SECOND, _LONGEST_SECONDS)
