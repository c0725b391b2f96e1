"""Where modules lie, found without importing them."""

import os
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib import machinery, metadata
from pathlib import Path

OUR_PACKAGES = ("paleosweep", "paleocore")
_SITE_FOLDERS = {"site-packages", "dist-packages"}
# What marks an environment or a store, neither of which holds the user's code.
_FOREIGN_MARKS = {"pyvenv.cfg", "conda-meta", "paleosweep.json"}
_MODULE_SUFFIXES = (*machinery.EXTENSION_SUFFIXES, ".py")


def is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] in OUR_PACKAGES


def is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, it takes any text that code may hold, however long."""
    return os.path.isfile(path)  # noqa: PTH113


def normal(path: Path) -> Path:
    """Links are not followed, since a module that is linked into the folder belongs to it."""
    return Path(os.path.normpath(path))


def is_installed(path: Path) -> bool:
    return bool(_SITE_FOLDERS & set(path.parts)) or path.is_relative_to(_standard_library())


def is_within(path: Path, folder: Path) -> bool:
    """Whether a file is the user's own, and not of an environment or a store in their folder."""
    if not path.is_relative_to(folder) or (is_installed(path) and not is_installed(folder)):
        return False
    between = [folder / parent for parent in path.relative_to(folder).parents[:-1]]
    marks = (parent / mark for parent in between for mark in _FOREIGN_MARKS)
    return not any(map(os.path.exists, marks))


def module_files(root: Path, name: str) -> list[Path]:
    """Those that importing a dotted name from `root` runs. Its last parts may be attributes."""
    files = []
    for part in filter(None, name.split(".")):
        if is_file(package := root / part / "__init__.py"):
            files.append(package)
        elif modules := [p for end in _MODULE_SUFFIXES if is_file(p := root / f"{part}{end}")]:
            return [*files, modules[0]]
        root /= part
    return files


def import_root(top: str) -> Path | None:
    """The folder from which Python's own finders would import a top-level module."""
    for finder in sys.meta_path:
        if not is_ours(type(finder).__module__) and (spec := finder.find_spec(top, None)):
            places = spec.submodule_search_locations or [spec.origin or ""] * spec.has_location
            return next((normal(Path(place).absolute()).parent for place in places if place), None)
    return None


def own_files(folder: Path) -> Iterator[Path]:
    """All below a folder, but for hidden ones and those of environments and stores."""
    for parent, folders, files in os.walk(folder):
        if parent != str(folder) and _FOREIGN_MARKS & {*folders, *files}:
            folders.clear()
            continue
        skipped = ("__pycache__", *OUR_PACKAGES)
        folders[:] = sorted(f for f in folders if not f.startswith(".") and f not in skipped)
        yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))


def distribution_versions(top: str) -> dict[str, str]:
    """Those of the distributions that install a top-level module, by their names."""
    try:
        return {top: f"version {metadata.version(top)}"}
    except (metadata.PackageNotFoundError, ValueError):
        names = _distributions(tuple(sys.path)).get(top, ())
        return {name: f"version {metadata.version(name)}" for name in names}


@cache
def _distributions(search_path: tuple[str, ...]) -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


@cache
def _standard_library() -> Path:
    return Path(sysconfig.get_path("stdlib"))
