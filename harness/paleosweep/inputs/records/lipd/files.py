"""The LiPD files of a source."""

from pathlib import Path

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.catalog import catalog
from paleosweep.settings.context import SourceFile

SUFFIX = ".lpd"
MOST_FILES = 20_000


def is_lipd(source: SourceFile) -> bool:
    return source.path.is_dir() or source.path.suffix.lower() == SUFFIX


def lipd_files(source: SourceFile, key: str) -> dict[str, Path]:
    """The file, or all in the folder and below it that are not hidden, by name and in order."""
    root = source.path
    if not root.is_dir():
        return {source.name: root}
    # A link to nothing is kept, to be named as a file that cannot be read.
    found = (path for path in root.rglob("*") if path.is_file() or not path.exists())
    paths = {path.relative_to(root).as_posix(): path for path in found}
    visible = [name for name in sorted(paths) if "/." not in f"/{name}"]
    names = [name for name in visible if name.lower().endswith(SUFFIX)]
    if not names:
        advice = "name tables in it one by one, or by a pattern such as records/*.csv"
        if source.name in catalog():
            advice = "rename it, since it hides the catalog's data set"
        raise InputError(f"{key}.source: the folder {root} has no {SUFFIX} file; {advice}")
    if len(names) > MOST_FILES:
        raise InputError(f"{key}.source: {source.name} has over {MOST_FILES:,} files; name fewer")
    if others := sorted(set(visible) - set(names)):
        notes.remark(
            "%s: only the %s files of %s are read, and not %d more such as %s",
            *(key, SUFFIX, source.name, len(others), others[0]),
        )
    return {name: paths[name] for name in names}
