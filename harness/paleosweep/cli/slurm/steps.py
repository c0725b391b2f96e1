"""Keeping a worker on each node of the job, through srun."""

import logging
import os
import subprocess
import tempfile
import time
from contextlib import suppress

from paleosweep.cli.slurm.job import python_command
from paleosweep.cli.slurm.node import ending, last_lines

logger = logging.getLogger(__name__)

JOINED = "the worker has joined"

_MOST_TRIES = 4
_PAUSE_SECONDS = 2.0  # before the second try, and doubled for each that follows
_SETTLED_SECONDS = 600.0  # a worker that lasted so long gets all its tries again
_ENDING_SECONDS = 10.0

# The step takes all that the job has on its node, even while a predecessor is still dying. It
# inherits the token even if the job was submitted with --export=NONE.
_SRUN = "srun --nodes=1 --ntasks=1 --whole --overlap --cpu-bind=none --export=ALL --mpi=none"
_NARROWING = ("SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK", "SLURM_TRES_PER_TASK")


class WorkerStep:
    """What srun and Ray print goes to the job's log only if the worker is lost."""

    def __init__(self, node: str, head_address: str) -> None:
        self._node = node
        self._command = [*_SRUN.split(), "--job-name=ray-worker", f"--nodelist={node}"]
        self._command += [*python_command("paleosweep.cli.slurm.worker"), head_address]
        self._output = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115  `end_steps` closes it
        self._srun: subprocess.Popen[bytes] | None = None
        self._tries = 0
        self._start_at = 0.0

    @property
    def is_awaited(self) -> bool:
        """Whether its first try has yet to join or to fail."""
        return self._tries <= 1 and bool(self._srun) and JOINED.encode() not in self._printed()

    @property
    def is_given_up(self) -> bool:
        return self._tries == _MOST_TRIES and not self._srun

    def tend(self) -> None:
        """Start the worker, or start it again if it has been lost."""
        now = time.monotonic()
        if self._srun and (status := self._srun.poll()) is not None:
            self.ask_to_end()
            self._srun = None
            self._note_loss(status, now)
        if not self._srun and self._tries < _MOST_TRIES and now >= self._start_at:
            self._tries += 1
            self._start_at = now
            self._srun = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=self._output,
                stderr=subprocess.STDOUT,
                env={name: value for name, value in os.environ.items() if name not in _NARROWING},
            )

    def ask_to_end(self) -> None:
        if self._srun and self._srun.stdin:
            self._srun.stdin.close()

    def close(self, deadline: float) -> None:
        if self._srun:
            with suppress(subprocess.TimeoutExpired):
                self._srun.wait(max(deadline - time.monotonic(), 0))
            self._srun.kill()
            self._srun.wait()
        self._output.close()

    def _printed(self) -> bytes:
        """srun shares the file's position, which must therefore stay where it is."""
        descriptor = self._output.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0)

    def _note_loss(self, status: int, now: float) -> None:
        if now > self._start_at + _SETTLED_SECONDS:
            self._tries = 1
        self._start_at = now + _PAUSE_SECONDS * 2 ** (self._tries - 1)
        reason = last_lines(self._printed().replace(JOINED.encode(), b""))
        reason = reason or f" srun {ending(status)}"
        self._output.seek(0)
        self._output.truncate()
        outcome = f"gets try {self._tries + 1} of {_MOST_TRIES}"
        if self.is_given_up:
            outcome = f"is given up after {_MOST_TRIES} tries"
        logger.warning("the worker on %s was lost, and %s:%s", self._node, outcome, reason)


def end_steps(steps: list[WorkerStep]) -> None:
    deadline = time.monotonic() + _ENDING_SECONDS
    for step in steps:
        step.ask_to_end()
    for step in steps:
        step.close(deadline)
