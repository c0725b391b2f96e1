"""What a worker tells of its work besides results: which trials it is at, and what they print."""

import time
import warnings
from collections.abc import Iterable, Mapping

from paleosweep.errors import redact
from paleosweep.store.files import Files
from paleosweep.store.running import Heartbeat


class Witness:
    """This one hears no prints. Each runner has its own way to catch them."""

    def __init__(self) -> None:
        self.under_way: Mapping[str, float] = {}
        """When each trial without chains began, by its id. Another thread reads it."""
        self._heartbeat: Heartbeat | None = None

    def tell(self, files: Files) -> Heartbeat:
        """Keep a store informed of the trials under way, until the heartbeat is closed."""
        self._heartbeat = Heartbeat(files, lambda: self.under_way)
        return self._heartbeat

    def begin(self, trial_ids: Iterable[str]) -> None:
        self.under_way = dict.fromkeys(trial_ids, time.time())
        if self._heartbeat:
            self._heartbeat.beat()

    def end(self) -> str:
        """The prints and warnings since the last call, bounded in size and without credentials."""
        self.under_way = {}
        if not (printed := self._take_printed()):
            return ""
        # This makes Python forget which warnings it has shown, so that each trial gets its own.
        with warnings.catch_warnings():
            return redact(printed)

    def _take_printed(self) -> str:
        return ""
