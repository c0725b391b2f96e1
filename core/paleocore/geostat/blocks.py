"""Means over the cells of a grid, from values in their parts."""

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.geostat.grid import Grid

LEAST_SHARE = 0.25
"""A cell has a mean if so many of its parts have values."""


def subdivided(grid: Grid, parts: int) -> Grid:
    """The grid that cuts each side of a cell into so many `parts`."""
    offsets = grid.step * ((np.arange(parts) + 0.5) / parts - 0.5)
    lat, lon = (np.add.outer(axis, offsets).ravel() for axis in (grid.lat, grid.lon))
    return Grid(lat, lon, grid.step / parts)


def block_means(values: Array, fine: Grid, grid: Grid) -> Array:
    """From `values` (time, lat, lon) on a `subdivided` grid to means by area on `grid`.

    Only the parts that have every time count, so that a cell's mean never jumps with its cover.
    """
    parts = len(fine.lat) // len(grid.lat)
    is_whole = np.isfinite(values.sum(axis=0))
    weights = is_whole * (np.cos(np.radians(fine.lat)).clip(0)[:, None] + 1e-9)

    def sums(addends: Array) -> Array:
        return addends.reshape(-1, len(grid.lat), parts, len(grid.lon), parts).sum(axis=(2, 4))

    is_covered = sums(is_whole) >= LEAST_SHARE * parts**2
    return ratio(sums(np.where(is_whole, values, 0) * weights), sums(weights) * is_covered)
