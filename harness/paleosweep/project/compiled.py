"""Numba's cache of a module misses edits to the modules that it calls, so it is dropped by hand."""

import json
from contextlib import suppress

from paleosweep.project.folder import ProjectFolder
from paleosweep.project.uses import Uses


def drop_stale_compilations(folder: ProjectFolder, uses: Uses) -> None:
    """Beside each module's cache lies a note of the versions that it was compiled from."""
    modules = {key: text for key, text in folder.contents.items() if key.endswith(".py")}
    if not any(b"numba" in text for text in modules.values()):
        return
    for path in [folder.path / key for key, text in modules.items() if b"cache" in text]:
        root = next(parent for parent in path.parents if not (parent / "__init__.py").exists())
        versions = json.dumps(uses.versions([(path, root)]))
        note = path.parent / "__pycache__" / f"{path.stem}.paleosweep.json"
        with suppress(OSError):  # where this cannot write, nor can Numba
            if not (note.exists() and note.read_text() == versions):
                for index in note.parent.glob(f"{path.stem}.*.nbi"):
                    index.unlink()
                note.parent.mkdir(exist_ok=True)
                note.write_text(versions)
