"""A setting that names a program of the user's, and running it on files in a temporary folder."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from pydantic_core import core_schema

from paleosweep.errors import InputError


class CommandError(RuntimeError):
    """A command failed, or what it wrote cannot be used."""


class Command(tuple[str, ...]):
    """A program and its arguments, which no shell ever sees."""

    __slots__ = ()

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """A temporary folder with copies of the command's scripts, in which to put its inputs."""
        with tempfile.TemporaryDirectory(prefix="paleosweep-") as folder:
            for argument in self:
                if (script := _FOLDER[0] / argument).is_file() and not Path(argument).is_absolute():
                    Path(folder, argument).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(script, Path(folder, argument))
            yield Path(folder)

    def run(self, folder: Path, outputs: Iterable[str]) -> None:
        """Run it in `folder`, where it must write at least one of the files `outputs`.

        What it prints joins the trial's own prints. Raises `CommandError`.
        """
        outputs = list(outputs)
        with tempfile.TemporaryFile() as printed:
            process = subprocess.Popen(
                self,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
                start_new_session=True,
            )
            try:
                process.wait()
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                printed.seek(0)
                sys.stderr.write(printed.read().decode(errors="replace"))
        if process.returncode:
            raise CommandError(f"{self[0]} ended with the status {process.returncode}")
        if not any((folder / name).exists() for name in outputs):
            raise CommandError(f"{self[0]} wrote no {' or '.join(outputs)}")

    @classmethod
    def checked(cls, given: Any, info: Any) -> Self:
        if isinstance(given, cls):
            return given
        if not isinstance(given, list | tuple) or not given:
            raise InputError("should be a list of a program and its arguments")
        if info.context:
            _FOLDER[0] = info.context.folder
        return cls(map(str, given))

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            cls.checked,
            json_schema_input_schema=core_schema.list_schema(core_schema.str_schema()),
            serialization=core_schema.plain_serializer_function_ser_schema(list),
        )


_FOLDER = [Path()]
