"""Whole-file reads and atomic writes, in a folder or behind an fsspec URL."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from paleosweep.errors import InputError, StoreError, holds_credentials, redact
from paleosweep.store.pacing import paced

PARTIAL = ".partial"  # Zarr's suffix, too, for a file that is being written
_REMOVALS_AT_ONCE = 8
_FILE_SUFFIXES = (".json", ".npz", ".zip", "/outline")


class Files(Protocol):
    """Keys are relative, with forward slashes. Failures are raised as `StoreError`."""

    location: str

    def read(self, key: str) -> bytes | None:
        """None if there is no such file."""

    def write(self, key: str, content: bytes, *, durable: bool = False) -> None:
        """Readers see the old content or the new. `durable` also outlasts a power cut."""

    def create(self, key: str, content: bytes) -> bool:
        """Write unless the file exists, and say whether it was written. It may start empty."""

    def names(self, folder: str) -> list[str]:
        """The sorted entries of a folder."""

    def sizes(self, folder: str) -> dict[str, int]:
        """The size of every file below a folder, by its key within it."""

    def remove(self, key: str) -> None:
        """Remove a file or a folder, if it is there."""

    def unlink(self, key: str) -> None:
        """As `remove`, for what is known to be no folder, so that nothing has to be listed."""


def open_files(location: str | Path) -> Files:
    location = str(location).removeprefix("file://")
    if "://" not in location:
        return LocalFiles(Path(location).expanduser().absolute())
    if holds_credentials(location):
        raise InputError(f"{redact(location)} holds credentials; use environment variables")
    files = RemoteFiles(location.rstrip("/"))
    try:
        _ = files.filesystem
    except (ImportError, ValueError) as error:
        cure = "install paleosweep[s3]" if location.startswith("s3") else str(error)
        raise InputError(f"{location} cannot be opened: {cure}") from None
    return files


def remove_keys(files: Files, keys: Iterable[str]) -> None:
    """In their order. Only what may be a folder is listed."""
    for key in keys:
        (files.unlink if key.endswith(_FILE_SUFFIXES) else files.remove)(key)


@contextmanager
def store_errors(location: str) -> Iterator[None]:
    """Tell a failure of the store from a failure of the trial that was using it."""
    # Clients of object stores raise exceptions of their own.
    failures = Exception if "://" in location else OSError
    try:
        yield
    except StoreError:
        raise
    except failures as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise StoreError(f"the disk that holds {location} is full; free some space") from error
        raise StoreError(redact(f"the store {location} cannot be used: {error}")) from error


class LocalFiles:
    def __init__(self, root: Path) -> None:
        self.root, self.location = root, str(root)

    def read(self, key: str) -> bytes | None:
        with store_errors(self.location), suppress(FileNotFoundError, NotADirectoryError):
            return (self.root / key).read_bytes()
        return None

    def write(self, key: str, content: bytes, *, durable: bool = False) -> None:
        with self._draft(key, content, durable) as draft:
            draft.replace(self.root / key)

    def create(self, key: str, content: bytes) -> bool:
        with self._draft(key, content, durable=True) as draft, suppress(FileExistsError):
            (self.root / key).touch(exist_ok=False)  # not every file system has hard links
            draft.replace(self.root / key)
            return True
        return False

    def names(self, folder: str) -> list[str]:
        with store_errors(self.location), suppress(FileNotFoundError):
            entries = (self.root / folder).iterdir()
            return sorted(entry.name for entry in entries if entry.suffix != PARTIAL)
        return []

    def sizes(self, folder: str) -> dict[str, int]:
        sizes: dict[str, int] = {}
        with store_errors(self.location), suppress(FileNotFoundError):
            for entry in list(os.scandir(self.root / folder)):
                if entry.is_dir():
                    inner = self.sizes(f"{folder}/{entry.name}")
                    sizes |= {f"{entry.name}/{key}": size for key, size in inner.items()}
                elif not entry.name.endswith(PARTIAL):
                    sizes[entry.name] = entry.stat().st_size
        return sizes

    def remove(self, key: str) -> None:
        path = self.root / key
        with store_errors(self.location), suppress(FileNotFoundError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def unlink(self, key: str) -> None:
        with store_errors(self.location):
            (self.root / key).unlink(missing_ok=True)

    @contextmanager
    def _draft(self, key: str, content: bytes, durable: bool) -> Iterator[Path]:
        draft = self.root / f"{key}.{uuid.uuid4().hex}{PARTIAL}"
        with store_errors(self.location):
            draft.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                yield draft
            finally:
                draft.unlink(missing_ok=True)


class RemoteFiles:
    def __init__(self, url: str) -> None:
        self.location = url

    @cached_property
    def filesystem(self) -> Any:
        import fsspec

        return fsspec.core.url_to_fs(self.location, use_listings_cache=False)[0]

    def read(self, key: str) -> bytes | None:
        with store_errors(self.location), suppress(FileNotFoundError):
            return self.filesystem.cat_file(self._path(key))
        return None

    def write(self, key: str, content: bytes, *, durable: bool = False) -> None:
        with store_errors(self.location), paced(f"{self.location}/{key}"):
            self.filesystem.pipe_file(self._path(key), content)

    def create(self, key: str, content: bytes) -> bool:
        with store_errors(self.location), paced(f"{self.location}/{key}"):
            try:
                self.filesystem.pipe_file(self._path(key), content, mode="create")
            except OSError:
                # Each server has its own error for a lost race, and a retry can lose to itself.
                if (found := self.read(key)) is None:
                    raise
                return found == content
        return True

    def names(self, folder: str) -> list[str]:
        root = self._path(folder)
        with store_errors(self.location), suppress(FileNotFoundError):
            # Asked to list a folder that is not there, s3fs lists all of its parent.
            if self.filesystem.exists(root):
                inner = (path[len(root) + 1 :] for path in self.filesystem.ls(root, detail=False))
                # The marker by which a console makes an empty folder has no name within it.
                return sorted({name.rstrip("/") for name in inner} - {""})
        return []

    def sizes(self, folder: str) -> dict[str, int]:
        with store_errors(self.location):
            root = self._path(folder)
            found = self.filesystem.find(root, detail=True)
        files = {path: entry for path, entry in found.items() if entry["type"] == "file"}
        inner = {path[len(root) + 1 :]: entry["size"] for path, entry in files.items()}
        return {key: size for key, size in inner.items() if key and not key.endswith("/")}

    def remove(self, key: str) -> None:
        with store_errors(self.location):
            # One by one, since fsspec's own bulk removal reads a path as a pattern.
            paths = self.filesystem.find(self._path(key))
            with ThreadPoolExecutor(_REMOVALS_AT_ONCE) as threads:
                list(threads.map(self.filesystem.rm_file, paths))

    def unlink(self, key: str) -> None:
        with store_errors(self.location), suppress(FileNotFoundError):
            self.filesystem.rm_file(self._path(key))

    def _path(self, key: str) -> str:
        return self.filesystem._strip_protocol(f"{self.location}/{key}").rstrip("/")
