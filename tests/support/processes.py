"""Real processes for the tests. Each is ended by its own id."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

PROGRAM = [sys.executable, "-m", "paleosweep"]
REPOSITORY = Path(__file__).parents[2]


@contextmanager
def background(command, **options):
    """Its output goes to pipes unless told otherwise, and nothing of it outlives the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(
        list(map(str, command)), text=True, start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            end_session(process)


def end_session(leader):
    end(descendants(leader))
    with suppress(ProcessLookupError):
        os.killpg(leader.pid, signal.SIGKILL)


def end(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def descendants(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def can_unshare(kind):
    with suppress(FileNotFoundError):
        return subprocess.run(["unshare", kind, "true"], capture_output=True).returncode == 0
    return False
