"""The runner on Ray: hand jobs to idle actors, take in results, and retry what was lost."""

import logging
import time
from collections.abc import Callable

import ray

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.runners.actors import Actor, ActorPool
from paleosweep.engine.runners.interrupts import GRACE_SECONDS, Interrupts
from paleosweep.engine.runners.source_copies import Chunks, SourceWanted, put_source
from paleosweep.engine.runners.worker import PointHandle
from paleosweep.engine.scheduling.agenda import Agenda
from paleosweep.engine.scheduling.jobs import Job, Usage
from paleosweep.engine.work.failures import TIME_LIMIT_MESSAGE, Failure
from paleosweep.errors import StoreError, SweepStopped, redact
from paleosweep.settings.context import SourceFile

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_RESIZE_SECONDS = 1.0
_OVERTIME_SECONDS = 5.0  # for an actor to fetch its point, and to report its own alarm
_MOST_LOSSES = 4


class Scheduler:
    """`tick` is called several times a second, to store and show progress."""

    def __init__(
        self, agenda: Agenda, pool: ActorPool, chains: int, tick: Callable[[], None]
    ) -> None:
        self._agenda = agenda
        self._pool = pool
        self._chains = chains
        self._tick = tick
        self._handles: dict[str, PointHandle] = {}
        self._inputs: dict[int, ray.ObjectRef] = {}
        self._sources: dict[str, Chunks] = {}
        self._usage = Usage()

    def run(self, interrupts: Interrupts) -> Usage:
        clock = time.thread_time()
        next_resize = next_tick = 0.0
        while not (self._agenda.is_finished or interrupts.count):
            now = time.monotonic()
            if now >= next_resize:
                self._pool.resize(self._agenda.most_parallel(self._chains))
                next_resize = now + _RESIZE_SECONDS
            ready = self._dispatch()
            if now >= next_tick:
                self._end_overdue_jobs()
                self._tick()
                next_tick = time.monotonic() + _TICK_SECONDS
            self._collect()
            self._usage.actor_seconds += ready * (time.monotonic() - now)
        deadline = time.monotonic() + GRACE_SECONDS
        while interrupts.count == 1 and time.monotonic() < deadline:
            if not any(actor.job for actor in self._pool.ready):
                break
            self._collect()
            self._tick()
        self._usage.driver_cpu_seconds = time.thread_time() - clock
        return self._usage

    def _dispatch(self) -> int:
        ready = self._pool.ready
        for actor in ready:
            if actor.job is None and (job := self._agenda.next_job(actor.number, len(ready))):
                call = actor.handle.run.remote(
                    job.task, self._handle(job.point), job.alarm_seconds, self._sources
                )
                actor.job = job
                actor.since = time.monotonic()
                self._pool.calls[call] = actor
                self._usage.first_job_time = self._usage.first_job_time or time.time()
        return len(ready)

    def _collect(self) -> None:
        calls = list(self._pool.calls)
        if not calls:
            time.sleep(_TICK_SECONDS / 10)
            return
        ended, _ = ray.wait(calls, timeout=_TICK_SECONDS)
        if ended and len(calls) > 2:
            ended, _ = ray.wait(calls, num_returns=len(calls), timeout=0)
        for call in ended:
            actor = self._pool.calls.pop(call)
            if actor.job is None:
                self._pool.started(actor, call)
            else:
                self._take_result(actor, actor.job, call)

    def _take_result(self, actor: Actor, job: Job, call: ray.ObjectRef) -> None:
        try:
            outcome, seconds, printed = ray.get(call)
        except ray.exceptions.RayTaskError as error:
            trace = redact(str(error)).strip()
            cause = f"an actor cannot load the experiment: {trace.splitlines()[-1]}"
            outcome = Failure(cause, trace)
            seconds = 0.0
            printed = ""
        except ray.exceptions.RayError as error:
            self._lose(actor, job, error)
            return
        actor.job = None
        actor.since = time.monotonic()
        if isinstance(outcome, StoreError):
            raise outcome
        self._usage.busy_seconds += seconds
        if isinstance(outcome, SourceWanted):
            self._send(outcome.source)
            self._agenda.retry(job)
        else:
            job.conclude(outcome, seconds, printed)

    def _send(self, source: SourceFile) -> None:
        if source.sha256 not in self._sources:
            try:
                self._sources[source.sha256] = put_source(source)
            except OSError as error:
                raise SweepStopped(f"{source.name} cannot be sent to an actor: {error}") from None

    def _lose(self, actor: Actor, job: Job, error: Exception) -> None:
        self._pool.discard(actor)
        job.losses += 1
        if job.losses >= _MOST_LOSSES:
            message = (
                f"its actor died {job.losses} times running; it may crash, or need more memory"
            )
            printed, frames = self._pool.last_words(actor)
            job.conclude(Failure(message, frames or redact(str(error))), 0.0, printed)
            return
        logger.warning("an actor was lost; its work goes to another")
        if job.split:
            job.split()
        else:
            self._agenda.retry(job)

    def _end_overdue_jobs(self) -> None:
        for call, actor in list(self._pool.calls.items()):
            job = actor.job
            seconds = time.monotonic() - actor.since
            if not job or job.time_limit is None or seconds < job.time_limit + _OVERTIME_SECONDS:
                continue
            if ray.wait([call], timeout=0)[0]:  # it was the driver that was held up
                continue
            self._pool.discard(actor)
            if job.split:
                job.split()
            else:
                trace = "The actor was killed in code that could not be interrupted."
                printed, _ = self._pool.last_words(actor)
                job.conclude(Failure(TIME_LIMIT_MESSAGE, trace), seconds, printed)

    def _handle(self, point: Point) -> PointHandle:
        if point.id not in self._handles:
            if id(point.inputs) not in self._inputs:
                self._inputs[id(point.inputs)] = ray.put(point.inputs)
            settings = ray.put((point.experiment, point.sampler))
            self._handles[point.id] = PointHandle(
                point.id, settings, self._inputs[id(point.inputs)]
            )
        return self._handles[point.id]
