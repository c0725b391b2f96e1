"""What is left to do in a sweep, handed out job by job. It knows nothing of Ray."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any

from paleosweep.engine.planning.plan import Plan, Point
from paleosweep.engine.protocol.experiment import Experiment
from paleosweep.engine.protocol.marks import has_steps_by_case
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.scheduling.pooling import Pooling
from paleosweep.engine.scheduling.sampling import Sampling
from paleosweep.engine.scheduling.series import SeriesLength, in_series
from paleosweep.engine.scheduling.shared_chains import SharedChains
from paleosweep.engine.scheduling.steps import Steps
from paleosweep.engine.scheduling.tidying import Tidying
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import BATCH_SECONDS, VECTORISED_TRIALS, BatchTask
from paleosweep.engine.work.workspace import TrialTicket
from paleosweep.errors import SweepStopped
from paleosweep.store.files import Files
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.soundness import leftover_keys

_EARLY_TRIALS = 10
_LARGEST_BATCH = 2000
_MOST_SPREAD_TRIALS = 32  # those at the end whose chains start on different workers
_MOST_OPENINGS = 500  # in one call, since a runner cannot take in results meanwhile

Entry = tuple[Point, int]
"""A trial, by its point and its place there."""


class Agenda:
    """Turns the trials that the ledger lacks into jobs, and their outcomes into records.

    A runner asks it for `next_job`, and calls each job's `conclude`. `announce` hears of each new
    record: with the trial's index, or None for a pooled row.
    """

    def __init__(
        self,
        plan: Plan,
        ledger: Ledger,
        files: Files,
        announce: Callable[[Point, int | None, Record], None],
    ) -> None:
        self._ledger = ledger
        self._announce = announce
        self._time_limit = plan.header.resources.time_limit_seconds
        undone = [
            [
                (point, i)
                for i, name in enumerate(point.stored.trial_ids)
                if plan.stored.state(ledger.trials.get(name)) != "done"
            ]
            for point in plan.points
        ]
        self._left = Counter(
            {p.id: len(entries) for p, entries in zip(plan.points, undone, strict=True)}
        )
        self.trials_left = self._left.total()
        early, later = _early_and_later(undone)
        self._shared_chains = SharedChains(plan, ledger, early + later)
        if plan.header.sampler.keep != "all":
            # Trials that share their draws follow one another, so that those are soon dropped.
            places = {point.id: place for place, point in enumerate(plan.points)}
            first = {p.id: places[self._shared_chains.first_alike(p).id] for p in plan.points}
            later.sort(key=lambda entry: (first[entry[0].id], entry[1]))
        self._backlog = deque(early + later)
        is_fresh = self.trials_left == sum(len(point.stored.trial_ids) for point in plan.points)
        self._early = {point.stored.trial_ids[i] for point, i in early} if is_fresh else set()
        self._ready: deque[Job] = deque()
        self._steps = Steps(self._ready.append, self._time_limit)
        self._tidying = Tidying(ledger)
        self._pooling = Pooling(plan, ledger, files, self._tidying, self._record_point)
        self._sampling: dict[str, Sampling] = {}
        self._batch_size = 1
        self._series_length = SeriesLength()

    @property
    def is_finished(self) -> bool:
        return not self.trials_left and self._pooling.is_finished and self._tidying.is_finished

    def open_iterations(self) -> int:
        """Those that the chains of unfinished trials have made."""
        return sum(sampling.iterations for sampling in self._sampling.values())

    def under_way(self) -> dict[str, float]:
        """When each trial with chains began, by its id. Another thread may ask."""
        return {name: s.began for name, s in self._sampling.copy().items() if s.began}

    def most_parallel(self, chains: int) -> int:
        """An upper bound on the jobs that could start now."""
        chores = (not self._pooling.is_finished) + (not self._tidying.is_finished)
        return len(self._ready) + len(self._pooling.ready) + chains * len(self._backlog) + chores

    def next_job(self, actor: int, actors: int) -> Job | None:
        """For the actor of that number among so many `actors`; None if none is found for it now."""
        if job := self._tidying.next_job() or self._pooling.next_job(self._is_complete):
            return job
        passed_over = openings = 0
        while passed_over < len(self._ready) or self._backlog:
            if passed_over == len(self._ready):
                if (openings := openings + 1) > _MOST_OPENINGS:
                    break
                self._open(actors)
                continue
            job = self._ready[passed_over]
            if job.is_void():
                del self._ready[passed_over]
            elif job.claim is None or job.claim(actor, actors):
                del self._ready[passed_over]
                return job
            else:
                passed_over += 1
        return None

    def retry(self, job: Job) -> None:
        self._ready.appendleft(job)

    def tidy(self, point: Point, index: int) -> None:
        """Delete what a finished trial does not keep, once no other trial could copy it."""
        keys = leftover_keys(self._ledger.trials[point.stored.trial_ids[index]])
        self._shared_chains.when_spare(point, index, partial(self._tidying.remove, point, keys))

    def _is_complete(self, point: Point) -> bool:
        return not self._left[point.id]

    def _open(self, actors: int) -> None:
        """Turn the next trial, or the next few short ones, into jobs."""
        point = self._backlog[0][0]
        if point.stored.has_chains:
            size = self._series_length.among(actors, len(self._backlog))
            if size > 1:
                self._start_steps_ahead(2 * actors * size)
        else:
            is_vectorised = type(point.experiment).score_batch is not Experiment.score_batch
            size = max(self._batch_size, is_vectorised * VECTORISED_TRIALS)
            size = min(size, math.ceil(len(self._backlog) / actors))
        tickets: dict[int, TrialTicket] = {}
        for _ in range(size):
            if not self._backlog or self._backlog[0][0] is not point:
                break
            index = self._backlog.popleft()[1]
            if ticket := self._ticket(point, index):
                tickets[index] = ticket
        if point.stored.has_chains:
            self._sample(point, tickets, actors)
        elif tickets:
            self._ready.append(self._batch(point, tickets))

    def _start_steps_ahead(self, places: int) -> None:
        """A large pool would stand idle if the last trials had to wait for theirs."""
        point, index = self._backlog[min(places, len(self._backlog) - 1)]
        if has_steps_by_case(point.experiment):
            self._steps.start(point, *point.stored.locate(index))

    def _sample(self, point: Point, tickets: dict[int, TrialTicket], actors: int) -> None:
        def is_crowded() -> bool:
            return len(tickets) > 1 or len(self._backlog) >= min(2 * actors, _MOST_SPREAD_TRIALS)

        jobs: list[Job] = []
        for index, ticket in tickets.items():
            if self._shared_chains.may_start(point, index, self._putting_back(point, index)):
                self._sampling[ticket.id] = Sampling(
                    point,
                    ticket._replace(donor=self._shared_chains.finished(point, index)),
                    self._ledger.trials.get(ticket.id),
                    self._time_limit,
                    self._ready.append,
                    partial(self._conclude, point, index),
                    is_crowded,
                )
                jobs += self._sampling[ticket.id].next_round()
        is_series = len(tickets) > 1 and len(jobs) > 1
        self._ready.extend([in_series(jobs, actors, self._ready.extend)] if is_series else jobs)

    def _putting_back(self, point: Point, index: int) -> Callable[[], None]:
        return partial(self._backlog.appendleft, (point, index))

    def _ticket(self, point: Point, index: int) -> TrialTicket | None:
        """None if the trial has to wait for a shared step, or has failed with one."""
        case, replicate = point.stored.locate(index)
        if type(point.experiment).shared_steps is Experiment.shared_steps:
            return TrialTicket(point.stored.trial_ids[index], case, replicate, {})
        keys = self._steps.start(point, case, replicate)
        if isinstance(keys, Failure):
            self._conclude(point, index, keys)
        elif self._steps.are_settled(keys.values(), self._putting_back(point, index)):
            if not (failure := self._steps.failure(keys.values())):
                return TrialTicket(point.stored.trial_ids[index], case, replicate, keys)
            self._conclude(point, index, failure)
        return None

    def _batch(self, point: Point, tickets: dict[int, TrialTicket]) -> Job:
        def finish(outcome: Any, seconds: float) -> None:
            results = [outcome] * len(tickets) if isinstance(outcome, Failure) else outcome
            rate = len(results) / max(seconds, 1e-6)
            self._batch_size = max(1, min(_LARGEST_BATCH, int(rate * BATCH_SECONDS)))
            self._backlog.extendleft((point, i) for i in reversed(list(tickets)[len(results) :]))
            for index, result in zip(tickets, results, strict=False):
                self._conclude(point, index, result)

        def split() -> None:
            self._ready.extend(self._batch(point, {i: ticket}) for i, ticket in tickets.items())

        task = BatchTask(list(tickets.values()), self._time_limit)
        return Job(
            task,
            point,
            finish,
            self._time_limit,
            split=split if len(tickets) > 1 else None,
            times_itself=True,
        )

    def _conclude(self, point: Point, index: int, outcome: Record | Failure) -> None:
        trial_id = point.stored.trial_ids[index]
        record: Record = {"id": trial_id, "state": "done", "time": round(time.time(), 3)}
        earlier = self._ledger.trials.get(trial_id, {})
        if isinstance(outcome, Failure):
            record |= {"state": "failed"} | outcome.as_record()
        else:
            record |= outcome
            if earlier.get("state") == "failed":
                record["retried"] = True
            self._early.clear()
            self._pooling.touch(point)
        self._ledger.add("trial", record)
        if sampling := self._sampling.pop(trial_id, None):
            self._series_length.note(sampling.seconds)
        if record["state"] == "done" and ("kept" in record or "kept" in earlier):
            self.tidy(point, index)
        self._shared_chains.ended(point, index)
        self._left[point.id] -= 1
        self.trials_left -= 1
        self._announce(point, index, record)
        if trial_id in self._early:
            self._early.remove(trial_id)
            if not self._early and self.trials_left:
                raise SweepStopped(f"every early trial failed, the last with {record['error']}")

    def _record_point(self, point: Point, record: Record) -> None:
        self._ledger.add("point", record)
        self._announce(point, None, record)


def _early_and_later(by_point: list[list[Entry]]) -> tuple[list[Entry], list[Entry]]:
    """The early trials sample every point, and different cases, so that they speak for all."""
    early: list[Entry] = []
    later: list[Entry] = []
    each = math.ceil(_EARLY_TRIALS / len(by_point))
    for offset, entries in enumerate(by_point):
        count = len(entries)
        chosen = {(offset + k * count // each) % count for k in range(each)} if count else set()
        early += [entries[k] for k in sorted(chosen)]
        later += [entry for k, entry in enumerate(entries) if k not in chosen]
    return early, later
