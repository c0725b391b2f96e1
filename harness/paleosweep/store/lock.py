"""One driver to a store. Neither the lock on a file nor the lease outlives its driver.

The lock refuses a second driver at once. But object stores have none, and on Lustre's `localflock`
or NFS's `nolock` it holds on one node only, which no process can tell. So every driver also takes
a lease.
"""

import errno
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO, Any

from paleosweep.errors import InputError, StoreError
from paleosweep.store.files import Files, LocalFiles, store_errors

LOCK_FILE = "paleosweep.lock"
LEASE_FOLDER = "paleosweep.leases"
_RELEASED = b"{}"
_HEARTBEAT_SECONDS = 2.0
_SILENCE_SECONDS = 20.0
_DYING_SECONDS = 1.0  # a driver that was just killed takes a moment to let go


@contextmanager
def exclusive(files: Files) -> Iterator[Callable[[], None]]:
    """Hold the store, and give a function that raises if another driver has taken it over."""
    with ExitStack() as stack:
        is_locked = False
        if isinstance(files, LocalFiles):
            with store_errors(files.location):
                files.root.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context((files.root / LOCK_FILE).open("a"))
            is_locked = _lock_file(file, files.location)
        yield stack.enter_context(closing(_Lease(files, is_locked))).check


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

    Silence is measured on the successor's own clock, so clocks need not agree. With `is_locked`,
    no other driver on this machine has the store.
    """

    def __init__(self, files: Files, is_locked: bool) -> None:
        self._files = files
        self._holder = {"machine": machine(), "pid": os.getpid(), "claim": uuid.uuid4().hex}
        numbers = (int(name) for name in files.names(LEASE_FOLDER) if name.isdigit())
        self._number = max(numbers, default=0) + 1
        if self._predecessor_lives(is_locked) or not self._take(is_locked):
            raise _in_use(files.location)
        self._is_lost = False
        self._last_look = time.monotonic()
        self._released = threading.Event()
        self._thread = threading.Thread(target=self._beat, name="lease", daemon=True)
        self._thread.start()

    def check(self) -> None:
        # After a suspension or a long compiled call, the thread may not have had its turn yet.
        if time.monotonic() > self._last_look + _SILENCE_SECONDS / 2:
            self._look_for_successor()
        if self._is_lost:
            raise StoreError(f"another driver has taken over {self._files.location}")

    def close(self) -> None:
        self._released.set()
        self._thread.join(_SILENCE_SECONDS)
        with suppress(StoreError):
            self._files.write(self._key(), _RELEASED)

    def _key(self, offset: int = 0) -> str:
        return f"{LEASE_FOLDER}/{self._number + offset:06}"

    def _content(self, beat: int) -> bytes:
        return json.dumps(self._holder | {"beat": beat}).encode()

    def _take(self, is_locked: bool) -> bool:
        try:
            return self._files.create(self._key(), self._content(0))
        except StoreError:
            if not is_locked:
                raise
        return True  # a full disk must admit `prune`, and the first beat that fits says so

    def _predecessor_lives(self, is_locked: bool) -> bool:
        first = self._files.read(self._key(-1))
        if first in (None, _RELEASED):
            return False
        try:
            holder = json.loads(first or b"")
        except ValueError:  # it is being created, or a power cut has emptied it
            holder = {"machine": None}
        if is_locked and holder["machine"] == machine():
            return False
        deadline = time.monotonic() + _SILENCE_SECONDS
        while is_alive_here(holder) is not False and time.monotonic() < deadline:
            time.sleep(0.25)
            if (latest := self._files.read(self._key(-1))) != first:
                return latest != _RELEASED
        return False

    def _beat(self) -> None:
        beat = 0
        while not (self._is_lost or self._released.wait(_HEARTBEAT_SECONDS)):
            beat += 1
            with suppress(StoreError):  # the driver's own writes report an outage
                self._files.write(self._key(), self._content(beat))
                self._look_for_successor()

    def _look_for_successor(self) -> None:
        if self._files.read(self._key(1)) is not None:
            self._is_lost = True
        self._last_look = time.monotonic()


def machine() -> str:
    """Containers can share a host name without sharing process ids."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"  # noqa: PTH115
    return socket.gethostname()


def is_alive_here(holder: dict[str, Any]) -> bool | None:
    """Whether the process of that `machine` and `pid` lives; None if it is on another machine."""
    import psutil

    return psutil.pid_exists(holder["pid"]) if holder["machine"] == machine() else None
