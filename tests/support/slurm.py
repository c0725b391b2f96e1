"""Watching and disturbing the jobs that a test has submitted to its private SLURM."""

import ipaddress
import os
import re
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil

from paleosweep.cli.slurm.control import ask, describe
from support.processes import is_alive, wait_until

OPT_IN = "PALEOSWEEP_TEST_SLURM"
PATIENCE_SECONDS = 400
_ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")


def why_not_private():
    """With no network but loopback, no cluster's controller or nodes can be reached."""
    if not os.environ.get(OPT_IN):
        return "run these tests with `make check-slurm`"
    for entries in psutil.net_if_addrs().values():
        for entry in entries:
            is_ip = entry.family in (socket.AF_INET, socket.AF_INET6)
            if is_ip and not ipaddress.ip_address(entry.address.partition("%")[0]).is_loopback:
                return "these tests run only in a network namespace that has nothing but loopback"
    if re.findall(r"NodeAddr=(\S+)", ask("scontrol", "show", "nodes")) != ["127.0.0.1"] * 2:
        return "these tests need a SLURM of two nodes, both at 127.0.0.1"
    return None


class Job:
    def __init__(self, submitted):
        assert submitted.returncode == 0, submitted.stderr
        self.id = submitted.stdout.strip()
        self._log = Path(self["StdOut"])

    def __getitem__(self, field):
        return describe(self.id)[field]

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def wait_for(self, condition):
        """It fails at once if the job ends first."""

        def look():
            has_ended = self["JobState"] in _ENDED
            found = condition()
            assert found or not has_ended, "the job has ended"
            return found

        return wait_until(lambda: _soon(look), PATIENCE_SECONDS)

    def end(self):
        """Wait for it, and give the state, the exit status and the number of requeues."""
        self.wait_for(lambda: self["JobState"] in _ENDED)
        return self["JobState"], int(self["ExitCode"].partition(":")[0]), int(self["Restarts"])

    def hasten_requeue(self, *changes):
        """SLURM would hold it for two minutes. A node refuses it in the second of its end."""
        self.wait_for(lambda: self["JobState"] == "PENDING")
        self.update("StartTime=now+2", *changes)

    def update(self, *changes):
        ask("scontrol", "update", f"JobId={self.id}", *changes)

    def processes(self, word="", node=None):
        """Those of this job that have the word in their command line."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                variables = process.environ()
                if (
                    variables.get("SLURM_JOB_ID") == self.id
                    and node in (None, variables.get("SLURMD_NODENAME"))
                    and any(word in argument for argument in process.cmdline())
                    and is_alive(process)
                ):
                    found.append(process)
        return found

    def daemon(self, name, node=None):
        """Wait for the first process of that name, which for a raylet is the head's."""

        def find():
            with suppress(psutil.Error):
                return [process for process in self.processes(node=node) if process.name() == name]

        return min(self.wait_for(find), key=psutil.Process.create_time)

    def cancel(self, *options):
        subprocess.run(["scancel", *options, self.id], capture_output=True)


def _soon(look):
    """Each look starts a process, which must not take the job's cores."""
    if not (found := look()):
        time.sleep(0.3)
    return found
