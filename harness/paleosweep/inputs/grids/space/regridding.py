"""From a file's grid to the domain's, keeping track of which of the file's cells are used."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.curvilinear import CurvilinearWeights
from paleocore.geostat.grid import Grid, in_holes, regrid


class Regridder:
    """`lat` and `lon` are the file's, in degrees: its axes, or both (y, x) if it is curvilinear."""

    def __init__(self, lat: Array, lon: Array) -> None:
        self._lat = lat
        self._lon = lon
        self._grids: dict[str, Grid] = {}

    def expect(self, grid: Grid) -> None:
        """Count `grid` among those so far."""
        self._grids[_digest(grid.lat, grid.lon)] = grid

    def regridded(self, values: Array, grid: Grid) -> Array:
        """From (..., y, x) to (..., lat, lon), with NaN where the file has no values around."""
        target = _digest(grid.lat, grid.lon)
        self._grids[target] = grid
        if self._lat.ndim == 2:
            pair = _GridPair(self._source_digest + target, self._lat, self._lon, grid)
            return _weights(pair).apply(values)
        result = regrid(values, self._lat, self._lon, grid)
        result[..., in_holes(self._lat, self._lon, grid)] = np.nan
        return result

    def uses(self, cells: Array) -> bool:
        """Whether any of the `cells` (y, x) bears on a grid so far. Without a grid, all do."""
        grids = list(self._grids.values())
        return not grids or any((self.regridded(1.0 * cells, grid) > 0).any() for grid in grids)

    def meets_hole(self) -> bool:
        """Whether a grid so far has a cell between separate parts of the file's axes."""
        if self._lat.ndim == 2:
            return False
        zeros = np.broadcast_to(0.0, (len(self._lat), len(self._lon)))
        return any(
            holes.any() and np.isfinite(regrid(zeros, self._lat, self._lon, grid)[holes]).any()
            for grid in self._grids.values()
            for holes in [in_holes(self._lat, self._lon, grid)]
        )

    @cached_property
    def _source_digest(self) -> str:
        return _digest(self._lat, self._lon)


@dataclass(frozen=True)
class _GridPair:
    """Equal for all files on one grid, so that an ensemble's members share their weights."""

    digest: str
    lat: Array = field(compare=False)
    lon: Array = field(compare=False)
    target: Grid = field(compare=False)


@lru_cache(maxsize=2)
def _weights(pair: _GridPair) -> CurvilinearWeights:
    return CurvilinearWeights.between(pair.lat, pair.lon, pair.target)


def _digest(lat: Array, lon: Array) -> str:
    return hashlib.sha256(repr(lat.shape).encode() + lat.tobytes() + lon.tobytes()).hexdigest()
