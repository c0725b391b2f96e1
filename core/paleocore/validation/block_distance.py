"""Three ways to choose the distance h of h-block cross-validation.

They are those of Trachsel and Telford (2016, section 2):

1. Where the root mean squared error of prediction (RMSEP) equals an independent test set's:
   `distance_of_equal_error`, if `is_affected`.
2. The range of a variogram of the residuals of weighted averaging: `residual_variogram`.
3. The variance-explained method: `r2_of_fields`, `r2_sum_of_squares`, then
   `variance_explained_distance`.

Throughout, `amounts` is (sample, taxon), `environment` is (sample,), and `distances` ascend, in the
sites' unit. r2 is the squared correlation.
"""

from functools import partial

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.geostat.sites import Sites
from paleocore.geostat.variogram import EmpiricalVariogram
from paleocore.transfer.averaging import WeightedAveraging
from paleocore.transfer.classical import ClassicalMethod
from paleocore.validation.h_block import h_block, leave_out
from paleocore.validation.loess import loess
from paleocore.validation.scores import squared_correlation

SCREENING_SHARE = 0.1
"""The share of the longest distance at which RMSEP shows whether autocorrelation matters at all."""

# Like the share above, these are the paper's values.
_LEAST_RISE = 1.2
_NEAR_MINIMUM = 0.1

_TIE_BREAK = 1e-9  # of the environment's range


def distance_of_equal_error(distances: Array, rmsep: Array, independent_rmsep: float) -> float:
    """The distance at which `rmsep` (distance,) first reaches an independent test set's.

    It is interpolated linearly, and is the last distance if RMSEP never gets there.
    """
    reached = rmsep >= independent_rmsep
    if not reached.any():
        return float(distances[-1])
    first = int(reached.argmax())
    if first == 0:
        return float(distances[0])
    pair = slice(first - 1, first + 1)
    return float(np.interp(independent_rmsep, rmsep[pair], distances[pair]))


def is_affected(leave_one_out_rmsep: float, screening_rmsep: float) -> bool:
    """Whether autocorrelation matters: RMSEP rises by a fifth or more at the screening distance."""
    return screening_rmsep >= _LEAST_RISE * leave_one_out_rmsep


def residual_variogram(
    method: WeightedAveraging,
    amounts: Array,
    environment: Array,
    sites: Sites,
    span: float,
    cutoff: float | None = None,
) -> EmpiricalVariogram:
    """The variogram of the leave-one-out residuals, less their trend along the observed variable.

    The trend is a loess fit, which uses the share `span` of the samples for each point. `cutoff`
    is that of `EmpiricalVariogram.measure`.
    """
    residuals = leave_out(method, amounts, environment, partial(_itself, len(sites))) - environment
    known = np.isfinite(residuals)
    detrended = residuals[known] - loess(environment[known], residuals[known], span)
    return EmpiricalVariogram.measure(sites[known], detrended, cutoff=cutoff)


def r2_of_fields(
    method: ClassicalMethod,
    amounts: Array,
    environment: Array,
    fields: Array,
    sites: Sites,
    distances: Array,
) -> tuple[Array, Array]:
    """Each field's r2 with its own h-block estimates (distance, field), and with the environment.

    The `fields` (site, field) are simulated with the environment's autocorrelation. Without help
    from neighbours, a transfer function should explain one no better than the real environment
    does.
    """
    estimates = h_block(method, amounts, fields, sites, distances)
    own = np.array([squared_correlation(at_distance, fields) for at_distance in estimates])
    return own, squared_correlation(fields, environment[:, None])


def r2_sum_of_squares(own: Array, baseline: Array) -> Array:
    """The criterion (distance,) of the variance-explained method, from `r2_of_fields`."""
    return ((own - baseline) ** 2).sum(axis=1)


def variance_explained_distance(distances: Array, squares: Array, negligible: float = 0) -> float:
    """The shortest distance at which the criterion `squares` is close to its minimum.

    Close means within a tenth of its range. The distance is zero if all are below `negligible`.
    """
    if squares.max() < negligible:
        return 0.0
    return float(distances[np.argmax(squares <= squares.min() + _NEAR_MINIMUM * np.ptp(squares))])


def deletion_r2(
    method: ClassicalMethod,
    amounts: Array,
    environment: Array,
    sites: Sites,
    distance: float,
    rng: Generator,
) -> tuple[float, float]:
    """The r2 after deleting each site's neighbours in the environment, and after random deletion.

    In both, a site loses as many samples as lie within `distance` of it, itself among them. If
    losing its neighbours in space costs more than losing those in the environment, the transfer
    function relies on spatial autocorrelation (Telford and Birks 2009).
    """

    def withheld(is_random: bool, rows: Array) -> Array:
        gaps = rng.random((len(rows), len(sites)))
        if not is_random:
            tie_breaks = _TIE_BREAK * np.ptp(environment) * gaps
            gaps = np.abs(environment - environment[rows, None]) + tie_breaks
        gaps[_itself(len(sites), rows)] = -1
        counts = sites.within(rows, distance).sum(axis=1, keepdims=True)
        return gaps <= np.take_along_axis(np.sort(gaps, axis=1), counts - 1, axis=1)

    def r2(is_random: bool) -> float:
        estimates = leave_out(method, amounts, environment, partial(withheld, is_random))
        return float(squared_correlation(estimates, environment))

    return r2(False), r2(True)


def _itself(count: int, rows: Array) -> Array:
    """The mask (row, sample) that withholds only each row's own sample."""
    return rows[:, None] == np.arange(count)
