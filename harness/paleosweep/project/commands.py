"""A setting that names a program of the user's, and running it on files in a temporary folder."""

import codecs
import os
import selectors
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Self

from pydantic_core import core_schema

from paleosweep.errors import InputError
from paleosweep.excerpts import Excerpt
from paleosweep.project.project import current

_POLL_SECONDS = 0.2


class CommandError(RuntimeError):
    """A command failed, or what it wrote cannot be used."""


class Command(tuple[str, ...]):
    """A program and its arguments, which no shell ever sees."""

    __slots__ = ()

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """A temporary folder with copies of the command's scripts, in which to put its inputs.

        The copies are the very text that was hashed, so an edit during a run changes nothing.
        """
        project = current()
        invocation, shipment = project.invocation(self), project.shipment()
        with tempfile.TemporaryDirectory(prefix="paleosweep-", ignore_cleanup_errors=True) as name:
            keys = invocation.files.keys() & shipment.contents.keys()
            shipment.write(Path(name), keys)
            if invocation.arguments[0].startswith("./"):
                Path(name, invocation.arguments[0]).chmod(0o700)
            yield Path(name)

    def run(self, folder: Path, outputs: Iterable[str]) -> Path:
        """Run it in `folder`, and give the one of the files `outputs` that it must write there.

        What it prints joins the trial's own prints. Raises `CommandError`.
        """
        outputs = list(outputs)
        for name in outputs:  # a copy from the project must not pass for the result
            (folder / name).unlink(missing_ok=True)
        printed = Excerpt()
        try:
            status = self._wait(folder, printed)
        finally:
            sys.stderr.write(text := printed.take())
        if status:
            end = f"the status {status}" if status > 0 else signal.strsignal(-status)
            raise CommandError(f"the command {self[0]} ended with {end}{_likely_cause(text)}")
        if not (written := [name for name in outputs if (folder / name).exists()]):
            raise CommandError(
                f"the command {self[0]} wrote no {' or '.join(outputs)} in its working folder"
            )
        if len(written) > 1:
            raise CommandError(
                f"the command wrote both {written[0]} and {written[1]}; write one of them"
            )
        return folder / written[0]

    def _wait(self, folder: Path, printed: Excerpt) -> int:
        try:
            process = subprocess.Popen(
                current().invocation(self).arguments,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise CommandError(
                f"the command {self[0]} cannot start ({error.strerror}); install it on every node"
            ) from None
        with process:
            try:
                assert process.stdout is not None
                _relay(process, process.stdout, printed)
                return process.wait()
            finally:  # at the time limit too, and with whatever it has started
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)

    @classmethod
    def checked(cls, given: Any) -> Self:
        if isinstance(given, cls):
            return given
        is_list = isinstance(given, list | tuple) and given
        if not is_list or any(type(part) not in (str, int, float) for part in given):
            raise InputError(
                f"should be a list of a program and its arguments, as in [Rscript, my_method.R], "
                f"not {given!r:.60}; put quotes around a word such as true"
            )
        current().invocation(command := cls(map(str, given)))
        return command

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            cls.checked,
            json_schema_input_schema=core_schema.list_schema(),
            serialization=core_schema.plain_serializer_function_ser_schema(list),
        )


def _relay(process: subprocess.Popen[bytes], pipe: IO[bytes], printed: Excerpt) -> None:
    """Until the pipe closes, or the command has ended and only its children keep that open."""
    decode = codecs.getincrementaldecoder("utf-8")("replace").decode
    with selectors.DefaultSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        while True:
            has_ended = process.poll() is not None  # asked first, or its last words could be missed
            if selector.select(0 if has_ended else _POLL_SECONDS):
                if not (chunk := os.read(pipe.fileno(), 65536)):
                    return
                printed.write(decode(chunk))
            elif has_ended:
                return


def _likely_cause(printed: str) -> str:
    """The last line that speaks of an error, since R ends with "Execution halted"."""
    lines = [line.strip() for line in printed.replace(": \n", ":").splitlines() if line.strip()]
    lines = [line for line in lines if "error" in line.lower()] or lines
    return f": {lines[-1]}" if lines else ""
