"""Figures that describe a reconstructed field (Weitzel 2020, section 3.4.1)."""

import numpy as np

from paleocore.arrays import Array

SIGNIFICANCE = 0.95


def area_mean(fields: Array, lat: Array, shares: Array | float = 1.0) -> Array:
    """The mean of fields (..., lat, lon) over the cells that are not NaN, weighted by cos(lat).

    For a region, `shares` (lat, lon) gives the part of each cell that lies in it.
    """
    weights = np.cos(np.radians(lat))[:, None] * shares * ~np.isnan(fields)
    return np.nansum(weights * fields, axis=(-2, -1)) / weights.sum(axis=(-2, -1))


def homogeneity(fields: Array, is_cyclic: bool = False) -> Array:
    """Half the mean squared gradient of fields (..., lat, lon) (Weitzel 2020, eq. 3.31).

    The smaller it is, the smoother the field. Along each axis, the derivative is the mean absolute
    difference to the neighbours that exist, so that distance is counted in cells. If the grid
    `is_cyclic`, its first and last columns are neighbours.
    """
    squares = np.zeros_like(fields)
    zonal_ends = (fields[..., -1:], fields[..., :1]) if is_cyclic else (np.nan, np.nan)
    for axis, (before, after) in ((-2, (np.nan, np.nan)), (-1, zonal_ends)):
        steps = np.abs(np.diff(fields, axis=axis, prepend=before, append=after))
        sides = np.stack([np.delete(steps, end, axis=axis) for end in (0, -1)])
        squares += (np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)) ** 2
    return squares.sum(axis=(-2, -1)) / (2 * np.isfinite(fields).sum(axis=(-2, -1)))


def significance(anomalies: Array) -> Array:
    """The sign, 1 or -1, that at least 95% of draws (draw, ...) have; 0 if neither has so many."""
    above, below = (np.mean(sign * anomalies > 0, axis=0) >= SIGNIFICANCE for sign in (1, -1))
    return np.where(np.isnan(anomalies[0]), np.nan, above.astype(float) - below)
