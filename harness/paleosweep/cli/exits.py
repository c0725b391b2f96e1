"""Messages on stderr, and the exit status for each way that a command can end."""

import atexit
import gc
import io
import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from paleosweep.errors import InputError, SweepStopped, redact

SOME_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
GARBAGE_THRESHOLD = 100_000


class _ToStderr(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        # Several points may read one file; the engine's messages are each an event.
        if record.getMessage() in self._said and ".engine." not in record.name:
            return
        self._said.add(record.getMessage())
        # Looked up each time, because the progress bar takes the stream over.
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(redact(prefix + record.getMessage()), file=sys.stderr, flush=True)


@contextmanager
def guarded() -> Iterator[None]:
    """Around the whole of a program: the command, or the driver of a submitted job."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's names may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    # The libraries' modules hold a million objects, and scanning those for garbage takes seconds.
    gc.set_threshold(GARBAGE_THRESHOLD)
    atexit.register(gc.freeze)
    logger = logging.getLogger("paleosweep")
    logger.handlers, logger.propagate = [_ToStderr()], False
    logger.setLevel(logging.INFO)
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell's background job starts deaf to SIGINT
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    except InputError as error:
        print(redact(f"error: {error}"), file=sys.stderr)
        sys.exit(BAD_INPUT)
    except SweepStopped as error:
        print(redact(f"error: {error}"), file=sys.stderr)
        print("Finished work is stored; `paleosweep resume` does the rest.", file=sys.stderr)
        sys.exit(SOME_FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
