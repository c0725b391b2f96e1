"""Opening and creating stores, and where things lie inside one."""

import json
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from paleosweep.errors import InputError, StoreError
from paleosweep.store.files import Files, LocalFiles, open_files
from paleosweep.store.lock import LEASE_FOLDER, LOCK_FILE, exclusive
from paleosweep.store.plans import StoredPlan

FORMAT = 1
FORMS = ("all", "parameters", "scores")
"""What a finished trial can keep, from the most to the least."""
_MARKER = "paleosweep.json"


@dataclass(frozen=True)
class Store:
    """A sweep's folder or bucket: its plans, ledger, checkpoints and arrays. See docs/store.md."""

    files: Files
    id: str

    @classmethod
    def open(cls, location: str | Path) -> "Store":
        files = open_files(location)
        if (store := cls._find(files)) is None:
            raise InputError(f"{files.location} holds no sweep; give the --out of an earlier run")
        return store

    @classmethod
    def find(cls, location: str | Path) -> "Store | None":
        return cls._find(open_files(location))

    @classmethod
    def look(cls, location: str | Path) -> "Store | None":
        """The store at a location, or None if one may be created there."""
        files = open_files(location)
        if store := cls._find(files):
            return store
        if isinstance(files, LocalFiles) and files.root.is_file():
            raise InputError(f"{files.location} is a file; give --out a folder")
        with _nothing_started():
            entries = set(files.names("")) - {LOCK_FILE, LEASE_FOLDER, "lost+found", ".DS_Store"}
        if entries and _MARKER not in entries:
            raise InputError(
                f"{files.location} holds other files and is not a paleosweep store; "
                "give --out a new or empty folder"
            )
        return None

    @classmethod
    @contextmanager
    def claim(cls, location: str | Path) -> Iterator[tuple["Store", Callable[[], None]]]:
        """Open or create a store as its only driver, with a check that the claim still holds."""
        cls.look(location)
        files = open_files(location)
        with exclusive(files) as check_claim:
            if (store := cls._find(files)) is None:
                store = cls(files, uuid.uuid4().hex)
                marker = json.dumps({"format": FORMAT, "id": store.id})
                files.write(_MARKER, marker.encode(), durable=True)
            yield store, check_claim

    @classmethod
    def _find(cls, files: Files) -> "Store | None":
        with _nothing_started():
            content = files.read(_MARKER)
        if content is None:
            return None
        try:
            marker = json.loads(content)
            is_newer, store = marker["format"] > FORMAT, cls(files, marker["id"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{files.location}/{_MARKER} is not a store's marker") from None
        if is_newer:
            raise InputError(
                f"{files.location} has format {marker['format']}, and this release reads up to "
                f"{FORMAT}; upgrade paleosweep"
            )
        return store

    @property
    def location(self) -> str:
        return self.files.location

    def plan(self) -> StoredPlan:
        """The current plan. Earlier ones stay beside it."""
        if (plan := self.latest_plan()) is None:
            raise InputError(f"{self.location} has no readable plan; run the sweep into it again")
        return plan

    def latest_plan(self) -> StoredPlan | None:
        return self._read_plan(self._plan_count())

    def plans(self) -> Iterator[StoredPlan]:
        """All that can be read, from the latest back."""
        return filter(None, map(self._read_plan, range(self._plan_count(), 0, -1)))

    def save_plan(self, plan: StoredPlan) -> None:
        count, content = self._plan_count(), plan.to_json()
        if self.files.read(_plan_key(count)) != content:
            self.files.write(_plan_key(count + 1), content, durable=True)

    def _read_plan(self, number: int) -> StoredPlan | None:
        try:
            return StoredPlan.from_json(self.files.read(_plan_key(number)) or b"")
        except ValueError:
            return None

    def _plan_count(self) -> int:
        numbers = [name.removesuffix(".json") for name in self.files.names("plans")]
        return max((int(number) for number in numbers if number.isdigit()), default=0)


def trial_key(trial_id: str, kept: str = "all") -> str:
    """That of a trial's tree, or of the archive that keeps a part of it."""
    return f"trials/{trial_id}.zarr" if kept == "all" else f"trials/{trial_id}.{kept}.zip"


def _plan_key(number: int) -> str:
    return f"plans/{number:04}.json"


@contextmanager
def _nothing_started() -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise InputError(str(error)) from None
