"""The runs that wait to be written, with those that matter most in front."""

import threading
from collections import OrderedDict
from collections.abc import Callable

from paleosweep.tracking.runs import RunView

View = Callable[[], RunView]
"""It is worked out only when its turn comes, so that many changes cost one write."""


class Backlog:
    """A key that is still waiting keeps its place, so parents stay ahead of their children."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: dict[str, tuple[View, bool]] = {}
        self._urgent: OrderedDict[str, View] = OrderedDict()
        self._rest: OrderedDict[str, View] = OrderedDict()

    def __len__(self) -> int:
        with self._lock:
            return len(self._urgent) + len(self._rest)

    def put(self, key: str, view: View, is_urgent: bool) -> None:
        with self._lock:
            self._known[key] = view, is_urgent
            (self._rest if is_urgent else self._urgent).pop(key, None)
            (self._urgent if is_urgent else self._rest)[key] = view

    def first(self) -> tuple[str, View] | None:
        with self._lock:
            return next(iter((self._urgent or self._rest).items()), None)

    def remove(self, key: str, view: View) -> None:
        """Unless it has changed again meanwhile."""
        with self._lock:
            for waiting in (self._urgent, self._rest):
                if waiting.get(key) is view:
                    del waiting[key]

    def start_over(self) -> None:
        """All that was ever put waits again, since MLflow may have lost it."""
        with self._lock:
            known = self._known.items()
            self._urgent = OrderedDict((k, view) for k, (view, urgent) in known if urgent)
            self._rest = OrderedDict((k, view) for k, (view, urgent) in known if not urgent)

    def views(self) -> list[View]:
        with self._lock:
            return [view for view, _ in self._known.values()]
