"""The runner without Ray: the agenda's jobs, one after another, on the driver's own thread."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.runners.handover import handed_over
from paleosweep.engine.runners.interrupts import Interrupts
from paleosweep.engine.runners.threads import limited_threads
from paleosweep.engine.runners.witnesses import LocalWitness, showing_crashes
from paleosweep.engine.scheduling.agenda import Agenda
from paleosweep.engine.scheduling.jobs import Job, Usage
from paleosweep.engine.work.failures import Failure, attempt
from paleosweep.engine.work.witness import Witness
from paleosweep.engine.work.workspace import KEPT_POINTS, Caches, LeastRecentlyUsed, Workspace
from paleosweep.settings.sections import Resources
from paleosweep.store.files import Files

logger = logging.getLogger(__name__)


class LocalWorker:
    """What an actor is to Ray. It raises whatever a job's task raises."""

    def __init__(self, files: Files, cpus: int, witness: Witness | None = None) -> None:
        self._files = files
        self._witness = witness or Witness()
        self._caches = Caches()
        self._workspaces = LeastRecentlyUsed(KEPT_POINTS)
        self._inputs = LeastRecentlyUsed(KEPT_POINTS)
        # The process's clock would charge trials with the thread that feeds MLflow.
        self._cpu_clock = time.thread_time if cpus == 1 else time.process_time

    def run(self, job: Job) -> Any:
        workspace = self._workspaces.get(job.point.id, partial(self.open, job.point))
        return handed_over(job.task).run(workspace)

    def open(self, point: Point) -> Workspace:
        experiment, sampler = handed_over((point.experiment, point.sampler))
        inputs = self._inputs.get(id(point.inputs), partial(handed_over, point.inputs))
        return Workspace(
            self._files, self._caches, experiment, sampler, inputs, self._cpu_clock, self._witness
        )


class InProcessRunner:
    """`tick` is called after every job, so that no result waits unstored while a long job runs."""

    def __init__(
        self, agenda: Agenda, files: Files, resources: Resources, tick: Callable[[], None]
    ) -> None:
        self._agenda = agenda
        self._resources = resources
        self._tick = tick
        self._files = files
        self._witness = LocalWitness()
        self._worker = LocalWorker(files, resources.cpus, self._witness)

    def run(self, interrupts: Interrupts) -> Usage:
        is_main = threading.current_thread() is threading.main_thread()
        if self._resources.time_limit_seconds and not is_main:
            logger.warning(
                "resources.time_limit_seconds holds in-process only on the main thread; "
                "run the sweep from there, or on Ray"
            )
        usage = Usage()
        start = time.monotonic()
        clock = time.thread_time()
        heartbeat = self._witness.tell(self._files)
        with closing(heartbeat), limited_threads(self._resources.cpus), showing_crashes():
            while not (self._agenda.is_finished or interrupts.count):
                if job := self._agenda.next_job(actor=0, actors=1):
                    self._run_job(job, interrupts, usage)
                else:  # the next job waits for the ledger to be stored
                    time.sleep(0.01)
                self._tick()
        usage.actor_seconds = time.monotonic() - start
        usage.driver_cpu_seconds += time.thread_time() - clock
        return usage

    def _run_job(self, job: Job, interrupts: Interrupts, usage: Usage) -> None:
        usage.first_job_time = usage.first_job_time or time.time()
        start = time.monotonic()
        clock = time.thread_time()
        try:
            with self._witness.listening(), interrupts.breaking_in():
                outcome = attempt(partial(self._worker.run, job), job.alarm_seconds)
        except KeyboardInterrupt:
            if interrupts.count < 2:  # the trial raised it itself
                raise
        except SystemExit as error:  # it would end the sweep as if all were well
            if job.split:
                job.split()
                return
            outcome = Failure.of(error)
        finally:
            printed = self._witness.end()
        # A library may have turned the interrupt into an error, which is not the trial's.
        if interrupts.count > 1:
            return
        usage.busy_seconds += (seconds := time.monotonic() - start)
        usage.driver_cpu_seconds -= time.thread_time() - clock
        job.conclude(outcome, seconds, printed)
