"""`transfer-reconstruction`: the environment along a fossil core."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import xarray as xr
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
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.samples.age_models import Position, read_positions
from paleosweep.inputs.tables.samples.labels import stored_labels
from paleosweep.inputs.tables.taxa.names import report_ubiquitous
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
    positions: dict[str, Position]
    unknown: Array

    def table(self, results: Mapping[str, Array]) -> xr.Dataset:
        """The labels, depths and ages, the `results` (sample,), then bounds and units."""
        main = {name: p for name, p in self.positions.items() if name in ("depth", "age")}
        columns = {"id": self.fossils.ids} | {name: p.values for name, p in main.items()}
        columns |= results
        columns |= {name: position.values for name, position in self.positions.items()}
        for name, position in main.items():
            if position.units:
                columns[f"{name}_units"] = np.full(len(self.fossils), position.units)
        outputs = as_outputs(columns, self.study.units)
        for name, position in self.positions.items():
            if position.units:
                outputs[name].attrs["units"] = position.units
        return outputs


class TransferReconstruction(TransferExperiment):
    """The environment at each level of a core, with intervals and signs of poor analogues."""

    pool_revision: ClassVar[int] = 1

    data: CoreData

    def load(self) -> _Core:
        study = read_study(*self.input_settings())
        settings = self.data.fossils
        key = "data.fossils"
        table = read_table(settings.source, holds_taxa=True, taxa=settings.taxa)
        positions = read_positions(table, settings, key)
        columns = [position.column for position in positions.values() if position.column]
        found = read_amounts(table, settings, columns, self.data.prepare, key, study.vocabulary)
        amounts, unknown = matched(found, study.taxa, study.vocabulary, key)
        lacking = ~amounts.any(axis=0)
        report_ubiquitous(
            study.calibration.origin,
            np.array(study.taxa)[lacking].tolist(),
            study.calibration.amounts[:, lacking],
            f"which {table.name} lacks",
        )
        ids = np.array(stored_labels(table, settings.id, key))
        if not (filled := amounts.any(axis=1)).any():
            raise InputError(f"{key}: no sample of {table.name} holds a taxon of the calibration")
        if not filled.all():
            first = table.place(int(filled.argmin()))
            notes.warn("%s: no known taxon, so no value; %d such rows", first, (~filled).sum())
        fossils = Samples(ids, amounts, np.full(len(ids), np.nan), found.are_counts, table.name)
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
        return Result(scores | chosen, core.table(columns))

    def pool(self, inputs: _Core, trials: Sequence[FinishedTrial]) -> Result:
        def with_positions(outputs: xr.Dataset) -> xr.Dataset:
            """Anew, since trials of an earlier release lack their units and bounds."""
            return inputs.table({n: outputs[n].to_numpy() for n in outputs.attrs["columns"]})

        return Result(pool_trials(trials), stack_replicates(trials, with_positions))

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
