"""One node of Ray, which shares no folder and no port with others on its machine."""

import ctypes
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from paleosweep.cli.slurm.job import python_command
from paleosweep.engine.runners.cluster import private_home
from paleosweep.engine.runners.machine import memory_shares, short_temporary_folder, usable_cpus
from paleosweep.errors import redact

_START_SECONDS = 300.0  # on some shared file systems, imports alone take minutes
_DYING_SECONDS = 5.0
_LAST_LINES = 5
_LIBC = ctypes.CDLL(None)
_PR_SET_PDEATHSIG = 1
# Ray opens its own folder to all users, so that lies within a private one. One letter still fits.
_RAYS_FOLDER = "r"
_OUTPUT_FILE = "ray-start.log"
_IN_USE_FILE = f"paleosweep-{socket.gethostname()}.lock"

# The kernel picks a free port for each of these. Ray's others are picked that way by default.
_ANY_PORT = ("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0")
_HEAD = ("--head", "--port=0", "--include-dashboard=false", "--no-monitor")


class RayNode:
    """`ray start --block` and its daemons: a worker if it is given an address, or else a head.

    A head runs no actor. It can therefore have a private home, and be deaf to the SIGTERM that
    SLURM sends to every process of a job, so that the driver can still stop in order.
    """

    def __init__(self, folder: Path, head_address: str | None) -> None:
        self._folder = folder
        self._began = time.monotonic()
        self._vital_names = {"raylet"} if head_address else {"raylet", "gcs_server"}
        self._vital: dict[str, psutil.Process] = {}
        for_actors, for_objects = memory_shares()
        command = [*python_command("ray.scripts.scripts"), "start", "--block", *_ANY_PORT]
        command += [f"--temp-dir={folder / _RAYS_FOLDER}", "--include-log-monitor=false"]
        command += [f"--object-store-memory={for_objects}", "--num-gpus=0"]
        if head_address:
            command += [f"--address={head_address}", f"--num-cpus={usable_cpus()}"]
            command += [f"--memory={for_actors}"]
        else:
            command += [*_HEAD, "--num-cpus=0", "--memory=0"]
        with (folder / _OUTPUT_FILE).open("wb") as output:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=os.environ | ({} if head_address else _head_variables(folder)),
                preexec_fn=partial(_prepare_child, is_deaf=not head_address),
            )

    def address(self) -> str | None:
        """The cluster's, once this node has started."""
        with suppress(FileNotFoundError):
            return (self._folder / _RAYS_FOLDER / "ray_current_cluster").read_text() or None
        return None

    def problem(self) -> str | None:
        """Why the node is dead, if it is. Ray itself overlooks a daemon that ends on SIGTERM."""
        if len(self._vital) < len(self._vital_names):
            self._find_daemons()
        # `ray start` kills the others within a second, so any of the dead may be the cause.
        if dead := sorted(name for name, daemon in self._vital.items() if not _is_alive(daemon)):
            logs = (f"{_RAYS_FOLDER}/session_latest/logs/{name}.err" for name in dead)
            return f"its {' and '.join(dead)} ended{''.join(map(self._last_lines, logs))}"
        if (status := self._process.poll()) is not None:
            return f"`ray start` {ending(status)}{self._last_lines(_OUTPUT_FILE)}"
        if time.monotonic() > self._began + _START_SECONDS and not self.address():
            return f"it did not start in {_START_SECONDS:.0f} s{self._last_lines(_OUTPUT_FILE)}"
        return None

    def kill(self) -> None:
        """Ray keeps nothing that is worth an orderly end, which would take it half a minute."""
        doomed = self._descendants()
        self._process.kill()
        for process in doomed:
            with suppress(psutil.Error):
                process.kill()
        self._process.wait()
        deadline = time.monotonic() + _DYING_SECONDS
        while any(map(_is_alive, doomed)) and time.monotonic() < deadline:
            time.sleep(0.02)

    def _find_daemons(self) -> None:
        for process in self._descendants():
            with suppress(psutil.Error):
                if (name := process.name()) in self._vital_names:
                    self._vital.setdefault(name, process)

    def _descendants(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if self._process.returncode is None:  # or its id may be another's by now
                return psutil.Process(self._process.pid).children(recursive=True)
        return []

    def _last_lines(self, name: str) -> str:
        with suppress(OSError):
            return last_lines((self._folder / name).read_bytes())
        return ""


@contextmanager
def ray_node(head_address: str | None = None) -> Iterator[RayNode]:
    """Begin to start a head, or a node that joins one. Nothing of it outlasts the context."""
    with short_temporary_folder() as folder, (folder / "unlocked").open("w") as in_use:
        with suppress(OSError):  # not every file system has locks
            fcntl.flock(in_use, fcntl.LOCK_EX)
            Path(in_use.name).rename(folder / _IN_USE_FILE)
        _remove_abandoned_folders(folder)
        node = RayNode(folder, head_address)
        try:
            yield node
        finally:
            node.kill()
            # SLURM may kill this process at any moment, so the lock file goes last.
            shutil.rmtree(folder / _RAYS_FOLDER, ignore_errors=True)


def ending(status: int) -> str:
    return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"


def last_lines(output: bytes) -> str:
    """Indented, to follow a message."""
    lines = filter(str.strip, redact(output.decode(errors="replace")).splitlines())
    return "".join(f"\n    {line}" for line in list(lines)[-_LAST_LINES:])


def omit_client_server(ray_params: Any, is_head: bool) -> None:
    """A hook for `ray start`, which has no option for this. That server needs a fixed port."""
    ray_params.ray_client_server_port = None


def _head_variables(folder: Path) -> dict[str, str]:
    return private_home(folder) | {
        "DASHBOARD_METRIC_PORT": "0",
        "RAY_START_HOOK": f"{__name__}.{omit_client_server.__name__}",
    }


def _remove_abandoned_folders(own: Path) -> None:
    """A node that is killed outright leaves its folder, which the user's next node there removes.

    A folder that another machine shares may be in use without seeming locked, so the lock file
    names its machine.
    """
    for folder in own.parent.glob("ps-*"):
        with suppress(OSError):
            if folder != own and folder.lstat().st_uid == os.getuid():
                with (folder / _IN_USE_FILE).open("r+") as in_use:
                    fcntl.flock(in_use, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)


def _prepare_child(is_deaf: bool) -> None:
    """It dies with this process, as Ray's daemons do with it. They inherit its blocked signals."""
    _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM] if is_deaf else [])


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
