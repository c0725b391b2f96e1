"""`transfer-reconstruction`: the environment along a fossil core."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from paleocore.arrays import Array, ratio
from paleocore.transfer.analogues import ModernAnalogues
from paleosweep import notes
from paleosweep.engine.protocol.experiment import (
    Draws,
    FinishedTrial,
    Result,
    Trial,
    pool_trials,
)
from paleosweep.engine.protocol.layout import Layout
from paleosweep.engine.protocol.presentation import Picture, PointResults
from paleosweep.errors import InputError
from paleosweep.experiments.common.figures import first_replicate
from paleosweep.experiments.common.pooling import stack_replicates
from paleosweep.experiments.transfer.base import TransferExperiment
from paleosweep.experiments.transfer.data_settings import CalibrationData, CoreTable
from paleosweep.experiments.transfer.figures import along_core, posterior_responses
from paleosweep.experiments.transfer.posteriors import posterior_layout
from paleosweep.experiments.transfer.predictions import as_outputs, describe
from paleosweep.experiments.transfer.preparation import matched, read_amounts
from paleosweep.experiments.transfer.samples import Samples, Study, read_study
from paleosweep.inputs.tables.assemblages import sample_ids
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.table import Table
from paleosweep.store.plans import Case


class CoreData(CalibrationData):
    fossils: CoreTable

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.has_tables():
            raise ValueError("assemblages and environment are required; add them")
        return self


@dataclass(frozen=True)
class _Core:
    """`unknown` holds the amounts of the taxa that the calibration lacks."""

    study: Study
    fossils: Samples
    positions: dict[str, Array]
    unknown: Array


class TransferReconstruction(TransferExperiment):
    """The environment at each level of a core, with intervals and signs of poor analogues."""

    data: CoreData

    def load(self) -> _Core:
        study = read_study(*self.input_settings())
        settings = self.data.fossils
        key = "data.fossils"
        table = read_table(settings.source, holds_taxa=True)
        named = {name: _position(table, name, getattr(settings, name)) for name in ("depth", "age")}
        columns = {name: column for name, column in named.items() if column}
        found = read_amounts(table, settings, columns.values(), self.data.prepare, key)
        amounts, unknown = matched(found, study.taxa, key)
        ids = np.array(sample_ids(table, settings.id, key))
        if not (filled := amounts.any(axis=1)).any():
            raise InputError(f"{key}: no sample of {table.name} holds a taxon of the calibration")
        if not filled.all():
            first = table.place(int(filled.argmin()))
            notes.warn("%s: no known taxon, so no value; %d such rows", first, (~filled).sum())
        fossils = Samples(ids, amounts, np.full(len(ids), np.nan), found.are_counts, table.name)
        positions = {name: table.numbers(column, key) for name, column in columns.items()}
        return _Core(study, fossils, positions, unknown)

    def inapplicable(self) -> set[str]:
        return set() if self.model.has_inner_folds else {"validation"}

    def cases(self, inputs: _Core) -> list[Case]:
        self.check_fit(*self.training(Trial(inputs, {}, 0, 0)), (inputs.fossils, "data.fossils"))
        return [{}]

    def layout(self, inputs: _Core, case: Case) -> Layout | None:
        return posterior_layout(self.model, inputs.study)

    def training(self, trial: Trial) -> tuple[Study, Array]:
        return trial.inputs.study, np.arange(len(trial.inputs.study.calibration))

    def score(self, trial: Trial, posterior: Draws) -> Result:
        core = trial.inputs
        fitted, chosen = self.fit(*self.training(trial), trial, posterior)
        columns = describe(fitted.predict(core.fossils.amounts)) | self._warning_signs(core)
        scores = {
            "mean": np.nanmean(columns["predicted"]),
            "width_90": np.nanmean(columns["upper_90"] - columns["lower_90"]),
            "nearest_analogue": np.nanmean(columns["nearest_analogue"]),
            "missing_share": np.nanmean(columns["missing_share"]),
            "unpredicted": np.isnan(columns["predicted"]).sum(),
        }
        columns = {"id": core.fossils.ids} | core.positions | columns
        return Result(scores | chosen, as_outputs(columns, core.study.units))

    def pool(self, inputs: _Core, trials: Sequence[FinishedTrial]) -> Result:
        return Result(pool_trials(trials), stack_replicates(trials))

    @classmethod
    def report_point(cls, point: PointResults) -> Iterator[Picture]:
        yield along_core(first_replicate(point.outputs))
        yield from posterior_responses(point.posterior)

    def _warning_signs(self, core: _Core) -> dict[str, Array]:
        """Unknown taxa count against an analogue, though no method can use them."""
        method = self.model.built()
        judge = method if isinstance(method, ModernAnalogues) else ModernAnalogues()
        known = np.pad(core.study.calibration.amounts, [(0, 0), (0, core.unknown.shape[1])])
        whole = np.hstack([core.fossils.amounts, core.unknown])
        return {
            "nearest_analogue": judge.nearest(known, whole),
            "missing_share": ratio(core.unknown.sum(axis=1), whole.sum(axis=1)),
        }


def _position(table: Table, name: str, given: str | None) -> str | None:
    if given is not None:
        return table.column(given, f"data.fossils.{name}")
    found = [column for column in table.columns if re.match(rf"(?i){name}(?![a-z])", column)]
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns like '{name}'; name one with data.fossils.{name}"
        )
    return found[0] if found else None
