"""Finding the program of a command, and the files that it needs in its temporary folder."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from paleosweep.errors import InputError
from paleosweep.project.folder import ProjectFolder
from paleosweep.project.locating import is_within, module_files
from paleosweep.project.syntax import is_script, read_other
from paleosweep.project.uses import Use, Uses, Versions


@dataclass(frozen=True)
class Invocation:
    """A command as it runs in a temporary folder, which holds the `files` under their keys."""

    arguments: tuple[str, ...]
    files: Versions


def find_invocation(command: Sequence[str], folder: ProjectFolder, uses: Uses) -> Invocation:
    """Raises `InputError` if the program or a script is missing."""
    program, used = _find_program(command[0], folder)
    arguments = [program]
    for before, argument in pairwise(command):
        name = argument.partition("=")[2] if argument.startswith("-") else argument
        if name and (file := folder.argument_file(name)):
            used.append((file, None))
            argument = f"{argument.removesuffix(name)}{folder.key(file)}"
        elif before == "-m":
            files = module_files(folder.path, f"{argument}.__main__")
            used += [(file, root) for file in files for root in (folder.path, None)]
        elif before in ("-e", "-c"):
            quoted = map(folder.argument_file, read_other(argument.encode()).scripts)
            used += [(file, None) for file in quoted if file]
        elif is_script(name):
            raise InputError(
                f"there is no file {folder.path / name}; paths start at the sweep file's folder"
            )
        arguments.append(argument)
    return Invocation(tuple(arguments), uses.versions(used, is_command=True))


def _find_program(name: str, folder: ProjectFolder) -> tuple[str, list[Use]]:
    """A script travels. Any other program must be installed on every node."""
    if "/" not in name and shutil.which(name):
        return name, []
    if not (file := folder.argument_file(name)):
        raise InputError(f"there is no program '{name}'; install it, or give its path")
    with file.open("rb") as opened:
        is_interpreted = opened.read(2) == b"#!"
    if is_script(name) and not is_interpreted:
        raise InputError(f"{name} is no program; put one first, as in [Rscript, my_method.R]")
    if is_within(file, folder.path) or (is_interpreted and not shutil.which(file.name)):
        return f"./{folder.key(file)}", [(file, None)]
    return str(file), []
