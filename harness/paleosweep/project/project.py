"""The code of one sweep: loaded and given versions on the driver, and unpacked on a worker."""

import importlib
import os
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

from paleosweep.errors import InputError
from paleosweep.project.folder import ProjectFolder, Use
from paleosweep.project.importing import Importer
from paleosweep.project.locating import distribution_versions, is_ours, is_within, module_files
from paleosweep.project.notebooks import fingerprint
from paleosweep.project.syntax import is_script, read_other

Versions = dict[str, str]
"""The fingerprint of each file, and the version of each package, on which results depend."""

_FRAMEWORKS = ("pydantic", "typing_extensions")


@dataclass(frozen=True)
class Invocation:
    """A command as it runs in a temporary folder, which holds the `files` under their keys."""

    arguments: tuple[str, ...]
    files: Versions


@dataclass(frozen=True)
class Shipment:
    """All that a worker needs of a project. `folder` is where the driver has it."""

    folder: Path
    contents: Mapping[str, bytes]
    tops: Mapping[str, str]
    invocations: Mapping[tuple[str, ...], Invocation]
    working_folder: str | None
    """The key of the driver's, if that lies within the project. Relative paths start there."""

    def write(self, folder: Path, keys: Iterable[str] | None = None) -> None:
        for key in self.contents if keys is None else keys:
            (path := folder / key).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self.contents[key])

    def is_visible(self) -> bool:
        """Whether this machine has the folder. Modules may differ, since their text travels."""
        try:
            files = [(self.folder / key, content) for key, content in self.contents.items()]
            return all(p.is_file() if p.suffix == ".py" else p.read_bytes() == c for p, c in files)
        except OSError:
            return False


class Project:
    """A process has one at a time, which `current` gives, since Python has one set of modules."""

    def __init__(self, folder: ProjectFolder) -> None:
        self.folder = folder
        self.held: dict[str, Any] = {}
        """The objects of `__main__`, by their targets. Only these travel pickled."""
        self._importer = Importer(folder)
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
        return Shipment(folder.path, folder.contents, folder.tops, self._invocations, start)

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
        return self.folder.versions((file, self.folder.path) for file in self._importer.unforeseen)

    def invocation(self, command: Sequence[str]) -> Invocation:
        """Find the program and the scripts of a command. Raises `InputError`."""
        if (known := tuple(command)) not in self._invocations:
            self._invocations[known] = self._find_invocation(known)
        return self._invocations[known]

    def _import(self, module: str, name: str) -> Any:
        def find() -> Any:
            return reduce(getattr, name.split("."), importlib.import_module(module))

        self._importer.install()
        if not self._importer.is_sealed:
            modules = fingerprint(find())[1] if module == "__main__" else {module}
            self.folder.versions(self._uses(modules))
            self._importer.retire_stale_modules()
            for used in sorted(filter(self.folder.module, modules - {module})):
                importlib.import_module(used)
        return find()

    def _find_versions(self, target: str) -> Versions:
        found = self.load(target)
        module = target.partition(":")[0]
        versions: Versions = {}
        modules = {module}
        if module == "__main__":
            versions[target], modules = fingerprint(found)
        kind = found if isinstance(found, type) else type(found)
        owners = [found] if hasattr(found, "__wrapped__") else [found, *kind.__mro__]
        homes = {module} | {getattr(owner, "__module__", None) or "" for owner in owners}
        for top in sorted({home.partition(".")[0] for home in homes}):
            known = (*self.folder.tops, *sys.stdlib_module_names, *_FRAMEWORKS, "__main__", "")
            if not (is_ours(top) or top in known):
                versions |= distribution_versions(top)
        return versions | self.folder.versions(self._uses(modules))

    def _uses(self, modules: Iterable[str]) -> list[Use]:
        return [use for module in modules for use in self.folder.module(module)]

    def _find_invocation(self, command: tuple[str, ...]) -> Invocation:
        folder = self.folder
        program, uses = self._find_program(command[0])
        arguments = [program]
        for before, argument in pairwise(command):
            option, equals, name = (
                argument.partition("=") if argument[:1] == "-" else ("", "", argument)
            )
            if name and (file := folder.named_file(name)):
                uses.append((file, None))
                argument = f"{option}{equals}{folder.key(file)}"
            elif before == "-m":
                files = module_files(folder.path, f"{argument}.__main__")
                uses += [(file, root) for file in files for root in (folder.path, None)]
            elif before in ("-e", "-c"):
                quoted = map(folder.named_file, read_other(argument.encode()).scripts)
                uses += [(file, None) for file in quoted if file]
            elif is_script(name):
                raise InputError(f"there is no file {folder.path / name}; {_PATHS_START}")
            arguments.append(argument)
        return Invocation(tuple(arguments), folder.versions(uses))

    def _find_program(self, name: str) -> tuple[str, list[Use]]:
        """A script travels. Any other program must be installed on every node."""
        folder = self.folder
        if "/" not in name and shutil.which(name):
            return name, []
        if not (file := folder.named_file(name)):
            raise InputError(f"there is no program '{name}'; install it, or give its path")
        with file.open("rb") as opened:
            is_interpreted = opened.read(2) == b"#!"
        if is_script(name) and not is_interpreted:
            raise InputError(f"{name} is no program; put one first, as in [Rscript, my_method.R]")
        if is_within(file, folder.path) or (is_interpreted and not shutil.which(file.name)):
            return f"./{folder.key(file)}", [(file, None)]
        return str(file), []

    def _explain(self, module: str, error: BaseException) -> str:
        problem = f"{type(error).__name__}: {error}".splitlines()[0]
        top = module.partition(".")[0]
        if module_files(self.folder.path, top) and top not in self.folder.tops:
            return f"{problem}; an installed module is named {top} too, so rename yours"
        return problem


_PATHS_START = "paths start at the sweep file's folder"
_current: list[Project] = []


def current() -> Project:
    """The project that was opened last, or else that of the working folder."""
    return _current[0] if _current else Project.open(Path.cwd())


def _make_current(project: Project) -> Project:
    if _current:
        _current[0].close()
    _current.append(project)
    return project
