"""The code of one sweep: loaded and given versions on the driver, and unpacked on a worker."""

import importlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from paleosweep.errors import InputError, one_line
from paleosweep.project.compiled import drop_stale_compilations
from paleosweep.project.folder import ProjectFolder
from paleosweep.project.importing import Importer
from paleosweep.project.invocations import Invocation, find_invocation
from paleosweep.project.locating import distribution_versions, is_ours, module_files
from paleosweep.project.notebooks import read_object
from paleosweep.project.uses import Use, Uses, Versions

_FRAMEWORKS = ("pydantic", "typing_extensions")


@dataclass(frozen=True)
class Shipment:
    """All that a worker needs of a project. `folder` is where the driver has it."""

    folder: Path
    contents: Mapping[str, bytes]
    tops: Mapping[str, str]
    invocations: Mapping[tuple[str, ...], Invocation]
    working_folder: str | None
    """The key of the driver's, if that lies within the project. Relative paths start there."""
    data: frozenset[str]
    opened: float
    """As the `ProjectFolder` has them."""

    def write(self, folder: Path, keys: Iterable[str] | None = None) -> None:
        for key in self.contents if keys is None else keys:
            (path := folder / key).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self.contents[key])

    def is_visible(self) -> bool:
        """Whether this machine has the driver's folder, and not just a copy of the project."""
        try:
            return all(map(self._is_in_place, self.contents))
        except OSError:
            return False

    def _is_in_place(self, key: str) -> bool:
        """A module may differ, since its text is what runs, and so may what trials have written."""
        path = self.folder / key
        is_newer = path.stat().st_mtime >= self.opened
        is_excused = path.suffix == ".py" or (key in self.data and is_newer)
        return is_excused or path.read_bytes() == self.contents[key]


class Project:
    """A process has one at a time, which `current` gives, since Python has one set of modules."""

    def __init__(self, folder: ProjectFolder) -> None:
        self.folder = folder
        self.held: dict[str, Any] = {}
        """The objects of `__main__`, by their targets. Only these travel pickled."""
        self.uses = Uses(folder)
        self._importer = Importer(folder, self.uses)
        self._loaded: dict[str, Any] = {}
        self._versions: dict[str, Versions] = {}
        self._invocations: dict[tuple[str, ...], Invocation] = {}

    @staticmethod
    def open(folder: Path) -> "Project":
        """Make a folder's modules importable, as they are on disk now."""
        return _make_current(Project(ProjectFolder(Path(folder).resolve())))

    @staticmethod
    def receive(shipment: Shipment, scratch: Path) -> "Project":
        """On a worker. A machine that lacks the folder gets a copy in `scratch`."""
        if not (is_visible := shipment.is_visible()):
            shipment.write(scratch)
        path = shipment.folder if is_visible else scratch
        project = _make_current(
            Project(ProjectFolder(path, dict(shipment.contents), dict(shipment.tops)))
        )
        project._invocations.update(shipment.invocations)
        if shipment.contents:
            project._importer.install()
            project._importer.retire_stale_modules()
        if shipment.working_folder and (path / shipment.working_folder).is_dir():
            os.chdir(path / shipment.working_folder)
        project.seal()
        return project

    def seal(self) -> None:
        """The ids are fixed, so no further module of the folder may be imported."""
        self._importer.is_sealed = True

    def close(self) -> None:
        if self in _current:
            _current.clear()
            self._importer.uninstall()

    def shipment(self) -> Shipment:
        folder = self.folder
        is_within_project = folder.contents and Path.cwd().is_relative_to(folder.path)
        start = str(Path.cwd().relative_to(folder.path)) if is_within_project else None
        return Shipment(
            folder.path,
            folder.contents,
            folder.tops,
            self._invocations,
            start,
            frozenset(folder.data),
            folder.opened,
        )

    def load(self, target: str) -> Any:
        """The object that `module:name` names. Raises `InputError`."""
        if target in self.held:
            return self.held[target]
        if target not in self._loaded:
            module, _, name = target.partition(":")
            try:
                self._loaded[target] = self._import(module, name)
            except (Exception, SystemExit) as error:  # a user's module may raise anything
                problem = self._explain(module, error)
                raise InputError(f"{target} cannot be imported ({problem})") from error
            if module == "__main__":
                self.held[target] = self._loaded[target]
        return self._loaded[target]

    def name_plugin(self, name: str, target: str, distribution: str, version: str) -> None:
        """An installed package offers a target as `name`, for which `versions` then works too."""
        self._versions[name] = self.versions(target) | {distribution: f"version {version}"}

    def versions(self, target: str) -> Versions:
        """Those behind a target or a plugin's name. They are empty for what paleosweep ships."""
        if target not in self._versions:
            is_shipped = ":" not in target or is_ours(target.partition(":")[0])
            self._versions[target] = {} if is_shipped else self._find_versions(target)
        return self._versions[target]

    def unforeseen_versions(self) -> Versions:
        """Those of the modules that were imported so far though no text names them."""
        return self.uses.versions((file, self.folder.path) for file in self._importer.unforeseen)

    def invocation(self, command: Sequence[str]) -> Invocation:
        """Find the program and the scripts of a command. Raises `InputError`."""
        if (known := tuple(command)) not in self._invocations:
            self._invocations[known] = find_invocation(known, self.folder, self.uses)
        return self._invocations[known]

    def _import(self, module: str, name: str) -> Any:
        def find() -> Any:
            return reduce(getattr, name.split("."), importlib.import_module(module))

        self._importer.install()
        if not self._importer.is_sealed:
            is_held = module == "__main__"
            self.uses.versions(self._used_by(module, is_held and find()))
            drop_stale_compilations(self.folder, self.uses)
            self._importer.retire_stale_modules()
            for used in sorted(read_object(find()).held_modules if is_held else ()):
                if self.uses.module(used):
                    importlib.import_module(used)
        return find()

    def _find_versions(self, target: str) -> Versions:
        found = self.load(target)
        module = target.partition(":")[0]
        versions = {target: read_object(found).fingerprint} if module == "__main__" else {}
        kind = found if isinstance(found, type) else type(found)
        owners = [found] if hasattr(found, "__wrapped__") else [found, *kind.__mro__]
        homes = {module} | {getattr(owner, "__module__", None) or "" for owner in owners}
        for top in sorted({home.partition(".")[0] for home in homes}):
            known = (*self.folder.tops, *sys.stdlib_module_names, *_FRAMEWORKS, "__main__", "")
            if not (is_ours(top) or top in known):
                versions |= distribution_versions(top)
        return versions | self.uses.versions(self._used_by(module, found))

    def _used_by(self, module: str, found: Any) -> list[Use]:
        if module == "__main__":
            return self.uses.of_notebook(read_object(found))
        return self.uses.module(module)

    def _explain(self, module: str, error: BaseException) -> str:
        problem = one_line(error)
        top = module.partition(".")[0]
        if module_files(self.folder.path, top) and top not in self.folder.tops:
            return f"{problem}; an installed module is named {top} too, so rename yours"
        return problem


_current: list[Project] = []


def current() -> Project:
    """The project that was opened last, or else that of the working folder."""
    return _current[0] if _current else Project.open(Path.cwd())


def _make_current(project: Project) -> Project:
    if _current:
        _current[0].close()
    _current.append(project)
    return project
