"""A task, with what the driver does about its outcome, and what a runner spent on all tasks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import Task


@dataclass
class Job:
    """A task, which travels to a worker, and the callbacks that stay with the driver."""

    task: Task
    point: Point
    finish: Callable[[Any, float], None]
    """Takes the result or its `Failure`, and the seconds that it took."""
    time_limit: float | None = None
    claim: Callable[[int, int], bool] | None = None
    """Takes an actor's number and the count of actors, and says whether the job runs there."""
    split: Callable[[], None] | None = None
    """Runs a batch's trials one by one instead, when it is not known which lost the actor."""
    is_void: Callable[[], bool] = lambda: False
    """True once the job's trial has failed elsewhere."""
    times_itself: bool = False
    losses: int = 0
    hear: Callable[[str], None] | None = None
    """Takes what the task printed, if that is kept even when it succeeds."""

    def conclude(self, outcome: Any, seconds: float, printed: str) -> None:
        """What a runner calls when the task has ended."""
        if self.hear:
            self.hear(printed)
        elif isinstance(outcome, Failure):
            outcome = replace(outcome, printed=printed)
        self.finish(outcome, seconds)

    @property
    def alarm_seconds(self) -> float | None:
        """The time limit that its worker has to keep."""
        return None if self.times_itself else self.time_limit


@dataclass
class Usage:
    """For the run's record. `actor_seconds` is the time that workers were there, busy or not."""

    first_job_time: float | None = None
    busy_seconds: float = 0.0
    actor_seconds: float = 0.0
    driver_cpu_seconds: float = 0.0
