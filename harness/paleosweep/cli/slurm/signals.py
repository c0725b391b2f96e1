"""Signals as requests, which a loop takes up when it next looks."""

import signal

LOOK_SECONDS = 0.2


def note_signals() -> set[int]:
    """From now on, the set gets the number of each SIGINT, SIGTERM and SIGUSR1 that comes."""
    received: set[int] = set()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda number, _: received.add(number))
    return received
