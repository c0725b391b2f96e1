"""The driver's view of shared steps: each runs once, and the trials that need it wait."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.protocol.marks import has_steps_by_case
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.work.failures import Failure, attempt
from paleosweep.engine.work.tasks import StepTask
from paleosweep.store.plans import Case


class Steps:
    """Knows, by its key, whether each shared step is running, has ended, or has failed."""

    def __init__(self, submit: Callable[[Job], None], time_limit: float | None) -> None:
        self._submit = submit
        self._time_limit = time_limit
        self._outcomes: dict[str, Failure | None] = {}
        self._waiting: dict[str, list[Callable[[], None]]] = {}
        self._keys_by_case: dict[tuple[str, str], dict[str, str]] = {}

    def start(self, point: Point, case: Case, replicate: int) -> dict[str, str] | Failure:
        """Start those of a trial's steps that are new, and give the keys of all, by name."""
        if (keys := self._keys_by_case.get(place := (point.id, repr(case)))) is not None:
            return keys
        steps = attempt(partial(point.shared_steps, case, replicate), None)
        if isinstance(steps, Failure):
            return steps
        for step in steps.values():
            if step.key not in self._outcomes and step.key not in self._waiting:
                self._waiting[step.key] = []
                finish = partial(self._settle, step.key)
                self._submit(Job(StepTask(step), point, finish, self._time_limit))
        keys = {name: step.key for name, step in steps.items()}
        if has_steps_by_case(point.experiment):
            self._keys_by_case[place] = keys
        return keys

    def are_settled(self, keys: Iterable[str], retry: Callable[[], None]) -> bool:
        """If not, `retry` is called when one more has ended."""
        if unsettled := [key for key in keys if key not in self._outcomes]:
            self._waiting[unsettled[-1]].append(retry)
        return not unsettled

    def failure(self, keys: Iterable[str]) -> Failure | None:
        return next(filter(None, (self._outcomes[key] for key in keys)), None)

    def _settle(self, key: str, outcome: Any, _: float) -> None:
        self._outcomes[key] = outcome
        for retry in self._waiting.pop(key):
            retry()
