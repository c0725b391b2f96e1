"""A user's function, class or command that takes a problem's arrays to a field or to draws."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from numpy.random import Generator
from pydantic import model_validator

from paleocore.arrays import Array
from paleocore.regression.problem import Reconstruction
from paleosweep.errors import InputError
from paleosweep.experiments.common.command_files import read_matrix, write_options
from paleosweep.experiments.common.own_methods import (
    call_with_options,
    check_options,
    returned_array,
)
from paleosweep.project.commands import CommandError
from paleosweep.settings.own_methods import CommandKeys, ImportedKeys, OwnKeys

_FIELD_FILE = "field.csv"
_DRAWS_FILE = "draws.csv"


@dataclass(frozen=True)
class PosedProblem:
    """The `problem` for a function, what writes it into a command's folder, and a field's shape."""

    problem: Any
    write: Callable[[Path], None]
    shape: tuple[int] | tuple[int, int]


@dataclass(frozen=True)
class Estimate:
    """`draws` is (draw, ...), where a field without spread is a single draw.

    `chosen` and `converged` are those of a `Reconstruction`, if the method gave one.
    """

    draws: Array
    chosen: Mapping[str, float] = field(default_factory=dict)
    converged: bool = True


class OwnMethod(OwnKeys):
    @abstractmethod
    def estimate(self, posed: PosedProblem, rng: Generator) -> Estimate:
        """Raises `MethodError` or `CommandError` if the answer cannot be used."""


class ImportedMethod(ImportedKeys, OwnMethod):
    """A function of the problem, or a class or an object whose `reconstruct` is one.

    A class gets the options as it is made.
    """

    @model_validator(mode="after")
    def _check_signature(self) -> Self:
        found = self.method.load()
        if not inspect.isclass(found):
            check_options(_function_of(found), self.options, self.method, ["problem"])
            return self
        if not callable(reconstruct := getattr(found, "reconstruct", None)):
            raise InputError(
                f"the class {self.method} has no method reconstruct(problem); add it, or name a "
                "function"
            )
        check_options(found, self.options, self.method)
        takes_self = inspect.isfunction(inspect.getattr_static(found, "reconstruct", None))
        arguments = ["self", "problem"] if takes_self else ["problem"]
        check_options(reconstruct, {}, f"{self.method}.reconstruct", arguments)
        return self

    def estimate(self, posed: PosedProblem, rng: Generator) -> Estimate:
        found, options = self.method.load(), self.options
        if inspect.isclass(found):
            found, options = call_with_options(found, options=options, rng=rng), {}
        # The method may edit a copy, which unlike a view has no way back to what is held out.
        problem = deepcopy(posed.problem)
        answer = call_with_options(_function_of(found), problem, options=options, rng=rng)
        if isinstance(answer, Reconstruction):
            return Estimate(self._draws(answer.field, posed), answer.chosen, answer.converged)
        return Estimate(self._draws(answer, posed))

    def _draws(self, answer: Any, posed: PosedProblem) -> Array:
        shapes = [posed.shape, ("draws", *posed.shape)]
        return returned_array(answer, shapes, self.method).reshape(-1, *posed.shape)


class CommandMethod(CommandKeys, OwnMethod):
    """It writes field.csv, or draws.csv with the draws one below another."""

    def estimate(self, posed: PosedProblem, rng: Generator) -> Estimate:
        assert self.command is not None
        with self.command.folder() as folder:
            posed.write(folder)
            write_options(folder, self.options, rng)
            output = self.command.run(folder, outputs=[_FIELD_FILE, _DRAWS_FILE])
            if output.name == _FIELD_FILE:
                return Estimate(_read_field(output, posed.shape)[None])
            return Estimate(_read_draws(output, posed.shape))


def _function_of(found: Any) -> Any:
    return getattr(found, "reconstruct", found)


def _read_field(path: Path, shape: tuple[int, ...]) -> Array:
    if len(shape) == 2:
        return read_matrix(path, shape[0], shape[1])
    # R and NumPy write a vector as a column, and the members' file has it as a row.
    values = read_matrix(path, None, None)
    if values.shape not in ((1, *shape), (*shape, 1)):
        raise CommandError(
            f"{path.name} has {len(values)} rows and {values.shape[1]} columns, and needs "
            f"{shape[0]} numbers in one row or one column"
        )
    return values.ravel()


def _read_draws(path: Path, shape: tuple[int, ...]) -> Array:
    values = read_matrix(path, None, shape[-1])
    if len(shape) == 2 and len(values) % shape[0]:
        raise CommandError(
            f"{path.name} has {len(values)} rows of numbers, and needs {shape[0]} for each draw"
        )
    return values.reshape(-1, *shape)
