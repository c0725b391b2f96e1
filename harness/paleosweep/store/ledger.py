"""The ledger: records of trials, points and runs, as lines of JSON. The latest record counts."""

import json
import threading
from collections import defaultdict
from contextlib import suppress
from typing import Any, Literal

from paleosweep.errors import StoreError
from paleosweep.store.files import Files, LocalFiles

Record = dict[str, Any]
Kind = Literal["trial", "point", "run"]

_FOLDER = "ledger"
_RECORDS_PER_SEGMENT = 1000


class Ledger:
    """Only the driver writes. Object stores cannot append, so the open segment is rewritten.

    `added` counts the records since it was opened, and `stored` those of them that are written.
    """

    def __init__(self, files: Files) -> None:
        self._files = files
        self._records: dict[str, dict[str, Record]] = defaultdict(dict)
        segments = [name for name in files.names(_FOLDER) if name.removesuffix(".jsonl").isdigit()]
        for name in segments:
            for line in (files.read(f"{_FOLDER}/{name}") or b"").splitlines():
                try:
                    record = json.loads(line)
                    self._records[record["kind"]][record["id"]] = record
                except (ValueError, KeyError, TypeError):
                    continue  # a damaged record is as good as none: its work is done again
        self._segment = int(segments[-1].removesuffix(".jsonl")) + 1 if segments else 1
        self._lines: list[str] = []
        self._first = 0  # the records in the segments that have been closed
        self.added = 0
        self.stored = 0
        self._writing = threading.Lock()
        self._writer: threading.Thread | None = None
        self._is_failing = False

    @property
    def trials(self) -> dict[str, Record]:
        return self._records["trial"]

    @property
    def points(self) -> dict[str, Record]:
        return self._records["point"]

    @property
    def runs(self) -> dict[str, Record]:
        return self._records["run"]

    def add(self, kind: Kind, record: Record) -> None:
        record["kind"] = kind
        self._records[kind][record["id"]] = record
        self._lines.append(json.dumps(record, separators=(",", ":"), allow_nan=False) + "\n")
        self.added += 1

    def flush(self) -> None:
        """Return when all records are stored."""
        with self._writing:
            if self.stored >= self.added:
                return
            lines = self._lines.copy()
            content = "".join(lines).encode()
            self._is_failing = True
            self._files.write(f"{_FOLDER}/{self._segment:08}.jsonl", content, durable=True)
            self._is_failing = False
            self.stored = self._first + len(lines)
            if len(lines) >= _RECORDS_PER_SEGMENT:
                del self._lines[: len(lines)]
                self._segment += 1
                self._first = self.stored

    def flush_soon(self) -> None:
        """An object store takes one write a second to a key, so there a thread does the waiting."""
        if self._writer and self._writer.is_alive():
            return
        if isinstance(self._files, LocalFiles) or self._is_failing:
            self.flush()
        elif self.stored < self.added:
            self._writer = threading.Thread(target=self._catch_up, name="ledger", daemon=True)
            self._writer.start()

    def _catch_up(self) -> None:
        with suppress(StoreError):  # the next call tries again, and raises
            while self.stored < self.added:
                self.flush()
