"""SLURM's own commands, and what its variables say of the current job."""

import math
import os
import subprocess
import time
from contextlib import suppress

from paleosweep.errors import InputError, SweepStopped

_ANSWER_SECONDS = 60
_MARGIN_SHARE = 0.1  # of the time limit
_LEAST_MARGIN_SECONDS = 20.0
_MOST_MARGIN_SECONDS = 120.0
_LEAST_PAUSE_SECONDS = 5.0
_MOST_PAUSE_SECONDS = 300.0


class SlurmError(SweepStopped):
    """One of SLURM's commands failed."""


def ask(*command: str) -> str:
    try:
        ended = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_ANSWER_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(f"{command[0]}: {error}") from None
    if ended.returncode:
        raise SlurmError(f"{command[0]}: {ended.stderr.strip()}")
    return ended.stdout


def job_id() -> str:
    if "SLURM_JOB_ID" not in os.environ or "SLURMD_NODENAME" not in os.environ:
        raise InputError("this is not a SLURM batch job; start it with sbatch, or submit --slurm")
    return os.environ["SLURM_JOB_ID"]


def restart_count() -> int:
    return int(os.environ.get("SLURM_RESTART_COUNT", 0))


def node_names() -> list[str]:
    return ask("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()


def describe(job: str) -> dict[str, str]:
    """The fields that `scontrol show job` gives, such as JobState and TimeLimit."""
    fields: dict[str, str] = {}
    # The first line has the job's name, which may be any text.
    for line in map(str.strip, ask("scontrol", "show", "job", job).splitlines()[1:]):
        for word in [line] if line.startswith("StdOut=") else line.split():
            name, _, value = word.partition("=")
            fields.setdefault(name, value)
    return fields


def seconds_in(duration: str) -> float:
    """From SLURM's [[DAYS-]HOURS:]MINUTES:SECONDS. Words such as UNLIMITED give infinity."""
    days, _, clock = duration.rpartition("-")
    parts = [*reversed(clock.split(":")), "0"][:3]
    with suppress(ValueError):
        seconds = sum(int(part) * 60**power for power, part in enumerate(parts))
        return seconds + 86400 * int(days or 0)
    return math.inf


class TimeLimit:
    """The job keeps its own watch on the time.

    A signal from `sbatch --signal` comes up to a minute early, and so may come before any work.
    """

    def __init__(self) -> None:
        self._stop_at = math.inf
        self._ask_at = 0.0

    def is_near(self) -> bool:
        if (now := time.monotonic()) >= min(self._ask_at, self._stop_at):
            # The limit can be changed, and does not run while a job is suspended.
            with suppress(SlurmError):
                self._stop_at = now + self._seconds_of_work()
            pause = min((self._stop_at - now) / 10, _MOST_PAUSE_SECONDS)
            self._ask_at = now + max(pause, _LEAST_PAUSE_SECONDS)
        return now >= self._stop_at

    def _seconds_of_work(self) -> float:
        fields = describe(job_id())
        limit, spent = seconds_in(fields["TimeLimit"]), seconds_in(fields["RunTime"])
        margin = min(max(_MARGIN_SHARE * limit, _LEAST_MARGIN_SECONDS), _MOST_MARGIN_SECONDS)
        return limit - margin - spent
