"""Preparing each cell's series for the field test, and dividing a domain into regions.

Standardising, prewhitening and the check for autocorrelation follow Li and Smerdon (2012,
section 4.1).
"""

import numpy as np
from scipy import stats

from paleocore.arrays import Array, autocorrelation, ratio

_MOST_LAGS = 10


def standardised(series: Array, by: Array) -> Array:
    """`series` (year, cell), less the mean and over the standard deviation of each cell in `by`.

    A cell that is constant in `by` becomes zero.
    """
    return ratio(series - by.mean(axis=0), by.std(axis=0, ddof=1), 0)


def prewhitened(series: Array) -> Array:
    """`series` (year, cell) without each cell's first-order autoregression, and its first year.

    With the lag-one autocorrelation a, the anomaly x_t becomes `(x_t - a x_(t-1)) / sqrt(1 - a^2)`.
    The mean and variance therefore stay about the same.
    """
    mean = series.mean(axis=0)
    centred = series - mean
    lag_one = autocorrelation(centred, 1)
    return mean + (centred[1:] - lag_one * centred[:-1]) / np.sqrt(1 - lag_one**2)


def ljung_box(series: Array, fitted: int = 0) -> Array:
    """Each cell's p-value for no autocorrelation in `series` (year, cell) (Ljung and Box 1978).

    For n years and autocorrelations r_k, the statistic is `n (n + 2) sum_k r_k^2 / (n - k)`, over n
    / 5 lags, but at least 2 and at most 10. It is taken as chi-squared, with one degree of freedom
    for each lag, less one for each autoregressive parameter that was `fitted`.
    """
    years = len(series)
    centred = series - series.mean(axis=0)
    lags = range(1, max(2, min(_MOST_LAGS, years // 5)) + 1)
    total = sum(autocorrelation(centred, lag) ** 2 / (years - lag) for lag in lags)
    return stats.chi2.sf(years * (years + 2) * total, len(lags) - fitted)


def equal_boxes(lat: Array, lon: Array, count: int) -> list[Array]:
    """`count` boxes (south, north, west, east) that hold about equally many of the sites.

    Each box is cut across its longer side, again and again. All is in degrees, and longitudes must
    not wrap. The outer boxes extend to infinity.
    """

    def split(rows: Array, box: Array, parts: int) -> list[Array]:
        if parts == 1:
            return [box]
        width = np.ptp(lon[rows]) * np.cos(np.radians(lat[rows])).mean()
        axis, values = (2, lon[rows]) if width > np.ptp(lat[rows]) else (0, lat[rows])
        coordinates, counts = np.unique(values, return_counts=True)
        cut = np.abs(counts.cumsum()[:-1] - len(rows) * (parts // 2) / parts).argmin()
        lower, upper = box.copy(), box.copy()
        lower[axis + 1] = upper[axis] = edge = coordinates[cut : cut + 2].mean()
        return split(rows[values < edge], lower, parts // 2) + split(
            rows[values >= edge], upper, parts - parts // 2
        )

    return split(np.arange(len(lat)), np.array([-np.inf, np.inf, -np.inf, np.inf]), count)
