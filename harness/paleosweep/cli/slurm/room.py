"""Refusing a sweep whose actors fit on no node, since it would hold the allocation for nothing."""

from contextlib import suppress

from pydantic import ByteSize, ValidationError

from paleosweep.errors import InputError
from paleosweep.settings.sections import Resources
from paleosweep.settings.sweep import Sweep


def require_room(sweep: Sweep, cpus: int, memory: int | None = None) -> None:
    """`cpus` and `memory`, in bytes, are those of one node."""
    with suppress(ValidationError):  # planning the sweep explains that better
        needs = Resources.model_validate(sweep.document.get("resources", {}))
        if needs.cpus > cpus:
            raise InputError(
                f"resources.cpus is {needs.cpus}, and the job has {cpus} on a node; "
                "lower it, or ask SLURM for more"
            )
        if needs.memory and memory is not None and needs.memory > memory:
            raise InputError(
                f"resources.memory is {needs.memory.human_readable()}, and a node of the job has "
                f"{ByteSize(memory).human_readable()} for actors; lower it, or ask SLURM for more"
            )
