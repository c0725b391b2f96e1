"""The batch script's program: run the sweep, and requeue the job if that will help."""

import logging
import os
import sys
from collections.abc import Callable
from dataclasses import replace

from paleosweep.cli.exits import guarded
from paleosweep.cli.slurm.allocation import Cause, run_in_allocation
from paleosweep.cli.slurm.control import ask, describe, job_id, restart_count
from paleosweep.cli.slurm.job import Job
from paleosweep.cli.slurm.progress import achievements
from paleosweep.cli.slurm.record import JobRecord
from paleosweep.cli.slurm.signals import note_signals
from paleosweep.errors import InputError
from paleosweep.settings.sweep import load_sweep, parse_assignments
from paleosweep.store.files import open_files
from paleosweep.store.store import Store

logger = logging.getLogger("paleosweep.cli.slurm.batch")  # `__name__` may be `__main__`

_MOST_LOSSES = 3


def run_file(
    sweep: str, out: str | None, assignments: list[str], workers: int | None, keeps_results: bool
) -> int:
    """For infra/sweep.sbatch, which names a sweep. Only the job's first run reads the file."""
    if out is None:
        raise InputError("a SLURM job needs --out, a folder that all its nodes share")
    location = open_files(out).location

    def first_job() -> Job:
        loaded = load_sweep(sweep).overridden(parse_assignments(assignments))
        return Job(loaded, location, workers, keeps_results)

    return _run(location, first_job)


def _run(location: str, first_job: Callable[[], Job]) -> int:
    """Give the exit status. `first_job` is not called if an earlier run has left its record."""
    signals = note_signals()
    name = job_id()
    logger.info(
        "run %d of job %s, on %s", restart_count() + 1, name, os.environ["SLURM_JOB_NODELIST"]
    )
    Store.look(location)
    record = JobRecord.of_earlier_run(location) or JobRecord(first_job())
    before = achievements(location)
    outcome = run_in_allocation(record, signals)
    if outcome.cause is Cause.SWEEP_ENDED:
        record.remove()
        return outcome.status
    if outcome.cause is Cause.TERMINATED and (fields := describe(name))["Reason"] != "TimeLimit":
        # SLURM itself requeues a job that it pre-empts, and counts that before it signals.
        if fields["JobState"] != "RUNNING" and int(fields["Restarts"]) == restart_count():
            record.remove()
        return outcome.status
    losses = record.losses + 1 if outcome.cause is Cause.RAY_LOST else 0
    if obstacle := _obstacle(losses, bool(achievements(location) - before)):
        logger.warning("the job is not requeued, since %s, and submit it again", obstacle)
        record.remove()
    else:
        replace(record, losses=losses).save()
        _requeue(name)
    return outcome.status


def _obstacle(losses: int, has_progressed: bool) -> str | None:
    """Why another run would fare no better, and the cure."""
    cure = "mend the cause" if losses else "give it more time"
    if losses >= _MOST_LOSSES:
        return f"{losses} runs in a row have lost Ray or the driver; {cure}"
    if not has_progressed:
        return f"this run finished no trial, shared step or checkpoint; {cure}"
    return None


def _requeue(name: str) -> None:
    # SLURM would also requeue a job that its user has cancelled while it was stopping.
    fields = describe(name)
    if fields["JobState"] == "RUNNING" or fields["Reason"] == "TimeLimit":
        logger.info("requeueing the job; its next run goes on from here")
        ask("scontrol", "requeue", name)


def main() -> None:
    """For the script that `submit` writes, which gives the job on standard input."""
    with guarded():
        job = Job.from_json(sys.stdin.read())
        sys.exit(_run(job.out, lambda: job))


if __name__ == "__main__":
    main()
