"""Finding a stored sweep's folder again, after the project or the store has moved."""

import logging
import os
from pathlib import Path

from paleosweep.project.locating import normal
from paleosweep.store.files import LocalFiles
from paleosweep.store.plans import StoredPlan
from paleosweep.store.store import Store

logger = logging.getLogger(__name__)


def way_to_folder(store: Store, plan: StoredPlan) -> str:
    files = store.files
    return os.path.relpath(plan.folder, files.root) if isinstance(files, LocalFiles) else ""


def find_folder(store: Store, plan: StoredPlan) -> Path:
    """The first likely folder that has the most of the sweep's own files.

    A store that lay within its project belongs to the copy that it lies in now.
    """
    places = [stored := Path(plan.folder)]
    if isinstance(store.files, LocalFiles):
        root = normal(store.files.root)
        if way := plan.folder_from_store:
            was_within = set(Path(way).parts) == {".."}
            places.insert(0 if was_within else 1, normal(root / way))
        else:  # an earlier release stored no way
            places += [p for parent in root.parents[:3] for p in (parent, parent / stored.name)]
    places.append(Path.cwd())
    module = plan.document["experiment"].partition(":")[0].replace(".", "/")
    names = {*plan.inputs, f"{module}.py", f"{module}/__init__.py"}
    names |= plan.code_versions().keys()
    names = {name for name in names if not Path(name).is_absolute()}
    counts = [sum(os.path.exists(place / name) for name in names) for place in places]  # noqa: PTH110
    found = places[counts.index(max(counts))] if any(counts) else stored
    if found != stored:
        logger.info("the sweep's folder was %s, and is now taken to be %s", stored, found)
    return found
