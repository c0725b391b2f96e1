"""One trial, or one point's pooling, run again in this process and apart from its store.

No error is caught and no time limit holds, so that a debugger can stop anywhere.
"""

import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from paleosweep.engine.planning.plan import Plan, Point
from paleosweep.engine.runners.handover import handed_over
from paleosweep.engine.runners.in_process import LocalWorker
from paleosweep.engine.runners.threads import limited_threads
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.engine.scheduling.sampling import Sampling
from paleosweep.engine.work.failures import Failure
from paleosweep.engine.work.tasks import PoolTask, StepTask, as_record, run_trials
from paleosweep.engine.work.workspace import TrialTicket
from paleosweep.errors import StoreError
from paleosweep.store.files import Files, LocalFiles
from paleosweep.store.ledger import Record


def rerun_trial(plan: Plan, point: Point, index: int, earlier: Record | None) -> Record:
    """From its shared steps to its record. `earlier` is its record in the store, if any."""
    case, replicate = point.stored.locate(index)
    steps = point.shared_steps(case, replicate)
    keys = {name: step.key for name, step in steps.items()}
    ticket = TrialTicket(point.stored.trial_ids[index], case, replicate, keys)
    with _scratch_worker(plan.header.resources.cpus) as worker:
        workspace = worker.open(point)
        for step in steps.values():
            handed_over(StepTask(step)).run(workspace)
        if not point.stored.has_chains:
            return run_trials(workspace, [ticket])[0]
        jobs: deque[Job] = deque()
        outcomes: list[Record | Failure] = []
        jobs += Sampling(point, ticket, earlier, None, jobs.append, outcomes.append).next_round()
        while jobs:
            job = jobs.popleft()
            job.finish(worker.run(job), 0.0)
    if isinstance(outcomes[0], Failure):
        raise StoreError(outcomes[0].message)
    return outcomes[0]


def rerun_pooling(plan: Plan, point: Point, task: PoolTask, files: Files) -> Record:
    """It reads the trials' outputs from the store's `files`, and drops the pooled ones."""
    cpus = plan.header.resources.cpus
    with limited_threads(cpus):
        return as_record(task.pool(LocalWorker(files, cpus).open(point)))


@contextmanager
def _scratch_worker(cpus: int) -> Iterator[LocalWorker]:
    """Draws may not fit in memory, so they pass through a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="paleosweep-") as folder, limited_threads(cpus):
        yield LocalWorker(LocalFiles(Path(folder)), cpus)
