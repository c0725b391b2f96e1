"""The batch script of a job. A user's words stay text, to the shell and to sbatch."""

import re
import shlex
from dataclasses import dataclass

from paleosweep.cli.slurm.job import Job, python_command
from paleosweep.errors import InputError, holds_credentials, redact

_DEFAULT_CPUS = 16
_TIME = re.compile(r"(\d+-)?\d+(:\d+){0,2}|(?i:unlimited|infinite)")
_MEMORY = re.compile(r"(?i)\d+([KMGT]B?)?")
_OPTION = re.compile(r"--[a-z][a-z-]*(=.*)?")
_REFUSED = {"--wrap": "it would replace the script", "--array": "a store takes one driver"}


@dataclass(frozen=True)
class Request:
    """What to ask of SLURM. `cpus` and `memory` are for each node; `more` are sbatch's options."""

    nodes: int | None = None
    cpus: int | None = None
    time: str | None = None
    memory: str | None = None
    partition: str | None = None
    account: str | None = None
    more: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.time is not None and not _TIME.fullmatch(self.time):
            raise InputError(f"--time {self.time}: write MINUTES, HH:MM:SS or DAYS-HH:MM:SS")
        if self.memory is not None and not _MEMORY.fullmatch(self.memory):
            raise InputError(f"--memory {self.memory}: write a whole number and a unit, as in 64G")
        for option in self.options():
            if not option.isprintable():
                raise InputError(f"{option!r} holds a control character; remove it")
            if not _OPTION.fullmatch(option):
                raise InputError(
                    f"--sbatch {option}: write a long option, as in --sbatch=--qos=low"
                )
            if holds_credentials(option):
                raise InputError(f"{redact(option)} holds credentials; use environment variables")
            if reason := _REFUSED.get(name := option.partition("=")[0]):
                raise InputError(f"--sbatch {name}: {reason}; leave it out")

    def options(self) -> list[str]:
        """Those that the user gave, in sbatch's words."""
        given = {"nodes": self.nodes, "cpus-per-task": self.cpus, "time": self.time}
        given |= {"mem": self.memory, "partition": self.partition, "account": self.account}
        named = [f"--{name}={value}" for name, value in given.items() if value is not None]
        return [*named, *self.more]


def directives(job: Job, request: Request) -> dict[str, str]:
    """Each option of the script, by its name. The user's replace the defaults."""
    name = re.sub(r"[^\w.-]", "_", job.sweep.name)
    defaults = [f"--job-name={name}", "--nodes=1", f"--cpus-per-task={_DEFAULT_CPUS}"]
    defaults += ["--ntasks-per-node=1", "--time=08:00:00", "--requeue", "--open-mode=append"]
    return {option.partition("=")[0]: option for option in (*defaults, *request.options())}


def batch_script(job: Job, request: Request) -> str:
    lines = [
        "#!/bin/sh",
        *(f"#SBATCH {_quoted(option)}" for option in directives(job, request).values()),
        "trap '' USR1  # until paleosweep listens for it",
        f"exec {shlex.join(python_command('paleosweep.cli.slurm.batch'))} <<'JOB'",
        job.to_json(),  # one line, which the quotes above keep from the shell
        "JOB",
    ]
    return "\n".join(lines) + "\n"


def _quoted(option: str) -> str:
    """Unlike a shell, sbatch takes a backslash as an escape within any quotes."""
    name, equals, value = option.partition("=")
    if not re.fullmatch(r"[\w%+,./:=@-]*", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return name + equals + value
