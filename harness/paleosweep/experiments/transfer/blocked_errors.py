"""The errors of the classical methods where samples are not independent.

A sample that the bootstrap leaves out keeps its neighbours and its group, so its error is too
small. Under h-block and by-group validation the standard deviation is instead the root mean squared
error of prediction (RMSEP) of that same validation within the training set.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.transfer.classical import ClassicalMethod
from paleocore.transfer.prediction import NormalPrediction
from paleocore.validation.h_block import h_block_of_rows, h_block_rmsep
from paleocore.validation.scores import root_mean_square
from paleocore.validation.splits import evenly_spaced, tested_rows
from paleosweep.experiments.transfer.samples import Study
from paleosweep.experiments.transfer.schemes import Validation

# The most sites that an inner h-block tests: for one fit, and for each of many batches.
_INNER_SITES = 1000
_INNER_SITES_A_BATCH = 300


def inner_rmsep(
    method: ClassicalMethod,
    validation: Validation,
    study: Study,
    training: Array,
    rng: Generator,
    most_sites: int = _INNER_SITES,
) -> float | None:
    """Within the rows `training`. It is None if the bootstrap must serve, or will do."""
    least = method.least_samples
    if not (validation.is_blocked(study) and validation.has_inner_folds(study, training, least)):
        return None
    known = study.calibration.amounts[training], study.calibration.environment[training]
    if (distance := validation.buffer_km(study)) is None:
        folds = validation.inner_folds(study, training, least, rng)
        rmsep = root_mean_square(method.estimates(*known, folds) - known[1][tested_rows(folds)])
    else:
        rows = evenly_spaced(len(training), most_sites, int(rng.integers(len(training))))
        rmsep = h_block_rmsep(method, *known, study.located()[training], distance, rows)
    return None if np.isnan(rmsep) else rmsep


def predict_batches(
    method: ClassicalMethod,
    validation: Validation,
    study: Study,
    batches: Sequence[Array],
    rng: Generator,
) -> NormalPrediction:
    """One batch of rows after another, under h-block. The rows of a batch share an RMSEP."""
    known = study.calibration.amounts, study.calibration.environment
    deviations = []
    for rows in batches:
        training = validation.left_by(study, rows)
        rmsep = inner_rmsep(method, validation, study, training, rng, _INNER_SITES_A_BATCH)
        if rmsep is None:
            folds = validation.lone_folds(study, rows)
            deviations.append(method.cross_predict(*known, folds, rng).sd)
        else:
            deviations.append(np.full(len(rows), rmsep))
    distance = validation.buffer_km(study)
    assert distance is not None
    mean = h_block_of_rows(method, *known, study.located(), distance, np.concatenate(batches))
    return NormalPrediction(mean, np.where(np.isnan(mean), np.nan, np.concatenate(deviations)))
