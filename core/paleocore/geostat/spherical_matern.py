"""The isotropic Matérn field on the sphere, with its range in kilometres."""

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleocore.geostat.sphere import SphereBasis


class SphericalMatern:
    """A Gaussian field of mean zero and unit variance on the cells of a `grid`.

    It solves `(2 smoothness / range^2 - Laplacian)^((smoothness + 1) / 2) x = white noise` on the
    whole sphere (Lindgren et al. 2011), of which the grid may be any part. So it has no edge, seam
    or special pole. At the default `smoothness`, the correlation falls to about one half at
    `range_km`, and to 0.14 at twice that. Cells that are large beside the range correlate as their
    means do. Cells are numbered row by row, and no matrix of all cells is formed.
    """

    def __init__(self, grid: Grid, range_km: float, smoothness: float = 1.5) -> None:
        self._basis = SphereBasis.of(grid)
        self._spectrum = self._basis.spectrum(range_km, smoothness)
        # The mean of a large cell varies less than that of a small one near a pole.
        self._scales = self._basis.variances(self._spectrum) ** -0.5

    def correlation(self, cells: Array) -> Array:
        """The matrix (cell, cell) among the cells with these numbers."""
        scales = self._scales[cells]
        return self._basis.covariances(self._spectrum, cells) * scales * scales[:, None]

    def correlate(self, values: Array) -> Array:
        """`values` (field, cell) times the correlation matrix of all cells."""
        modes = self._basis.to_domain_transposed(values * self._scales)
        return self._basis.to_domain(modes * self._spectrum) * self._scales

    def sample(self, count: int, rng: Generator) -> Array:
        """Draw `count` fields (count, cell) with `rng`."""
        modes = rng.standard_normal((count, self._basis.size)) * np.sqrt(self._spectrum)
        return self._basis.to_domain(modes) * self._scales
