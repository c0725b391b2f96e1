"""The runner on Ray: hand jobs to idle actors, take in results, and retry what was lost."""

import logging
import time
from collections import deque
from collections.abc import Callable

from paleosweep.engine.runners.interrupts import GRACE_SECONDS, Interrupts
from paleosweep.engine.runners.pool import Actor, Death, Pool, Reply
from paleosweep.engine.scheduling.agenda import Agenda
from paleosweep.engine.scheduling.jobs import Job, Usage
from paleosweep.engine.work.failures import TIME_LIMIT_MESSAGE, Failure
from paleosweep.errors import StoreError

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_RESIZE_SECONDS = 1.0
_OVERTIME_SECONDS = 5.0  # for an actor to fetch its point, and to report its own alarm
_MOST_LOSSES = 4
# The actors of a failing node die over a second or so, and a job must not die with each in turn.
_SETTLING_SECONDS = 2.0


class Scheduler:
    """`tick` is called several times a second, to store and show progress."""

    def __init__(self, agenda: Agenda, pool: Pool, chains: int, tick: Callable[[], None]) -> None:
        self._agenda = agenda
        self._pool = pool
        self._chains = chains
        self._tick = tick
        self._lost: deque[tuple[float, Job]] = deque()
        self._usage = Usage()

    def run(self, interrupts: Interrupts) -> Usage:
        clock = time.thread_time()
        next_resize = next_tick = 0.0
        while not (self._agenda.is_finished or interrupts.count):
            now = time.monotonic()
            if now >= next_resize:
                self._pool.resize(self._agenda.most_parallel(self._chains) + len(self._lost))
                next_resize = now + _RESIZE_SECONDS
            self._retry_lost_jobs(now)
            ready = self._dispatch()
            if now >= next_tick:
                self._end_overdue_jobs()
                self._tick()
                next_tick = time.monotonic() + _TICK_SECONDS
            for ending in self._pool.collect(_TICK_SECONDS):
                self._take_in(*ending)
                if not interrupts.count:  # hundreds may have ended, and this actor need not wait
                    self._dispatch()
            self._usage.actor_seconds += ready * (time.monotonic() - now)
        deadline = time.monotonic() + GRACE_SECONDS
        while interrupts.count == 1 and self._pool.busy and time.monotonic() < deadline:
            for ending in self._pool.collect(_TICK_SECONDS):
                self._take_in(*ending)
            self._tick()
        self._usage.driver_cpu_seconds = time.thread_time() - clock
        return self._usage

    def _dispatch(self) -> int:
        idle = self._pool.idle
        ready = len(idle) + len(self._pool.busy)
        passed_over: list[Actor] = []
        # A job shuns only the hosts of its trial's other chains, so this many prove there is none.
        while idle and len(passed_over) < self._chains:
            actor = idle.pop()
            if job := self._agenda.next_job(actor.number, ready):
                self._pool.assign(actor, job)
                self._usage.first_job_time = self._usage.first_job_time or time.time()
            else:
                passed_over.append(actor)
        idle.extend(reversed(passed_over))
        return ready

    def _take_in(self, actor: Actor, job: Job, ending: Reply | Death | None) -> None:
        if ending is None:
            self._agenda.retry(job)
        elif isinstance(ending, Death):
            self._lose(actor, job, ending)
        elif isinstance(ending.outcome, StoreError):
            raise ending.outcome
        else:
            self._usage.busy_seconds += ending.seconds
            job.conclude(*ending)

    def _lose(self, actor: Actor, job: Job, death: Death) -> None:
        job.losses += 1
        if job.losses < _MOST_LOSSES:
            logger.warning("an actor was lost; its work goes to another")
            self._lost.append((time.monotonic() + _SETTLING_SECONDS, job))
            return
        message = f"its actor died {job.losses} times running; it may crash, or need more memory"
        printed, frames = self._pool.last_words(actor)
        job.conclude(Failure(message, frames or death.trace), 0.0, printed)

    def _retry_lost_jobs(self, now: float) -> None:
        while self._lost and self._lost[0][0] <= now:
            _, job = self._lost.popleft()
            if job.split:
                job.split()
            else:
                self._agenda.retry(job)

    def _end_overdue_jobs(self) -> None:
        now = time.monotonic()
        for actor in list(self._pool.busy):
            job = actor.job
            seconds = now - actor.since
            if not job or job.time_limit is None or seconds < job.time_limit + _OVERTIME_SECONDS:
                continue
            if not self._pool.abort(actor):  # it was the driver that was held up
                continue
            if job.split:
                job.split()
            else:
                trace = "The actor was killed in code that could not be interrupted."
                printed, _ = self._pool.last_words(actor)
                job.conclude(Failure(TIME_LIMIT_MESSAGE, trace), seconds, printed)
