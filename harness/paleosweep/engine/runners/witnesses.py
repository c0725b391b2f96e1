"""Catching what trials print: on an actor, whose output is all theirs, and in the driver."""

import ctypes
import faulthandler
import io
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

from paleosweep.engine.work.witness import Witness
from paleosweep.excerpts import Excerpt

_MOST_FILE_BYTES = 1_000_000
_TRIM_SECONDS = 0.5


class ActorWitness(Witness):
    """Sends all output to a file, which has that of compiled code too and outlasts a crash."""

    def __init__(self, path: Path, crash_path: Path) -> None:
        super().__init__()
        self._file = path.open("a+b", buffering=0)
        self._excerpt = Excerpt()
        self._lock = threading.Lock()
        self._flush_c = ctypes.CDLL(None).fflush
        for descriptor in (1, 2):
            os.dup2(self._file.fileno(), descriptor)
        sys.stdout = sys.stderr = io.TextIOWrapper(
            io.FileIO(2, "w", closefd=False), "utf-8", "backslashreplace", write_through=True
        )
        faulthandler.enable(crash_path.open("wb"), all_threads=False)
        threading.Thread(target=self._trim, name="prints", daemon=True).start()

    def _take_printed(self) -> str:
        self._flush_c(None)
        with self._lock:
            self._move_to_excerpt(0)
            return self._excerpt.take()

    def _trim(self) -> None:
        """A trial that prints without end must not fill the disk."""
        while True:
            time.sleep(_TRIM_SECONDS)
            with self._lock:
                self._move_to_excerpt(_MOST_FILE_BYTES)

    def _move_to_excerpt(self, least_bytes: int) -> None:
        if self._file.seek(0, os.SEEK_END) > least_bytes:
            self._excerpt.copy(self._file)
            self._file.truncate(0)


class LocalWitness(Witness):
    """Hears Python's own prints and warnings, which go on to stderr. A warning shows there once."""

    def __init__(self) -> None:
        super().__init__()
        self._excerpt = Excerpt()
        self._shown: set[tuple[str, str, int]] = set()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Results alone go to stdout, whatever a trial prints."""
        tee = _Tee(sys.stderr, self._excerpt)
        show = warnings.showwarning

        def hear(message: Any, category: Any, filename: str, lineno: int, *more: Any) -> None:
            tee.keep(warnings.formatwarning(message, category, filename, lineno))
            if (known := (str(message), filename, lineno)) not in self._shown:
                self._shown.add(known)
                with redirect_stderr(tee.stream):
                    show(message, category, filename, lineno, *more)

        warnings.showwarning = hear  # type: ignore[assignment]
        try:
            with redirect_stdout(tee), redirect_stderr(tee):
                yield
        finally:
            warnings.showwarning = show

    def _take_printed(self) -> str:
        return self._excerpt.take()


@contextmanager
def showing_crashes() -> Iterator[None]:
    """A crash ends this process, so its Python frame can only go to stderr."""
    was_enabled = faulthandler.is_enabled()
    with suppress(OSError, ValueError, RuntimeError):  # there may be no stderr
        if not was_enabled:
            faulthandler.enable(sys.__stderr__ or sys.stderr, all_threads=False)
    try:
        yield
    finally:
        if not was_enabled:
            faulthandler.disable()


class _Tee:
    """Keeps what is written to `stream`, unless by the threads that were there before the trial."""

    def __init__(self, stream: TextIO, excerpt: Excerpt) -> None:
        self.stream = stream
        self._excerpt = excerpt
        self._others = {thread.ident for thread in threading.enumerate()} - {threading.get_ident()}

    def keep(self, text: str) -> None:
        if threading.get_ident() not in self._others:
            self._excerpt.write(text)

    def write(self, text: str) -> int:
        self.keep(text)
        return self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
