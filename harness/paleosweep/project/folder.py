"""The user's folder: which of its files some code uses, each read once so that edits wait."""

import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

from paleosweep.errors import InputError
from paleosweep.project.locating import (
    import_root,
    is_installed,
    is_ours,
    is_within,
    module_files,
    own_files,
)
from paleosweep.project.syntax import Mentions, checksum, is_script, read_other, read_python

_MOST_FILES = 100_000
_MOST_DATA_BYTES = 20_000_000
_OUTSIDE = "paleosweep-outside"

Use = tuple[Path, Path | None]
"""A file, with the folder from which it is imported, or None if it is run or read by its path."""


@dataclass
class ProjectFolder:
    """A file's *key* is its path within the folder, so that the project can move."""

    path: Path
    contents: dict[str, bytes] = field(default_factory=dict)
    """What workers need, by key."""
    tops: dict[str, str] = field(default_factory=dict)
    """For each top-level module, the place within the folder from which it is imported."""
    data: dict[str, str] = field(default_factory=dict)
    """The checksums of files that trials may read or write beside their code, by key."""
    libraries: dict[Path, str] = field(default_factory=dict)
    """The fingerprints of modules that lie elsewhere and are not installed. They do not travel."""
    read_on_import: dict[Path, set[Path]] = field(default_factory=lambda: defaultdict(set))
    _outside: dict[Path, str] = field(default_factory=dict)
    _mentions: dict[tuple[Path, bool], Mentions] = field(default_factory=dict)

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

    def named_file(self, name: str) -> Path | None:
        """The file that a command names. One outside the folder gets a key, and so travels too."""
        path = _normal(self.path / os.path.expanduser(name))  # noqa: PTH111  unknown users pass
        if is_within(path, self.path):
            return path if os.path.isfile(path) else None  # noqa: PTH113  a long name passes
        key = f"{_OUTSIDE}/{checksum(str(Path(name).parent).encode())[:8]}"
        if os.path.isfile(copy := self.path / key / path.name):  # noqa: PTH113
            return copy  # in a submitted job
        if not os.path.isfile(path):  # noqa: PTH113
            return None
        self._outside.setdefault(path.parent, key)
        return path

    def module(self, name: str, beside: Path | None = None) -> list[Use]:
        """What importing it runs, unless it is installed. A script imports from `beside` itself."""
        top = name.partition(".")[0]
        if not top or is_ours(top) or top in (*sys.stdlib_module_names, "__main__"):
            return []
        if beside and (files := module_files(beside, name)):
            return [(file, beside) for file in files]
        root = import_root(top)
        if root and root != self.path and is_installed(root):
            return []
        if files := module_files(self.path, name):
            self.tops[top] = "."
            return [(file, self.path) for file in files]
        if not (root and (files := module_files(root, name))):
            return []
        # A place such as `src` can be on the path by an editable install.
        if root.is_relative_to(self.path) and is_within(root / top, self.path):
            self.tops[top] = root.relative_to(self.path).as_posix()
        return [(file, root) for file in files]

    def versions(self, uses: Iterable[Use]) -> dict[str, str]:
        """The fingerprint of each of these files and of all that they use, by key."""
        found: dict[Use, str] = {}
        waiting = list(uses)
        searches = False
        imported: set[str] = set()
        while waiting:
            if (use := waiting.pop()) not in found:
                mentions = self._mentioned(*use)
                found[use] = mentions.fingerprint
                searches |= mentions.extends_path and bool(self.key(use[0]))
                imported |= mentions.modules
                waiting += self._followed(*use, mentions)
            if searches and not waiting:
                waiting = [use for use in self._in_subfolders(imported) if use not in found]
        versions = {}
        # A file that is both imported and run counts as run, which includes its main block.
        for (path, root), version in sorted(found.items(), key=lambda item: item[0][1] is None):
            if not (key := self.key(path)):
                self.libraries[path] = version
            versions[key or path.relative_to(root or path.parent).as_posix()] = version
        return dict(sorted(versions.items()))

    def _mentioned(self, path: Path, root: Path | None) -> Mentions:
        if (known := (path, root is None)) not in self._mentions:
            content = self.read(path)
            if path.suffix == ".py" or re.match(rb"#!.*python", content):
                self._mentions[known] = read_python(content, is_run=root is None)
            elif is_script(path.name) or content.startswith(b"#!"):
                self._mentions[known] = read_other(content)
            else:
                self._mentions[known] = Mentions(checksum(content))
            self._keep_data(path, self._mentions[known])
        return self._mentions[known]

    def _followed(self, path: Path, root: Path | None, mentions: Mentions) -> Iterator[Use]:
        root = root or path.parent
        is_own = bool(self.key(path))
        beside = root if is_own and root != self.path else None
        package = path.parent.relative_to(root).parts
        for name in mentions.modules | mentions.prefixes:
            yield from self.module(_absolute(name, package), beside)
        if not is_own:
            return
        for prefix in mentions.prefixes:
            start = _absolute(prefix, package).replace(".", "/")
            for file in self._files:
                if file.suffix == ".py" and str(file).startswith(
                    f"{root}/{start}" if start else ""
                ):
                    yield file, root if start else None
        for name in mentions.scripts:
            yield from ((file, None) for file in self._named(name, path, mentions.finds_files))
        yield from ((file, None) for file in self.read_on_import.get(path, ()))

    def _in_subfolders(self, names: set[str]) -> Iterator[Use]:
        """For code that adds to `sys.path`, in a way that is not known until it has run."""
        unknown = [
            n for n in names if n[0] != "." and n.split(".")[0] not in sys.stdlib_module_names
        ]
        roots = {root for file in self._files if file.suffix == ".py" for root in file.parents[:2]}
        for root in roots:
            if root.is_relative_to(self.path) and not (root / "__init__.py").exists():
                yield from ((file, root) for name in unknown for file in module_files(root, name))

    def _named(self, name: str, by: Path, may_be_part: bool) -> list[Path]:
        """With `may_be_part`, the name may be the end of a path that is put together."""
        places = {_normal(folder / name) for folder in (by.parent, self.path)}
        found = [path for path in places if self.key(path) and os.path.isfile(path)]  # noqa: PTH113
        if found or not may_be_part:
            return found
        return [path for path in self._files if str(path).endswith(f"/{name.lstrip('/')}")]

    def _keep_data(self, path: Path, mentions: Mentions) -> None:
        """They stay out of ids, since the text of a module does not show which ones it writes."""
        if not (mentions.finds_files and self.key(path)):
            return
        files = [file for name in mentions.data for file in self._named(name, path, True)]
        if path.parent != self.path and path.with_name("__init__.py").exists():
            files += [file for file in own_files(path.parent) if file.suffix != ".py"]
        for file in files:
            if (
                (key := self.key(file))
                and file.is_file()
                and file.stat().st_size < _MOST_DATA_BYTES
            ):
                self.data[key] = checksum(self.read(file))

    @cached_property
    def _files(self) -> list[Path]:
        files = list(islice(own_files(self.path), _MOST_FILES))
        if len(files) == _MOST_FILES:
            raise InputError(
                f"{self.path} holds too many files to search for those that the code uses; "
                "move the sweep and its code to a folder of their own"
            )
        return files


def _normal(path: Path) -> Path:
    """Links are not followed, since a module that is linked into the folder belongs to it."""
    return Path(os.path.normpath(path))


def _absolute(name: str, package: tuple[str, ...]) -> str:
    level = len(name) - len(name.lstrip("."))
    return ".".join([*package[: len(package) - level + 1], name[level:]]) if level else name
