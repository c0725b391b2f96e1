"""`transfer-cross-validation`: how well a method predicts the samples that it has not seen."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from paleocore.arrays import Array
from paleocore.transfer.black_box import SHARED_ERRORS, BlackBox
from paleocore.transfer.prediction import Prediction
from paleocore.transfer.protocols import CrossPredicting, least_samples
from paleocore.validation.scores import QUANTILE_LEVELS, quantile_crps, score_draws, summarise
from paleocore.validation.splits import Fold
from paleosweep.engine.protocol.experiment import Draws, FinishedTrial, Result, Trial, pool_trials
from paleosweep.engine.protocol.layout import Layout
from paleosweep.engine.protocol.presentation import Headline, Picture, PointResults, SweepResults
from paleosweep.experiments.common.figures import rmse_against_distance
from paleosweep.experiments.transfer.base import TransferExperiment
from paleosweep.experiments.transfer.data_settings import StudyData
from paleosweep.experiments.transfer.figures import held_out_predictions, posterior_responses
from paleosweep.experiments.transfer.posteriors import posterior_layout
from paleosweep.experiments.transfer.predictions import as_outputs, describe, score_table
from paleosweep.experiments.transfer.samples import Samples, Study, read_study
from paleosweep.experiments.transfer.simulation import SimulatedCounts
from paleosweep.store.plans import Case

_SAMPLES_A_CASE = 250  # for methods that cross-predict, whose folds take milliseconds
_AVERAGED = ("power", "weight", "spread", "curve_")


class ValidationData(StudyData):
    simulate: SimulatedCounts | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_origin(self.simulate is not None)
        return self


class TransferCrossValidation(TransferExperiment):
    """Transfer functions, scored on calibration samples that were left out or on a test set."""

    pool_revision: ClassVar[int] = 1

    data: ValidationData

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.data.simulate and any(self.validation.needs()):
            raise ValueError("validation: simulated samples have no sites or groups; try k-fold")
        return self

    def load(self) -> Study:
        if self.data.simulate:
            return self.data.simulate.study(Trial(None, {}, 0, 0))
        return read_study(*self.input_settings())

    def cases(self, inputs: Study) -> list[Case]:
        self.validation.check(inputs, least_samples(self.model.built()))
        cases = self.validation.cases(inputs, self._samples_a_case(inputs))
        key = (
            "data.test.assemblages"
            if self.data.test and self.data.test.assemblages
            else "data.assemblages"
        )
        self.check_fit(*self.training(Trial(inputs, cases[0], 0, self.seed)), (inputs.test, key))
        return cases

    def layout(self, inputs: Study, case: Case) -> Layout | None:
        return posterior_layout(self.model, inputs)

    def training(self, trial: Trial) -> tuple[Study, Array]:
        study = self.data.simulate.study(trial) if self.data.simulate else trial.inputs
        nothing = Fold(none := np.array([], int), none)
        fold = next(self.validation.folds_of(study, trial, 1), nothing)
        return study, fold.training(len(study.calibration))

    def score(self, trial: Trial, posterior: Draws) -> Result:
        study, rows = self.training(trial)
        tested, prediction, chosen = self._predict(study, rows, trial, posterior)
        columns = {"id": tested.ids, "observed": tested.environment} | describe(prediction)
        columns["crps"] = quantile_crps(prediction.quantiles(QUANTILE_LEVELS), tested.environment)
        scores = score_table(pd.DataFrame(columns))
        scores = {name: value for name, value in scores.items() if not name.endswith("_se")}
        if study.true_curves is not None and "log_alpha" in posterior:
            draws = np.concatenate(posterior["log_alpha"])
            recovery = summarise(score_draws(draws, study.true_curves))
            scores |= {f"curve_{name}": recovery[name] for name in ("rmse", "coverage_95")}
        return Result(scores | chosen, as_outputs(columns, study.units))

    def pool(self, inputs: Study, trials: Sequence[FinishedTrial]) -> Result:
        tables = []
        for trial in trials:
            outputs = trial.load_outputs()
            columns = {name: outputs[name].to_numpy() for name in outputs.attrs["columns"]}
            group = trial.case if "group" in trial.case else {}
            tables.append(pd.DataFrame({"replicate": trial.replicate, **group, **columns}))
        table = pd.concat(tables, ignore_index=True)
        order = pd.Index(inputs.calibration.ids)
        if self.validation.scheme != "independent" and not self.data.simulate:
            table = table.iloc[np.lexsort([order.get_indexer(table.id), table.replicate])]
        row = score_table(table)
        is_independent = self.validation.scheme == "independent"
        labels = (inputs.test if is_independent and inputs.test else inputs.calibration).labels
        table["id"] = [labels.get(name, name) for name in table.id]
        columns = {name: np.array(values.tolist()) for name, values in table.items()}
        means = pool_trials(trials)
        chosen = {name: value for name, value in means.items() if name.startswith(_AVERAGED)}
        return Result(row | chosen, as_outputs(columns, inputs.units))

    @classmethod
    def report_headline(cls) -> Headline:
        return Headline(
            ("crps", "coverage_90", "rmse", "bias", "r2", "coverage_50", "width_90"),
            sample_id="id",
            sample_clusters=("group",),
        )

    @classmethod
    def report_point(cls, point: PointResults) -> Iterator[Picture]:
        yield held_out_predictions(point.outputs)
        yield from posterior_responses(point.posterior)

    @classmethod
    def report_sweep(cls, sweep: SweepResults) -> Iterator[Picture]:
        return rmse_against_distance(sweep)

    def _samples_a_case(self, study: Study) -> int:
        method = self.model.built()
        if isinstance(method, BlackBox):  # as many as can share one estimate of their error
            return 1 + len(study.calibration) // SHARED_ERRORS
        return _SAMPLES_A_CASE if isinstance(method, CrossPredicting) else 1

    def _predict(
        self, study: Study, rows: Array, trial: Trial, posterior: Draws
    ) -> tuple[Samples, Prediction, dict[str, float]]:
        folds = list(self.validation.folds_of(study, trial, self._samples_a_case(study)))
        known = study.calibration
        method = self.model.entry().built_for(study.taxa)
        tested = known[np.concatenate([fold.tested for fold in folds])] if folds else study.test
        assert tested is not None
        if folds and isinstance(method, CrossPredicting):
            rng = trial.rng("bootstrap")
            return tested, method.cross_predict(known.amounts, known.environment, folds, rng), {}
        if folds and isinstance(method, BlackBox):
            within = partial(self._inner_folds, study, trial=trial)
            arrays = known.amounts, known.environment
            return tested, method.predict_folds(*arrays, folds, within, trial.rng("bootstrap")), {}
        fitted, chosen = self.fit(study, rows, trial, posterior)
        return tested, fitted.predict(tested.amounts), chosen
