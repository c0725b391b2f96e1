"""The covariance R of the errors that `records` defines, with a draw from it and a gradient.

Numbers in brackets are equations of docs/derivations/spacetime-records.md.
"""

import numba
import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.spacetime.records import RecordErrors, Records


def error_covariance(
    records: Records, errors: RecordErrors, stated_errors: Array, own: slice
) -> Array:
    """R (sample, sample) for the record that has the samples `own`, as in (3)."""
    places = records.places[own]
    covariance = np.exp(np.abs(places[:, None] - places) / -errors.persistence)
    covariance = errors.persistent_sd**2 * covariance + records.offset_variance
    covariance.flat[:: len(places) + 1] += stated_errors[own] ** 2 + errors.nugget**2
    return covariance


def draw_errors(records: Records, errors: RecordErrors, rng: Generator) -> Array:
    """A prior draw (sample,) of the offset about its mean, plus the persistent error."""
    correlations = _correlations(records, errors)
    innovations = np.sqrt(1 - correlations**2) * rng.standard_normal(len(correlations))
    offsets = np.sqrt(records.offset_variance) * rng.standard_normal(records.count)
    return offsets[records.numbers] + errors.persistent_sd * _decaying_sum(
        correlations, innovations
    )


def persistent_gradient(records: Records, errors: RecordErrors, alpha: Array) -> Array:
    """The derivatives (2,) of `alpha' R alpha` by the logs of the sd and the persistence: (8)."""
    correlations = _correlations(records, errors)
    sums = _decaying_sum(correlations, alpha)
    earlier = sums - alpha
    lags = np.where(np.isfinite(records.gaps), records.gaps, 0) / errors.persistence
    lagged = _decaying_sum(correlations, lags * earlier)
    return 2 * errors.persistent_sd**2 * np.array([alpha @ (sums + earlier), alpha @ lagged])


def _correlations(records: Records, errors: RecordErrors) -> Array:
    """Of each sample's persistent error with the previous sample's; zero for a record's first."""
    is_first = np.isinf(records.gaps)
    return ~is_first * np.exp(-np.where(is_first, 0, records.gaps) / errors.persistence)


@numba.njit(cache=True)
def _decaying_sum(factors: Array, terms: Array) -> Array:
    """`sums[i] = factors[i] sums[i - 1] + terms[i]`, from `sums[0] = terms[0]`."""
    sums = terms.copy()
    for i in range(1, len(sums)):
        sums[i] += factors[i] * sums[i - 1]
    return sums
