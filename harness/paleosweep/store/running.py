"""Which trials are under way. The driver and each actor say so in a small file of their own."""

import json
import os
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress

from paleosweep.errors import StoreError
from paleosweep.store.files import Files
from paleosweep.store.lock import is_alive_here, machine

FOLDER = "running"
_LOOK_SECONDS = 1.0
_BEAT_SECONDS = 15.0
_SILENCE_SECONDS = 90.0  # for processes on other machines, whose clocks may differ


class Heartbeat:
    """A thread that stores what `under_way` gives: when each trial began, by its id.

    The driver's beats even while it has nothing to say, and so vouches for the actors'.
    """

    def __init__(
        self, files: Files, under_way: Callable[[], Mapping[str, float]], is_driver: bool = False
    ) -> None:
        self._files = files
        self._under_way = under_way
        self._is_driver = is_driver
        self._key = f"{FOLDER}/{uuid.uuid4().hex}.json"
        self._said: Mapping[str, float] = {}
        self._last_write = -_BEAT_SECONDS
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True)
        self._thread.start()

    def beat(self) -> None:
        """Call this as a trial begins, since compiled code may keep the thread from running."""
        if (silence := time.monotonic() - self._last_write) < _LOOK_SECONDS:
            return
        with self._lock, suppress(StoreError):  # the work's own writes report an outage
            trials = self._under_way()
            if trials != self._said or (self._is_driver and silence > _BEAT_SECONDS):
                beat = {"machine": machine(), "pid": os.getpid(), "time": time.time()}
                self._last_write = time.monotonic()
                self._files.write(self._key, json.dumps(beat | {"trials": trials}).encode())
                self._said = trials

    def close(self) -> None:
        self._stopped.set()
        self._thread.join(_BEAT_SECONDS)

    def _keep_beating(self) -> None:
        while not self._stopped.wait(_LOOK_SECONDS / 2):
            self.beat()


def forget_running(files: Files) -> None:
    with suppress(StoreError):
        files.remove(FOLDER)


def read_running(files: Files) -> dict[str, float]:
    """When each trial began, by its id, for those whose process is alive."""
    beats = []
    for name in files.names(FOLDER):
        with suppress(ValueError):  # it has gone since it was listed
            beats.append(json.loads(files.read(f"{FOLDER}/{name}") or b""))
    is_recent = any(time.time() < beat["time"] + _SILENCE_SECONDS for beat in beats)
    trials: dict[str, float] = {}
    for beat in sorted(beats, key=lambda beat: beat["time"]):
        if (is_alive := is_alive_here(beat)) or (is_alive is None and is_recent):
            trials |= beat["trials"]
    return trials
