"""Importing the user's modules from the very text that was hashed, whatever is on disk by now."""

import logging
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, reduce
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from paleosweep.project.folder import ProjectFolder
from paleosweep.project.locating import is_ours, is_within, module_files

logger = logging.getLogger(__name__)

_watchers: list[Callable[[Path], None]] = []
_libraries_seen: dict[Path, str] = {}


class Importer:
    """The first finder on `sys.meta_path`, for the modules of one folder.

    Until it `is_sealed`, it adds to `unforeseen` those that no text gave away. Afterwards it
    refuses them, since the ids are fixed by then.
    """

    def __init__(self, folder: ProjectFolder) -> None:
        self.folder = folder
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
            loader = _namespace(module).get("__loader__")
            if isinstance(loader, _Loader) and loader.importer.folder.path == self.folder.path:
                self._retired[name] = sys.modules.pop(name)
            elif isinstance(loader, _Loader):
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
        edited = [path for path, now in folder.libraries.items() if _may_be_stale(path, now)]
        _libraries_seen.update(folder.libraries)
        files |= {str(path) for path in folder.libraries} if edited else set()
        for name, module in list(sys.modules.items()):
            namespace = _namespace(module)
            is_used = name.partition(".")[0] in folder.tops or namespace.get("__file__") in files
            is_fresh = getattr(namespace.get("__loader__"), "importer", None) is self
            is_running = getattr(namespace.get("__spec__"), "_initializing", False)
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
        file = Path(os.path.normpath(spec.origin))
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
        spec.loader = _Loader(name, file, self, self._retired.pop(name, None))
        return spec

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
        namespace = _namespace(module)
        places = () if namespace.get("__file__") else namespace.get("__path__", ())
        return any(Path(place).is_relative_to(self.folder.path) for place in places)


class _Loader(SourceFileLoader):
    """It uses no bytecode cache, which misses an edit that keeps a file's size and second.

    A module that was imported before runs anew within the same object, which its importers hold.
    """

    def __init__(self, name: str, file: Path, importer: Importer, old: ModuleType | None) -> None:
        super().__init__(name, str(file))
        self.importer = importer
        self.initial: dict[str, Any] = {}
        self._old = old if _namespace(old).get("__file__") == self.path else None

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._old

    def get_code(self, fullname: str) -> CodeType:
        source = self.importer.folder.read(Path(self.path))
        return compile(source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        namespace = vars(module)
        initial = getattr(namespace["__loader__"], "initial", {})
        assigned = {k: v for k, v in _plain_values(module).items() if initial.get(k) != v}
        former = {
            k: namespace.pop(k) for k in list(namespace) if k.isidentifier() and k[:2] != "__"
        }
        namespace["__loader__"] = self
        if not self.importer.is_sealed:
            _watch_opened_files()
        _watchers.append(self._note_read)
        try:
            super().exec_module(module)
        except BaseException:
            namespace.update(former)
            raise
        finally:
            _watchers.pop()
        self.initial = _plain_values(module)
        for key, value in assigned.items():
            if self.initial.get(key, value) != value:
                logger.warning(
                    "%s.%s was %r in this process, but trials take %r from the file; "
                    "to vary it, make it a key of the sweep",
                    *(self.name, key, value, self.initial[key]),
                )
        if former:
            _rebind_in_main(module)

    def _note_read(self, file: Path) -> None:
        folder = self.importer.folder
        # Modules count by being imported, and a hidden file such as .env may hold credentials.
        is_data = not (file.suffix == ".py" or file.name[:1] == "." or "__pycache__" in file.parts)
        if is_data and is_within(file, folder.path) and file.is_file():
            folder.read_on_import[Path(self.path)].add(file)


def _may_be_stale(library: Path, version: str) -> bool:
    """Whether it can have been edited since this process imported it."""
    import psutil

    if library in _libraries_seen:
        return _libraries_seen[library] != version
    return library.stat().st_mtime > psutil.Process().create_time()


def _namespace(module: Any) -> dict[str, Any]:
    """Without `getattr`, which wakes modules that load lazily."""
    return (
        object.__getattribute__(module, "__dict__") if issubclass(type(module), ModuleType) else {}
    )


def _plain_values(module: ModuleType) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(module).items()
        if name[0] != "_" and isinstance(value, int | float | str) and value == value
    }


def _rebind_in_main(module: ModuleType) -> None:
    """What a notebook took by `from module import name` follows the module's new code."""
    main = vars(sys.modules["__main__"])
    for name, value in list(main.items()):
        if callable(value) and getattr(value, "__module__", None) == module.__name__:
            path = getattr(value, "__qualname__", "").split(".")
            main[name] = reduce(lambda owner, part: getattr(owner, part, value), path, module)


@cache
def _watch_opened_files() -> None:
    """A table that a module reads as it is imported is as much its code as a constant is."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open":
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                _watchers[-1](Path(os.path.abspath(os.fsdecode(name))))  # noqa: PTH100

    sys.addaudithook(hear)
