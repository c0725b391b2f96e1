"""The sphere's modes with the methods of `Lattice`, so that one model can live on either."""

import numpy as np
from scipy.sparse import linalg as sparse_linalg

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleocore.geostat.sphere import SphereBasis

SMOOTHNESS = 1.5
"""Of the Matérn fields, as in the spatial model on the globe."""

_FILLING_TOLERANCE = 1e-10


class SphereLattice:
    """The cells of a `grid` and those that continue it over the sphere, which are its padding.

    `inner` numbers the domain's cells among all. Ranges are in kilometres, as `SphereBasis` defines
    them. The fields are isotropic, so that no anisotropy has any effect.
    """

    def __init__(self, grid: Grid) -> None:
        self._basis = basis = SphereBasis.of(grid)
        self.domain = grid.shape
        self.size = basis.size
        self.inner = basis.inner
        self.to_modes = basis.to_modes
        self.to_cells = basis.to_cells

    def spectrum(self, range_: float, anisotropy: float | None = None) -> Array:
        """The modes' variances, such that the sphere has a mean variance of one."""
        return self._basis.spectrum(range_, SMOOTHNESS)

    def log_spectrum_jacobian(self, range_: float, anisotropy: float | None = None) -> Array:
        """The log spectrum's derivatives (1, mode) by the log of the range."""
        x = self._basis.eigenvalues * range_**2 / (2 * SMOOTHNESS)
        unnormalised = -2 * (SMOOTHNESS + 1) * x / (1 + x)
        return (unnormalised - np.average(unnormalised, weights=self.spectrum(range_)))[None]

    def northings(self) -> Array:
        """Each cell's latitude (cell,), from 0 in the domain's first row to 1 in its last."""
        lat = np.repeat(self._basis.lat, self._basis.shape[1])
        south, north = lat[self.inner[[0, -1]]]
        return (lat - south) / (north - south)

    def at_cells(self, cells: Array) -> "ModesAtCells":
        """For `cells` of the domain, in the numbering of the whole sphere."""
        indicators = np.zeros((len(cells), len(self.inner)))
        indicators[np.arange(len(cells)), np.searchsorted(self.inner, cells)] = 1
        return ModesAtCells(self._basis.to_domain_transposed(indicators))

    def filled(self, fields: Array) -> Array:
        """`fields` (field, cell), interpolated over the cells where any of them is NaN.

        The interpolation is harmonic: the Laplacian is zero in each such cell.
        """
        missing = np.isnan(fields).any(axis=0)
        if not missing.any():
            return fields
        basis = self._basis
        eigenvalues = basis.eigenvalues / basis.eigenvalues.mean()

        def outflow(field: Array) -> Array:  # the negative Laplacian times the area is symmetric
            return (basis.areas * basis.to_cells(eigenvalues * basis.to_modes(field)))[missing]

        def from_missing(values: Array) -> Array:
            field = np.zeros(self.size)
            field[missing] = values
            return outflow(field)

        operator = sparse_linalg.LinearOperator((missing.sum(),) * 2, from_missing, dtype=float)
        whole = np.where(missing, 0, fields)
        for field in whole:
            field[missing] = sparse_linalg.cg(operator, -outflow(field), rtol=_FILLING_TOLERANCE)[0]
        return whole


class ModesAtCells:
    """The maps of `CellPairs`, from the modes' `values` (cell, mode) at some cells."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def values(self, modes: Array) -> Array:
        return modes @ self._values.T

    def mode_gradients(self, value_gradients: Array) -> Array:
        return value_gradients @ self._values

    def covariances(self, spectra: Array) -> Array:
        """Each spectrum must keep one sign. The product is then symmetric, at half the cost."""
        roots = (self._values * np.sqrt(np.abs(spectrum)) for spectrum in spectra)
        return np.stack([root @ root.T for root in roots], axis=-1) * np.sign(spectra.sum(axis=1))

    def spectrum_gradients(self, covariance_gradients: Array) -> Array:
        gradients = np.moveaxis(covariance_gradients, -1, 0)
        return np.array([(part @ self._values * self._values).sum(axis=0) for part in gradients])
