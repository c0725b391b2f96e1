"""The files in the user's folder, each read once, so that an edit waits for the next run."""

import os
import time
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

from paleosweep.errors import InputError
from paleosweep.project.locating import is_file, is_within, normal, own_files
from paleosweep.project.syntax import checksum

_MOST_FILES = 100_000
_MOST_DATA_BYTES = 20_000_000
_OUTSIDE = "paleosweep-outside"


@dataclass
class ProjectFolder:
    """A file's *key* is its path within the folder, so that the project can move."""

    path: Path
    contents: dict[str, bytes] = field(default_factory=dict)
    """What workers need, by key."""
    tops: dict[str, str] = field(default_factory=dict)
    """For each top-level module, the place within the folder from which it is imported."""
    data: dict[str, str] = field(default_factory=dict)
    """The versions of files that trials may read, and that are in no id, by relative path."""
    opened: float = field(default_factory=time.time)
    _outside: dict[Path, str] = field(default_factory=dict)

    def key(self, path: Path) -> str | None:
        """None for a file that does not travel."""
        if is_within(path, self.path):
            return path.relative_to(self.path).as_posix()
        for folder, key in self._outside.items():
            if is_within(path, folder):
                return f"{key}/{path.relative_to(folder).as_posix()}"
        return None

    def read(self, path: Path) -> bytes:
        key = self.key(path)
        if key in self.contents:
            return self.contents[key]
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
        return self.contents.setdefault(key, content) if key else content

    def watch(self, path: Path) -> None:
        """Note a file that stays out of ids, since the code that names it may write it too."""
        if not (is_file(path) and os.access(path, os.R_OK)):
            return
        status = path.stat()
        is_sent = self.key(path) and status.st_size < _MOST_DATA_BYTES
        version = checksum(self.read(path)) if is_sent else f"{status.st_size} {status.st_mtime}"
        self.data[os.path.relpath(path, self.path)] = version

    def edited(self) -> list[str]:
        """The files of code that are no longer as they were read."""
        paths = {key: self.path / key for key in self.contents if key not in self.data}
        return [k for k, p in paths.items() if is_file(p) and p.read_bytes() != self.contents[k]]

    def argument_file(self, name: str) -> Path | None:
        """The file that a command names. One outside the folder gets a key, and so travels too."""
        path = normal(self.path / os.path.expanduser(name))  # noqa: PTH111  unknown users pass
        if is_within(path, self.path):
            return path if is_file(path) else None
        key = f"{_OUTSIDE}/{checksum(str(Path(name).parent).encode())[:8]}"
        if is_file(copy := self.path / key / path.name):
            return copy  # in a submitted job
        if not is_file(path):
            return None
        self._outside.setdefault(path.parent, key)
        return path

    def named(self, name: str, by: Path, may_be_part: bool) -> list[Path]:
        """The files that a name in `by` can mean. With `may_be_part`, it may end a longer path."""
        found = list(filter(is_file, {normal(folder / name) for folder in (by.parent, self.path)}))
        if found or not may_be_part:
            return found
        return [path for path in self._files if str(path).endswith(f"/{name.lstrip('/')}")]

    def every_file(self) -> list[Path]:
        if len(self._files) == _MOST_FILES:
            raise InputError(
                f"{self.path} holds too many files to search for those that the code uses; "
                "move the sweep and its code to a folder of their own"
            )
        return self._files

    @cached_property
    def _files(self) -> list[Path]:
        return list(islice(own_files(self.path), _MOST_FILES))
