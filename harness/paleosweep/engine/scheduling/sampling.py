"""The driver's view of one trial with chains: run them, assess, and go on until they may stop."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.work.chains import ChainProgress
from paleosweep.engine.work.convergence import Convergence
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import Assessment, AssessTask, ChainTask, RoundTask, Task
from paleosweep.engine.work.workspace import TrialTicket
from paleosweep.excerpts import Excerpt
from paleosweep.store.ledger import Record

_MOST_REPAIRS = 2


class Sampling:
    """Submits a trial's chains in short stretches, and an assessment once all have their draws.

    That either scores the trial, which is then concluded, or asks for more draws. `earlier` is the
    trial's record from a former run, if it has one. While `is_crowded` says that other trials can
    keep all workers busy, the chains start in one job, and are spread only if they outlast it.
    """

    def __init__(
        self,
        point: Point,
        ticket: TrialTicket,
        earlier: Record | None,
        time_limit: float | None,
        submit: Callable[[Job], None],
        conclude: Callable[[Record | Failure], None],
        is_crowded: Callable[[], bool] = lambda: False,
    ) -> None:
        self._point = point
        self._ticket = ticket
        self._time_limit = time_limit
        self._submit = submit
        self._report = conclude
        self._is_crowded = is_crowded
        self._history: list[list[Any]] = list((earlier or {}).get("history", []))
        # Draws that were once scored are never hidden again.
        self._draws = max(point.sampler.draws, (earlier or {}).get("draws", 0))
        self._progress: dict[int, ChainProgress] = {}
        self._hosts: dict[int, int] = {}
        self._running: set[int] = set()
        self._repairs = 0
        self.seconds = 0.0
        self._has_failed = False
        self._printed = Excerpt()
        self.began: float | None = None
        """The time at which its first chain went to a worker."""

    @property
    def iterations(self) -> int:
        return sum(progress.iteration for progress in self._progress.values())

    def next_round(self) -> list[Job]:
        """The jobs that set the chains going. The caller submits those of the first round."""
        chains = range(self._point.sampler.chains)
        self._running = set(chains)
        if not self._is_crowded():
            return [self._chain_job(chain) for chain in chains]
        job = self._job(RoundTask([*map(self._chain_task, chains)]), self._round_ended)
        job.claim = self._claim_all
        return [job]

    def _start_round(self) -> None:
        for job in self.next_round():
            self._submit(job)

    def _chain_task(self, chain: int) -> ChainTask:
        known = self._progress[chain].iteration if chain in self._progress else None
        return ChainTask(self._ticket, chain, known, self._draws)

    def _chain_job(self, chain: int) -> Job:
        job = self._job(self._chain_task(chain), partial(self._advanced, chain))
        job.claim = partial(self._claim, chain)
        return job

    def _claim_all(self, actor: int, _: int) -> bool:
        self._hosts = dict.fromkeys(range(self._point.sampler.chains), actor)
        self.began = self.began or time.time()
        return True

    def _round_ended(self, outcomes: list[Any]) -> None:
        chains = self._point.sampler.chains
        if len(outcomes) > chains:
            self._progress = {chain: outcomes[chain][0] for chain in range(chains)}
            self._assessed(outcomes[chains])
            return
        self._hosts.clear()
        for chain, outcome in enumerate(outcomes):
            self._advanced(chain, outcome)
        for chain in range(len(outcomes), chains):
            self._submit(self._chain_job(chain))

    def _claim(self, chain: int, actor: int, actors: int) -> bool:
        """Chains are spread as evenly as the number of actors allows.

        Those that have arrived do not count, or an actor could idle while the rest wait.
        """
        others = sum(self._hosts.get(number) == actor for number in self._running - {chain})
        if others >= math.ceil(self._point.sampler.chains / actors):
            return False
        self._hosts[chain] = actor
        self.began = self.began or time.time()
        return True

    def _advanced(self, chain: int, outcome: tuple[ChainProgress, bool]) -> None:
        self._progress[chain], has_arrived = outcome
        if not has_arrived:
            self._submit(self._chain_job(chain))
            return
        self._running.discard(chain)
        if not self._running:
            task = AssessTask(self._ticket, self._draws, self._progress[chain].statistics)
            self._submit(self._job(task, self._assessed))

    def _assessed(self, assessment: Assessment | None) -> None:
        if assessment is None:
            self._repair()
            return
        self._note(assessment.convergence)
        if assessment.record is None:
            self._draws = assessment.next_draws or self._draws
            self._start_round()
            return
        record = assessment.record
        record["cpu_seconds"] += sum(progress.cpu_seconds for progress in self._progress.values())
        actors = len(set(self._hosts.values())) or 1
        self._conclude(record | {"history": self._history, "actors": actors})

    def _repair(self) -> None:
        self._repairs += 1
        if self._repairs > _MOST_REPAIRS:
            self._conclude(Failure("the store keeps losing or damaging this trial's chunks"))
            return
        self._progress.clear()  # each chain then checks what it has written
        self._start_round()

    def _conclude(self, outcome: Record | Failure) -> None:
        if printed := self._printed.take():
            outcome = (
                replace(outcome, printed=printed)
                if isinstance(outcome, Failure)
                else outcome | {"printed": printed}
            )
        self._report(outcome)

    def _note(self, latest: Convergence) -> None:
        figures = [latest.draws, latest.rhat_max, latest.ess_bulk_min, latest.ess_tail_min]
        self._history = [entry for entry in self._history if entry[0] < latest.draws] + [figures]

    def _job(self, task: Task, proceed: Callable[[Any], None]) -> Job:
        def finish(outcome: Any, seconds: float) -> None:
            self.seconds += seconds
            if self._has_failed:
                return
            self._has_failed = isinstance(outcome, Failure)
            (self._conclude if self._has_failed else proceed)(outcome)

        left = None if self._time_limit is None else self._time_limit - self.seconds
        return Job(
            task,
            self._point,
            finish,
            left,
            is_void=lambda: self._has_failed,
            hear=self._printed.write,
        )
