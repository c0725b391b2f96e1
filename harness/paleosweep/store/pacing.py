"""Google's and Cloudflare's object stores refuse a second write to a key within a second."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager

_PAUSE_SECONDS = 1.0
_free_from: OrderedDict[str, float] = OrderedDict()  # by URL, the earliest first
_lock = threading.Lock()


@contextmanager
def paced(url: str) -> Iterator[None]:
    """Around a write: it waits until a second after this process's last write to that URL."""
    with _lock:
        now = time.monotonic()
        while _free_from and next(iter(_free_from.values())) < now:
            _free_from.popitem(last=False)
        pause = _free_from.get(url, now) - now
    time.sleep(pause)
    try:
        yield
    finally:
        with _lock:
            _free_from.pop(url, None)
            _free_from[url] = time.monotonic() + _PAUSE_SECONDS
