"""The cross-validation of a core's calibration set, by the method that reconstructs the core."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleocore.transfer.averaging import WeightedAveragingPLS
from paleocore.transfer.classical import ClassicalMethod
from paleocore.transfer.protocols import Fitted, Tempering, least_samples
from paleocore.transfer.significance import van_der_voet
from paleocore.transfer.stacking import FittedStack, Stack
from paleocore.validation.scores import maximum_bias, root_mean_square, squared_correlation
from paleocore.validation.splits import Fold, evenly_spaced, random_folds, tested_rows
from paleosweep.engine.protocol.experiment import Trial
from paleosweep.experiments.transfer.base import TransferExperiment
from paleosweep.experiments.transfer.predictions import as_outputs
from paleosweep.experiments.transfer.samples import Study

# For the methods that take far longer to fit than the classical ones.
_FOLDS_FOR_LEAVE_ONE_OUT = 10
_MOST_BLOCKED_SITES = 240

_LEAST_COMPONENTS_TESTED = 5


@dataclass(frozen=True)
class _Folds:
    """With their description, for a reader of the report."""

    folds: Sequence[Fold]
    name: str


def cross_validate(
    experiment: TransferExperiment, study: Study, trial: Trial, fitted: Fitted | None
) -> dict[str, xr.Dataset]:
    """The supplement `calibration`, and `components` for WA-PLS; none if the samples are too few.

    Only a model with chains needs its fit to the whole calibration set, `fitted`.
    """
    known = study.calibration
    method = experiment.model.entry().built_for(study.taxa)
    has_chains = bool(experiment.model.sampled())
    chosen = (_inner_folds if has_chains else _outer_folds)(experiment, study, trial)
    if not chosen.folds:
        return {}
    rows = tested_rows(chosen.folds)
    predicted = np.full(len(known), np.nan)
    if has_chains:
        predicted[rows] = _approximated(fitted, chosen.folds)
    elif isinstance(method, ClassicalMethod):
        predicted[rows] = method.estimates(known.amounts, known.environment, chosen.folds)
    else:
        predicted[rows] = _refitted(experiment, study, trial, chosen.folds)
    if np.isnan(predicted).all():
        return {}
    columns = {"id": known.names, "observed": known.environment, "predicted": predicted}
    columns["residual"] = predicted - known.environment
    name = chosen.name + (f", at {len(rows):,} of the samples" if len(rows) < len(known) else "")
    found = {"calibration": as_outputs(columns, study.units).assign_attrs(validation=name)}
    if isinstance(method, WeightedAveragingPLS):
        found["components"] = _components(experiment, method, study, trial, chosen.folds)
    return found


def performance_scores(calibration: xr.Dataset) -> dict[str, float]:
    """Of the supplement of that name, over the samples that were predicted."""
    known = calibration.dropna("sample", subset=["predicted"])
    observed, residuals = known.observed.to_numpy(), known.residual.to_numpy()
    return {
        "rmsep": root_mean_square(residuals),
        "r2": float(squared_correlation(known.predicted.to_numpy(), observed)),
        "bias": float(residuals.mean()),
        "max_bias": maximum_bias(residuals, observed),
    }


def _outer_folds(experiment: TransferExperiment, study: Study, trial: Trial) -> _Folds:
    """Those of `transfer-cross-validation`, or fewer for a slow method, where it can be fitted."""
    validation, method = experiment.validation, experiment.model.built()
    count, is_quick = len(study.calibration), isinstance(method, ClassicalMethod)
    if (distance := validation.buffer_km(study)) is not None:
        rows = evenly_spaced(count, count if is_quick else _MOST_BLOCKED_SITES)
        folds, name = validation.lone_folds(study, rows), f"h-block at {distance:g} km"
    elif validation.scheme in ("by-group", "no-analogue"):
        trials = [replace(trial, case=case) for case in validation.cases(study, 1)]
        folds = [fold for own in trials for fold in validation.folds_of(study, own, 1)]
        name = validation.scheme
    elif is_quick and validation.scheme != "k-fold":
        folds, name = validation.lone_folds(study, np.arange(count)), "leave-one-out"
    else:
        parts = validation.folds if validation.scheme == "k-fold" else _FOLDS_FOR_LEAVE_ONE_OUT
        folds = random_folds(count, parts, trial.rng("folds", by_case=False))
        name = f"{len(folds)}-fold"

    def can_fit(fold: Fold) -> bool:
        rows = fold.training(count)
        if len(rows) < least_samples(method) or np.ptp(study.calibration.environment[rows]) == 0:
            return False
        return not isinstance(method, Stack) or experiment.has_room(study, rows)

    return _Folds(list(filter(can_fit, folds)), name)


def _inner_folds(experiment: TransferExperiment, study: Study, trial: Trial) -> _Folds:
    rows = np.arange(len(study.calibration))
    is_possible = experiment.model.has_inner_folds or experiment.has_room(study, rows)
    folds = experiment.inner_folds(study, rows, trial) if is_possible else []
    is_tuned = experiment.model.has_inner_folds
    return _Folds(folds, "the folds that tuned it" if is_tuned else "approximate inner folds")


def _approximated(fitted: Fitted | None, folds: Sequence[Fold]) -> Array:
    """Refits would need chains of their own."""
    if isinstance(fitted, FittedStack):
        return fitted.inner.mean
    assert isinstance(fitted, Tempering)
    return fitted.tempered(folds, np.array([fitted.power]))[1].mean


def _refitted(
    experiment: TransferExperiment, study: Study, trial: Trial, folds: Sequence[Fold]
) -> Array:
    known = study.calibration
    is_blocked = experiment.validation.buffer_km(study) is not None
    if not (is_blocked and experiment.shares_calibrations(study)):
        pairs = ((fold.training(len(known)), known.amounts[fold.tested]) for fold in folds)
        parts = [experiment.estimates(study, rows, trial, {}, new) for rows, new in pairs]
        return np.concatenate(parts)
    predicted = np.full(len(known), np.nan)
    for batch in experiment.validation.batches(study, partial(experiment.has_room, study)):
        if own := [fold for fold in folds if fold.tested[0] in batch]:
            predicted[tested_rows(own)] = experiment.predict_batch(study, own, trial)[0].mean
    return predicted[tested_rows(folds)]


def _components(
    experiment: TransferExperiment,
    method: WeightedAveragingPLS,
    study: Study,
    trial: Trial,
    folds: Sequence[Fold],
) -> xr.Dataset:
    """Each number of components against one fewer, where none is the mean, as in rioja."""
    known, rows = study.calibration, tested_rows(folds)
    fewest = len(known) - max(len(fold.withheld) for fold in folds)
    most = min(max(method.components + 1, _LEAST_COMPONENTS_TESTED), fewest - 2)
    numbers = np.arange(1, most + 1)
    observed = known.environment[rows]
    estimates = [
        replace(method, components=int(k)).estimates(known.amounts, known.environment, folds)
        for k in numbers
    ]
    errors = np.vstack([np.full(len(rows), known.environment.mean()), estimates]) - observed
    rmsep = np.array(list(map(root_mean_square, errors)))
    clusters, rng = experiment.validation.clusters(study)[rows], trial.rng("van der Voet")
    columns = {
        "components": numbers,
        "rmsep": rmsep[1:],
        "r2": squared_correlation(np.transpose(estimates), observed[:, None]),
        "change_percent": 100 * (rmsep[1:] / rmsep[:-1] - 1),
        "p_value": np.array(
            [van_der_voet(errors[k - 1], errors[k], rng, clusters) for k in numbers]
        ),
    }
    return as_outputs(columns, study.units)
