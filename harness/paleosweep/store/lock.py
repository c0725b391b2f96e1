"""One driver to a store. Neither kind of lock outlives its driver."""

import errno
import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from paleosweep.errors import InputError, StoreError
from paleosweep.store.files import Files, LocalFiles, store_errors

LOCK_FILE = "paleosweep.lock"
LEASE_FOLDER = "paleosweep.leases"
_HEARTBEAT_SECONDS = 2.0
_SILENCE_SECONDS = 20.0
_DYING_SECONDS = 1.0  # a driver that was just killed takes a moment to let go


@contextmanager
def exclusive(files: Files) -> Iterator[Callable[[], None]]:
    """Hold the store, and give a function that raises if another driver has taken it over."""
    if isinstance(files, LocalFiles):
        with store_errors(files.location):
            files.root.mkdir(parents=True, exist_ok=True)
            file = (files.root / LOCK_FILE).open("a")
        with file:
            if _lock_file(file, files.location):
                yield lambda: None
                return
    lease = _Lease(files)
    try:
        yield lease.check
    finally:
        lease.release()


def _in_use(location: str) -> InputError:
    return InputError(f"another driver is running in {location}; wait for it, or stop it first")


def _lock_file(file: IO[str], location: str) -> bool:
    """False where the file system has no locks."""
    import fcntl

    deadline = time.monotonic() + _DYING_SECONDS
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return False
            if time.monotonic() > deadline:
                raise _in_use(location) from None
            time.sleep(0.05)


class _Lease:
    """The holder keeps rewriting its numbered file; a successor creates the next number.

    Silence is measured on the successor's own clock, so clocks need not agree.
    """

    def __init__(self, files: Files) -> None:
        self._files = files
        self._number = max(map(int, files.names(LEASE_FOLDER)), default=0) + 1
        if self._predecessor_lives() or not files.create(self._key(), self._content(0)):
            raise _in_use(files.location)
        self._lost, self._released = False, threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def check(self) -> None:
        if self._lost:
            raise StoreError(f"another driver has taken over {self._files.location}")

    def release(self) -> None:
        self._released.set()
        self._thread.join(_SILENCE_SECONDS)
        with suppress(StoreError):
            self._files.write(self._key(), b"{}")

    def _key(self, offset: int = 0) -> str:
        return f"{LEASE_FOLDER}/{self._number + offset:06}"

    def _content(self, beat: int) -> bytes:
        return json.dumps({"machine": machine(), "pid": os.getpid(), "beat": beat}).encode()

    def _predecessor_lives(self) -> bool:
        first = self._files.read(self._key(-1))
        holder = json.loads(first or b"{}")
        deadline = time.monotonic() + _SILENCE_SECONDS
        while holder and is_alive_here(holder) is not False and time.monotonic() < deadline:
            time.sleep(0.25)
            if (latest := self._files.read(self._key(-1))) != first:
                return latest != b"{}"
        return False

    def _beat(self) -> None:
        beat = 0
        while not (self._lost or self._released.wait(_HEARTBEAT_SECONDS)):
            beat += 1
            with suppress(StoreError):  # the driver's own writes report an outage
                self._files.write(self._key(), self._content(beat))
                self._lost = self._files.read(self._key(1)) is not None


def machine() -> str:
    """Containers can share a host name without sharing process ids."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"  # noqa: PTH115
    return socket.gethostname()


def is_alive_here(holder: dict[str, Any]) -> bool | None:
    """Whether the process of that `machine` and `pid` lives; None if it is on another machine."""
    import psutil

    return psutil.pid_exists(holder["pid"]) if holder["machine"] == machine() else None
