"""Importing the user's modules from the very text that was hashed, whatever is on disk by now."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

from paleosweep.project.folder import ProjectFolder
from paleosweep.project.loading import Loader, namespace
from paleosweep.project.locating import is_file, is_ours, is_within, module_files, normal
from paleosweep.project.uses import Uses

_libraries_seen: dict[Path, str] = {}


class Importer:
    """The first finder on `sys.meta_path`, for the modules of one folder.

    Until it `is_sealed`, it adds to `unforeseen` those that no text gave away. Afterwards it
    refuses them, since the ids are fixed by then.
    """

    def __init__(self, folder: ProjectFolder, uses: Uses) -> None:
        self.folder = folder
        self._uses = uses
        self.is_sealed = False
        self.unforeseen: list[Path] = []
        self._retired: dict[str, ModuleType] = {}
        self._was_on_path = True
        self._beside: set[str] = set()

    def install(self) -> None:
        """An earlier sweep's modules are set aside, or they would pass for today's."""
        if self in sys.meta_path:
            return
        for name, module in list(sys.modules.items()):
            loader = namespace(module).get("__loader__")
            if isinstance(loader, Loader) and loader.folder.path == self.folder.path:
                self._retired[name] = sys.modules.pop(name)
            elif isinstance(loader, Loader):
                sys.modules.pop(name, None)
                sys.modules.pop(name.partition(".")[0], None)
        with suppress(OSError):  # a stored sweep's folder may be gone, and not be needed
            self._beside = {entry.name.removesuffix(".py") for entry in self.folder.path.iterdir()}
        sys.meta_path.insert(0, self)
        self._was_on_path = str(self.folder.path) in sys.path
        if not self._was_on_path:
            sys.path.append(str(self.folder.path))
        PathFinder.invalidate_caches()

    def uninstall(self) -> None:
        if self not in sys.meta_path:
            return
        for module in list(sys.modules.values()):
            loader = namespace(module).get("__loader__")
            if isinstance(loader, Loader) and loader.folder is self.folder:
                loader.remember(module)
        sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]
        if not self._was_on_path:
            sys.path[:] = [entry for entry in sys.path if entry != str(self.folder.path)]
        for name, module in sorted(self._retired.items()):
            parent, _, child = name.rpartition(".")
            if sys.modules.setdefault(name, module) is module and parent in sys.modules:
                vars(sys.modules[parent]).setdefault(child, module)

    def retire_stale_modules(self) -> None:
        """Those that were imported before this sweep run anew when they are next imported."""
        folder = self.folder
        files = {str(folder.path / key) for key in folder.contents}
        edited = [path for path, now in self._uses.libraries.items() if _may_be_stale(path, now)]
        _libraries_seen.update(self._uses.libraries)
        files |= {str(path) for path in self._uses.libraries} if edited else set()
        for name, module in list(sys.modules.items()):
            names = namespace(module)
            file = os.path.normpath(str(names.get("__file__")))
            is_used = name.partition(".")[0] in folder.tops or file in files
            is_fresh = getattr(names.get("__loader__"), "folder", None) is folder
            is_running = getattr(names.get("__spec__"), "_initializing", False)
            is_kept = is_ours(name) or name in ("__main__", "__mp_main__")
            if is_used and not (is_fresh or is_running or is_kept or self._is_namespace(module)):
                self._retired[name] = sys.modules.pop(name)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        folder = self.folder
        if is_top := path is None and name in folder.tops:
            path = [str(folder.path / folder.tops[name])]
        elif not self._may_hold(name):
            return None
        spec = PathFinder.find_spec(name, path)
        if not (spec and spec.origin and type(spec.loader) is SourceFileLoader):
            return spec if is_top else None
        file = normal(Path(spec.origin))
        if not is_within(file, folder.path):
            return None
        if folder.key(file) not in folder.contents:
            root = folder.path / folder.tops.get(name.partition(".")[0], ".")
            if file not in module_files(root, name):  # a library that happens to lie below
                return None
            if self.is_sealed:
                raise ModuleNotFoundError(
                    f"{folder.key(file)} is imported in a way that the code's text does not show, "
                    f"so it is in no trial's id; add `import {name}` to your module",
                    name=name,
                )
            self.unforeseen.append(file)
        on_read = None if self.is_sealed else partial(self._note_read, file)
        spec.loader = Loader(name, file, folder, self._retired.pop(name, None), on_read)
        return spec

    def _note_read(self, module: Path, file: Path) -> None:
        """A table that a module reads as it is imported is as much its code as a constant is."""
        # Modules count by being imported, and a hidden file such as .env may hold credentials.
        is_data = not (file.suffix == ".py" or file.name[:1] == "." or "__pycache__" in file.parts)
        if is_data and is_within(file, self.folder.path) and is_file(file):
            self._uses.read_on_import[module].add(file)

    def _may_hold(self, name: str) -> bool:
        """A quick test, since every import in the process passes here."""
        top, last = name.partition(".")[0], name.rpartition(".")[2]
        if is_ours(top) or top in sys.stdlib_module_names:
            return False
        ends = (f"/{last}.py", f"/{last}/__init__.py")
        is_known = any(f"/{key}".endswith(ends) for key in list(self.folder.contents))
        return is_known or top in self.folder.tops or top in self._beside

    def _is_namespace(self, module: ModuleType) -> bool:
        """A package without code of its own has nothing to run anew."""
        names = namespace(module)
        places = () if names.get("__file__") else names.get("__path__", ())
        return any(Path(place).is_relative_to(self.folder.path) for place in places)


def _may_be_stale(library: Path, version: str) -> bool:
    """Whether it can have been edited since this process imported it."""
    import psutil

    if library in _libraries_seen:
        return _libraries_seen[library] != version
    return library.stat().st_mtime > psutil.Process().create_time()
