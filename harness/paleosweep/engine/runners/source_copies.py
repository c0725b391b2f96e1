"""Sending a `Source` to an actor that reads it, if that machine lacks the file.

Most are read only by `load` and may be huge, so none is sent until an actor asks. The actor asks by
giving up its task, which the driver then hands out again.
"""

import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import ray

from paleosweep.checksums import path_sha256
from paleosweep.settings.context import SourceFile

_CHUNK_BYTES = 64_000_000

Chunks = list[tuple[str, ray.ObjectRef]]
"""In order, each with the path of its file within the source; `.` if that is one file."""


class SourceWanted(BaseException):
    """Not an `Exception`, so that an experiment's own handlers do not swallow it."""

    def __init__(self, source: SourceFile) -> None:
        super().__init__(source)
        self.source = source


def put_source(source: SourceFile) -> Chunks:
    """On the driver. Raises `OSError` if the file has gone, or is not the one that was hashed."""
    root = source.path
    if path_sha256(root) != source.sha256:
        raise OSError("it has changed since the run began")
    chunks = []
    for path in filter(Path.is_file, root.rglob("*")) if root.is_dir() else [root]:
        with path.open("rb") as file:
            for _ in range(path.stat().st_size // _CHUNK_BYTES + 1):
                chunks.append((str(path.relative_to(root)), ray.put(file.read(_CHUNK_BYTES))))
    return chunks


class SourceCopies:
    """On an actor. `sent` has the sources that the driver has put so far, by their checksums."""

    def __init__(self, folder: Path) -> None:
        self.sent: Mapping[str, Chunks] = {}
        self._folder = folder
        self._paths: dict[tuple[str, Path], Path] = {}

    def locate(self, source: SourceFile) -> Path:
        if (key := (source.sha256, source.found_at)) not in self._paths:
            self._paths[key] = self._find(source)
        return self._paths[key]

    def _find(self, source: SourceFile) -> Path:
        with suppress(OSError):
            if path_sha256(source.found_at) == source.sha256:
                return source.found_at
        copy = self._folder / source.sha256 / source.found_at.name
        if not copy.exists():
            if source.sha256 not in self.sent:
                raise SourceWanted(source)
            _write(self.sent[source.sha256], copy)
        return copy


def _write(chunks: Iterable[tuple[str, ray.ObjectRef]], copy: Path) -> None:
    """The actors of a node share the copy, so it appears whole or not at all."""
    (folder := copy.parent / uuid.uuid4().hex).mkdir(parents=True)
    for name, chunk in chunks:
        (path := folder / copy.name / name).parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(ray.get(chunk))
    with suppress(OSError):  # another actor was first
        (folder / copy.name).rename(copy)
    shutil.rmtree(folder)
