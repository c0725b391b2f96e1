"""From some of the user's files to all that they use, as far as their text shows."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from paleosweep.project.folder import ProjectFolder
from paleosweep.project.locating import (
    import_root,
    is_file,
    is_installed,
    is_ours,
    is_within,
    module_files,
    normal,
    own_files,
)
from paleosweep.project.syntax import Mentions, checksum, is_script, read_other, read_python

Use = tuple[Path, Path | None]
"""A file, with the folder from which it is imported, or None if it is run or read by its path."""

Versions = dict[str, str]
"""The fingerprint of each file, and the version of each package, on which results depend."""


class Uses:
    """It adds what it finds to the `folder`, for the workers."""

    def __init__(self, folder: ProjectFolder) -> None:
        self._folder = folder
        self._mentions: dict[tuple[Path, bool], Mentions] = {}
        self.read_on_import: dict[Path, set[Path]] = defaultdict(set)
        self.libraries: dict[Path, str] = {}
        """The fingerprints of modules that lie elsewhere and are not installed. They stay here."""
        self.doubts: dict[str, None] = {}
        """Warnings about code that may not be what its author takes it for."""

    def module(self, name: str, beside: Path | None = None) -> list[Use]:
        """What importing it runs, unless it is installed. A script imports from `beside` itself."""
        folder = self._folder
        top = name.partition(".")[0]
        if not top or is_ours(top) or top == "__main__":
            return []
        if beside and (files := module_files(beside, name)):
            return [(file, beside) for file in files]
        root = import_root(top)
        is_taken = top in sys.stdlib_module_names or (root and is_installed(root))
        if is_taken and root != folder.path:
            if module_files(folder.path, top):
                self.doubts[f"an installed module is named {top} too, so rename yours"] = None
            return []
        if files := module_files(folder.path, name):
            folder.tops[top] = "."
            return [(file, folder.path) for file in files]
        if not (root and (files := module_files(root, name))):
            return []
        # A place such as `src` can be on the path by an editable install.
        if root.is_relative_to(folder.path) and is_within(root / top, folder.path):
            folder.tops[top] = root.relative_to(folder.path).as_posix()
        return [(file, root) for file in files]

    def versions(self, uses: Iterable[Use], is_command: bool = False) -> Versions:
        """The fingerprint of each of these files and of all that they use, by key.

        The data that a command names count too, since it can write only to copies of them.
        """
        found: dict[Use, Mentions] = {}
        waiting = list(uses)
        while waiting:
            if (use := waiting.pop()) not in found:
                found[use] = self._mentioned(*use)
                waiting += self._followed(*use, found[use], is_command)
            if not waiting:
                waiting = [use for use in self._on_added_paths(found) if use not in found]
        versions = {}
        # A file that is both imported and run counts as run, which includes its main block.
        for (path, root), mentions in sorted(found.items(), key=lambda item: item[0][1] is None):
            if not (key := self._folder.key(path)):
                self.libraries[path] = mentions.fingerprint
            versions[key or path.relative_to(root or path.parent).as_posix()] = mentions.fingerprint
        return dict(sorted(versions.items()))

    def of_notebook(self, mentions: Mentions) -> list[Use]:
        """For code in no file, whose paths start at the folder."""
        path = self._folder.path
        return list(self._followed(path / "__main__.py", path, mentions, False))

    def _mentioned(self, path: Path, root: Path | None) -> Mentions:
        if (known := (path, root is None)) not in self._mentions:
            content = self._folder.read(path)
            if path.suffix == ".py" or re.match(rb"#!.*python", content):
                self._mentions[known] = read_python(content, is_run=root is None)
            elif is_script(path.name) or content.startswith(b"#!"):
                self._mentions[known] = read_other(content)
            else:
                self._mentions[known] = Mentions(checksum(content))
        return self._mentions[known]

    def _followed(
        self, path: Path, root: Path | None, mentions: Mentions, is_command: bool
    ) -> Iterator[Use]:
        folder = self._folder
        root = root or path.parent
        is_own = bool(folder.key(path))
        beside = root if is_own and root != folder.path else None
        package = path.parent.relative_to(root).parts
        for name in mentions.modules | mentions.prefixes:
            yield from self.module(_absolute(name, package), beside)
        if not is_own:
            return
        for prefix in mentions.prefixes:
            if start := _absolute(prefix, package).replace(".", "/"):
                files = own_files(root / start.rpartition("/")[0])
                named = (file for file in files if str(file).startswith(f"{root}/{start}"))
                yield from ((file, root) for file in named if file.suffix == ".py")
            else:
                yield from ((file, None) for file in folder.every_file() if file.suffix == ".py")
        counted = [*self.read_on_import.get(path, ()), *self._scripts(path, mentions)]
        data = [f for name in mentions.data for f in folder.named(name, path, mentions.joins_paths)]
        if mentions.joins_paths and package and path.with_name("__init__.py").exists():
            data += [file for file in own_files(path.parent) if file.suffix != ".py"]
        for file in data:
            if is_command and folder.key(file):
                counted.append(file)
            else:
                folder.watch(file)
        yield from ((file, None) for file in counted)

    def _scripts(self, path: Path, mentions: Mentions) -> Iterator[Path]:
        """Those that it names, and those in any folder that a script of another language names."""
        folder = self._folder
        for name in mentions.scripts:
            yield from (f for f in folder.named(name, path, mentions.joins_paths) if folder.key(f))
        for name in mentions.texts if path.suffix != ".py" else ():
            place = normal(folder.path / name)
            if place != folder.path and is_within(place / "_", folder.path):
                yield from (file for file in own_files(place) if is_script(file.name))

    def _on_added_paths(self, found: dict[Use, Mentions]) -> Iterator[Use]:
        """Where code adds to `sys.path`, its imports are sought in every place that it may mean."""
        folder = self._folder
        own = {path: mentions for (path, _), mentions in found.items() if folder.key(path)}
        if not (adding := {path: m for path, m in own.items() if m.extends_path}):
            return
        files = (file for file in folder.every_file() if file.suffix == ".py")
        roots = {r for file in files for r in file.parents[:2] if r.is_relative_to(folder.path)}
        for path, mentions in adding.items():
            bases = (*path.parents[:3], folder.path)
            roots |= {normal(base / text) for base in bases for text in (".", *mentions.texts)}
        roots = {root for root in roots if not is_file(root / "__init__.py")}
        for name in {name for mentions in own.values() for name in mentions.modules}:
            top = name.partition(".")[0]
            if not top or is_ours(top) or top in sys.stdlib_module_names:
                continue
            is_known = bool(import_root(top))
            places = [root for root in roots if not is_known or root.is_relative_to(folder.path)]
            uses = [(file, root) for root in places for file in module_files(root, name)]
            if not (uses or is_known):
                doubt = f"the module {top} is not found, so an edit to it would rerun nothing"
                self.doubts[f"{doubt}; import it at the top of your module"] = None
            yield from uses


def _absolute(name: str, package: tuple[str, ...]) -> str:
    level = len(name) - len(name.lstrip("."))
    return ".".join([*package[: len(package) - level + 1], name[level:]]) if level else name
