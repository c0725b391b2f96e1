"""Checking a sweep, and handing its job to sbatch."""

import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from paleosweep.api.running import default_out, plan_sweep
from paleosweep.cli.hints import command
from paleosweep.cli.slurm.control import SlurmError, describe
from paleosweep.cli.slurm.job import Job
from paleosweep.cli.slurm.room import require_room
from paleosweep.cli.slurm.script import Request, batch_script, directives
from paleosweep.engine.driver import Launch
from paleosweep.errors import InputError
from paleosweep.settings.sweep import Sweep
from paleosweep.store.files import open_files
from paleosweep.store.store import Store


def checked_job(
    sweep: Sweep, out: str | None, workers: int | None, keeps_results: bool, request: Request
) -> Job:
    """Whatever can be found wrong here should not cost a wait in the queue."""
    Launch(workers)
    job = Job(sweep, open_files(out or default_out(sweep)).location, workers, keeps_results)
    values = {name: o.partition("=")[2] for name, o in directives(job, request).items()}
    if not Store.look(job.out):
        _require_log_elsewhere(job.out, values)
    plan_sweep(sweep)
    if values["--cpus-per-task"].isdecimal() and "--exclusive" not in values:
        require_room(sweep, int(values["--cpus-per-task"]))
    return job


def submit_job(job: Job, request: Request) -> int:
    """Give the exit status of sbatch, which with --wait is that of the job."""
    # Variables such as SBATCH_PARTITION override a script, but not the command line.
    sbatch = ["sbatch", "--parsable", *request.options()]
    try:
        ended = subprocess.run(
            sbatch, input=batch_script(job, request), capture_output=True, text=True
        )
    except FileNotFoundError:
        raise InputError(
            "sbatch is not on the PATH; submit from a login node, or see the job with --dry-run"
        ) from None
    name = ended.stdout.strip().rpartition("\n")[2].partition(";")[0]
    if ended.returncode and not name:
        raise InputError(f"SLURM refused the job: {ended.stderr.strip()}")
    print(ended.stderr, end="", file=sys.stderr)
    if name:  # --test-only submits nothing
        print(name, flush=True)
        print(_advice(name, job.out), file=sys.stderr)
    return ended.returncode


def _require_log_elsewhere(location: str, values: dict[str, str]) -> None:
    for name in ("--output", "--error"):
        log = Path(values.get("--chdir", ""), values.get(name, values.get("--output", "log")))
        if "://" not in location and log.resolve().is_relative_to(Path(location).resolve()):
            raise InputError(
                f"the job's log would lie in {location}, where a new store allows no other file; "
                "give another --out, or --sbatch=--output=FILE"
            )


def _advice(name: str, location: str) -> str:
    log = f"slurm-{name}.out"
    with suppress(SlurmError):
        log = describe(name).get("StdOut", log)
    return (
        f"Follow it:  squeue --job {name}; tail -F {shlex.quote(log)}\n"
        f"Stop it:    scancel {name}\n"
        f"Results:    {command('status', location)}\n"
        "It requeues itself at its time limit. To resume it once it has ended, submit it again "
        "with the same --out; --keep-results outlasts your edits."
    )
