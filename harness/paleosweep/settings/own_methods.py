"""The keys by which any family's `method` is the user's own: `module:name`, or `command`."""

from typing import Self

from pydantic import Field, JsonValue, model_validator

from paleosweep.project.commands import Command
from paleosweep.project.references import Target
from paleosweep.settings.choices import RegistryEntry


class OwnKeys(RegistryEntry):
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """For a method of your own: its keyword arguments, or what a command finds in options.json."""


class ImportedKeys(OwnKeys):
    """The base of a family's entry for `module:name`, which `chosen_by` takes as `imported`."""

    method: Target


class CommandKeys(OwnKeys):
    """The base of a family's entry `command`."""

    command: Command | None = None
    """The program and its arguments, as a list. It runs in a temporary folder with its inputs."""

    @model_validator(mode="after")
    def _require_command(self) -> Self:
        if self.command is None:
            raise ValueError("the method 'command' needs command, as in [Rscript, my_method.R]")
        return self
