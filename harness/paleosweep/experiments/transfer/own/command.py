"""Fitting and predicting by a command, which starts once for each fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.transfer.black_box import Predictor
from paleocore.transfer.prediction import NormalPrediction
from paleosweep.experiments.common.command_files import (
    read_columns,
    read_matrix,
    write_matrix,
    write_options,
    write_table,
)
from paleosweep.experiments.transfer.own.outputs import checked_prediction
from paleosweep.project.commands import Command, CommandError

_PREDICTIONS = "predictions.csv"
_DRAWS = "draws.csv"


@dataclass(frozen=True)
class CommandMethod:
    """A `Routine`. Without the names of the `taxa`, its files number them.

    A folder holds one fit and no more. With several, one's training values would be another's
    held-out values, and a script could read them by mistake.
    """

    command: Command
    options: Mapping[str, Any]
    taxa: Sequence[str] = ()

    def __call__(self, amounts: Array, environment: Array, rng: Generator) -> Predictor:
        run = partial(self._run, amounts, environment, rng)
        return partial(checked_prediction, run, "the command")

    def _run(
        self, amounts: Array, environment: Array, rng: Generator, new: Array
    ) -> Array | NormalPrediction:
        with self.command.folder() as folder:
            write_matrix(folder / "amounts.csv", amounts, self.taxa or "taxon")
            write_table(folder / "environment.csv", {"environment": environment})
            write_matrix(folder / "new_amounts.csv", new, self.taxa or "taxon")
            write_options(folder, self.options, rng)
            output = self.command.run(folder, outputs=[_PREDICTIONS, _DRAWS])
            return _read_output(output, len(new))


def _read_output(path: Path, count: int) -> Array | NormalPrediction:
    """Points (sample,), draws (draw, sample), or normal distributions."""
    if path.name == _DRAWS:
        draws = read_matrix(path, count, None)
        if draws.shape[1] == 1:
            raise CommandError(f"{_DRAWS} has one column; write points to {_PREDICTIONS}")
        return draws.T
    columns = read_columns(path, count, ["predicted"], ["sd"])
    try:
        read_matrix(path, count, len(columns))
    except CommandError:  # or a misspelt sd would be passed over, and ours used in its place
        raise CommandError(
            f"{_PREDICTIONS} has columns other than predicted and sd; leave them out"
        ) from None
    if "sd" in columns:
        return NormalPrediction(columns["predicted"], columns["sd"])
    return columns["predicted"]
