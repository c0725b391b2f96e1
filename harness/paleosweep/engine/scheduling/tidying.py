"""Has the workers delete files that a record has made needless, once that record is stored."""

import logging
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import RemoveTask
from paleosweep.store.ledger import Ledger

logger = logging.getLogger(__name__)

_LARGEST_BATCH = 100


class _Removal(NamedTuple):
    records: int
    """So many of the ledger's records must be stored first."""
    point: Point
    keys: list[str]
    then: Callable[[], None] | None


class Tidying:
    """A driver that is killed thus never leaves a record without its files."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._waiting: deque[_Removal] = deque()
        self._running = 0

    @property
    def is_finished(self) -> bool:
        return not (self._waiting or self._running)

    def remove(self, point: Point, keys: list[str], then: Callable[[], None] | None = None) -> None:
        self._waiting.append(_Removal(self._ledger.added, point, keys, then))

    def next_job(self) -> Job | None:
        batch: list[_Removal] = []
        while self._is_due() and len(batch) < _LARGEST_BATCH:
            batch.append(self._waiting.popleft())
        if not batch:
            return None
        self._running += 1
        task = RemoveTask([key for removal in batch for key in removal.keys])
        return Job(task, batch[-1].point, partial(self._finish, batch))

    def _is_due(self) -> bool:
        return bool(self._waiting) and self._waiting[0].records <= self._ledger.stored

    def _finish(self, batch: list[_Removal], outcome: Any, _: float) -> None:
        self._running -= 1
        if isinstance(outcome, Failure):
            logger.warning("some files are left for `paleosweep prune`: %s", outcome.message)
        for removal in batch:
            if removal.then:
                removal.then()
