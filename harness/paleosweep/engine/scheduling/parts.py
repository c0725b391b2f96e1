"""A large point is pooled in parts, so that a cluster does not wait while one worker reads all."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.protocol.marks import merge_of
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import PartTask, PoolTask

_LEAST_PART = 100
_MOST_PARTS = 500


def submit_pooling(
    point: Point,
    task: PoolTask,
    submit: Callable[[Job], None],
    finish: Callable[[Any, float], None],
) -> None:
    """`finish` is called once, with the seconds of all the jobs.

    The parts depend on the trials alone, so that their sums round alike on any number of workers.
    """
    size = max(_LEAST_PART, len(task.trials) // _MOST_PARTS)
    if len(task.trials) <= 2 * size or not merge_of(point.experiment):
        submit(Job(task, point, finish))
        return
    starts = range(0, len(task.trials), size)
    outcomes: dict[int, Any] = {}
    seconds: list[float] = []

    def take(start: int, outcome: Any, spent: float) -> None:
        outcomes[start] = outcome
        seconds.append(spent)
        if len(outcomes) < len(starts):
            return
        parts = [outcomes[start] for start in starts]
        if failure := next((part for part in parts if isinstance(part, Failure)), None):
            finish(failure, sum(seconds))
        else:
            submit(Job(replace(task, parts=parts), point, conclude))

    def conclude(outcome: Any, spent: float) -> None:
        finish(outcome, sum(seconds) + spent)

    for start in starts:
        part = PartTask(replace(task, trials=task.trials[start : start + size]))
        submit(Job(part, point, partial(take, start)))
