"""Keeps each point's pooled row up with its trials, at a small share of the sweep's time."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from paleosweep.engine.planning.plan import Plan, Point
from paleosweep.engine.protocol.hashing import digest
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.scheduling.parts import submit_pooling
from paleosweep.engine.scheduling.tidying import Tidying
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import PoolTask
from paleosweep.store.files import Files
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.plans import StoredPlan, StoredPoint

_LEAST_PAUSE_SECONDS = 5.0
_PAUSE_PER_SECOND_SPENT = 100
_PAUSE_PER_STALE_POINT = 1e-4  # in seconds, so that looking for due ones costs the driver little
_LONG_SECONDS = 5.0


class Pooling:
    """Pools a point again when it has new trials, after a pause unless they are its last.

    A pooled row's `basis` hashes the trials and draws that it was pooled from, and any revision.
    """

    def __init__(
        self,
        plan: Plan,
        ledger: Ledger,
        files: Files,
        tidying: Tidying,
        record: Callable[[Point, Record], None],
    ) -> None:
        self._plan = plan
        self._ledger = ledger
        self._files = files
        self._tidying = tidying
        self._record = record
        self._stale = {point.id: point for point in plan.points if self._is_stale(point)}
        self._running: set[str] = set()
        self._starts: dict[str, float] = {}
        self._not_before: dict[str, float] = {}
        self._due: deque[Point] = deque()
        self._next_look = 0.0
        self.ready: deque[Job] = deque()

    @property
    def is_finished(self) -> bool:
        return not (self._stale or self._running)

    def touch(self, point: Point) -> None:
        self._stale[point.id] = point

    def next_job(self, is_complete: Callable[[Point], bool]) -> Job | None:
        if not self._due and (now := time.monotonic()) >= self._next_look:
            self._due.extend(
                p for p in self._stale.values() if self._is_due(p, is_complete(p), now)
            )
            self._next_look = now + _PAUSE_PER_STALE_POINT * len(self._stale)
        while self._due and not self.ready:
            self._start(self._stale.pop(self._due.popleft().id))
        return self.ready.popleft() if self.ready else None

    def _is_due(self, point: Point, is_complete: bool, now: float) -> bool:
        if point.id not in self._running:
            return is_complete or now >= self._not_before.get(point.id, 0)
        # A point's last pooling does not wait for a long one that lacks some of its trials.
        return is_complete and now > self._starts.get(point.id, now) + _LONG_SECONDS

    def _start(self, point: Point) -> None:
        start = time.monotonic()
        if not (done := self._done(point)):
            return
        self._running.add(point.id)
        self._starts[point.id] = start
        basis = _basis(point, done)
        # Each basis has a key of its own, so that a reader never meets a half-written tree.
        task = pool_task(point.stored, done, f"points/{point.id}.{basis[:8]}.zarr")
        known = {"id": point.id, "basis": basis, "trials": len(done)}
        submit_pooling(point, task, self.ready.append, partial(self._finish, point, known, start))

    def _finish(
        self, point: Point, known: Record, start: float, outcome: Any, seconds: float
    ) -> None:
        if self._starts.get(point.id) != start:  # it was overtaken
            if not isinstance(outcome, Failure) and "outputs" in outcome:
                self._tidying.remove(point, [outcome["outputs"]])
            return
        del self._starts[point.id]
        spent = max(seconds, time.monotonic() - start)
        pause = max(_LEAST_PAUSE_SECONDS, _PAUSE_PER_SECOND_SPENT * spent)
        self._not_before[point.id] = time.monotonic() + pause
        if isinstance(outcome, Failure):
            failure = replace(outcome, message=f"pooling failed: {outcome.message}")
            outcome = failure.as_record() | {"trials": 0}
        superseded = self._ledger.points.get(point.id, {}).get("outputs")
        self._record(point, known | outcome)
        if superseded in (None, outcome.get("outputs")):
            self._running.remove(point.id)
        else:  # the point waits, since its next pooling could have the key that is being deleted
            self._tidying.remove(point, [superseded], partial(self._running.remove, point.id))

    def _done(self, point: Point) -> dict[int, Record]:
        return finished_records(point.stored, self._plan.stored, self._ledger)

    def _is_stale(self, point: Point) -> bool:
        done = self._done(point)
        pooled = self._ledger.points.get(point.id, {})
        if (
            "outputs" in pooled
            and sum(self._files.sizes(pooled["outputs"]).values()) != pooled["bytes"]
        ):
            return True
        return bool(done) and ("error" in pooled or pooled.get("basis") != _basis(point, done))


def finished_records(point: StoredPoint, plan: StoredPlan, ledger: Ledger) -> dict[int, Record]:
    """Those of a point's finished trials, by their place in it."""
    records = enumerate(map(ledger.trials.get, point.trial_ids))
    return {i: r for i, r in records if r and plan.state(r) == "done"}


def pool_task(point: StoredPoint, done: dict[int, Record], key: str) -> PoolTask:
    """For the `done` trials, by their place in the point. Its outputs go to `key` in the store."""
    trials = [
        (record["id"], record.get("kept", "all"), *point.locate(index), record["scores"])
        for index, record in done.items()
    ]
    return PoolTask(trials, key)


def _basis(point: Point, done: dict[int, Record]) -> str:
    trials = [(record["id"], record.get("draws")) for record in done.values()]
    revision = point.experiment.pool_revision
    return digest(trials, revision) if revision else digest(trials)
