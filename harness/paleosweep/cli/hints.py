"""Commands and paths as the user can type them."""

import shlex
import shutil
import sys
from pathlib import Path


def command(name: str, location: str, *arguments: str) -> str:
    """One of paleosweep's commands on a store, quoted for a shell."""
    return shlex.join([_program(), name, shortest(location), *arguments])


def shortest(location: str) -> str:
    path = Path(location)
    if not path.is_relative_to(Path.cwd()):
        return location
    relative = str(path.relative_to(Path.cwd()))
    return f"./{relative}" if relative.startswith("-") else relative  # or it reads as an option


def _program() -> str:
    """Its path, in an environment that is not activated."""
    started = Path(sys.argv[0])
    if started.name != "paleosweep" or shutil.which("paleosweep"):
        return "paleosweep"
    return shortest(str(started.absolute()))
