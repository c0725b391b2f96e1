"""A run's temporary folder on each node. This imports little, since it also runs as a Ray task."""

import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from paleosweep.excerpts import Excerpt

_RAYS_STACK = re.compile(r"\*\*\* SIG[A-Z]+ received at")


def scratch_folder(run: str) -> Path:
    return Path(tempfile.gettempdir(), f"paleosweep-{run}")


def prints_file(run: str, actor: int) -> Path:
    return scratch_folder(run) / f"{actor}.log"


def crash_file(run: str, actor: int) -> Path:
    return scratch_folder(run) / f"{actor}.crash"


def last_words(run: str, actor: int) -> tuple[str, str]:
    """What a dead actor printed during its last trial, and the Python frames of a crash."""
    texts = []
    for path in (prints_file(run, actor), crash_file(run, actor)):
        excerpt = Excerpt()
        with suppress(OSError), path.open("rb") as file:
            excerpt.copy(file)
        texts.append(excerpt.take())
    printed, frames = texts
    # Ray follows a crash with its own stack, and Python with a list of all compiled modules.
    return _RAYS_STACK.split(printed)[0], frames.partition("\nExtension modules:")[0]


def remove_scratch(run: str) -> None:
    shutil.rmtree(scratch_folder(run), ignore_errors=True)
