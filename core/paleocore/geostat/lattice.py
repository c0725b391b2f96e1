"""A grid seen through its cosine modes, in which every Matérn covariance is diagonal.

The Matérn field of Weitzel (2020, appendix A) has a precision proportional to K K, where

    K = (8 / range^2) I + cos(anisotropy) Lx + sin(anisotropy) Ly

for the zonal and meridional second differences Lx and Ly. With reflecting edges, their eigenvectors
are products of cosines, the modes. A covariance is then given by its spectrum, which holds each
mode's variance. Ranges are in cells and anisotropies in degrees, as for `MaternField`.
"""

import math

import numpy as np
from scipy import sparse

from paleocore.arrays import Array
from paleocore.geostat.cholesky import factorise
from paleocore.geostat.matern import PADDING, cosine_basis, second_difference


class Lattice:
    """A `domain` of (rows, columns), with `padding` more cells on each side.

    `shape` and `size` include the padding, and `inner` numbers the domain's cells among all. Fields
    and modes are flat along their last axis, row by row, and there are as many modes as cells.
    """

    def __init__(self, domain: tuple[int, int], padding: int = PADDING) -> None:
        self.domain, self.padding = domain, padding
        self.shape = rows, columns = domain[0] + 2 * padding, domain[1] + 2 * padding
        self.size = rows * columns
        own = [slice(padding, padding + length) for length in domain]
        self.inner = np.arange(self.size).reshape(self.shape)[own[0], own[1]].ravel()
        self._row_basis, row_eigenvalues = cosine_basis(rows)
        self._column_basis, column_eigenvalues = cosine_basis(columns)
        # Each mode's eigenvalues of Ly and Lx, and its mean square over the domain's cells.
        self._meridional = np.repeat(row_eigenvalues, columns)
        self._zonal = np.tile(column_eigenvalues, rows)
        self._mean_squares = np.outer(
            np.mean(self._row_basis[own[0]] ** 2, axis=0),
            np.mean(self._column_basis[own[1]] ** 2, axis=0),
        ).ravel()

    def to_modes(self, fields: Array) -> Array:
        """The orthonormal cosine transform, from (..., cell) to (..., mode)."""
        planes = fields.reshape(-1, *self.shape)
        return (self._row_basis.T @ planes @ self._column_basis).reshape(fields.shape)

    def to_cells(self, modes: Array) -> Array:
        """The inverse of `to_modes`, which is also its transpose."""
        planes = modes.reshape(-1, *self.shape)
        return (self._row_basis @ planes @ self._column_basis.T).reshape(modes.shape)

    def spectrum(self, range_: float, anisotropy: float) -> Array:
        """The modes' variances, such that the domain's cells have a mean variance of one."""
        unnormalised = self._eigenvalues(range_, anisotropy) ** -2.0
        return unnormalised / (unnormalised @ self._mean_squares)

    def log_spectrum_jacobian(self, range_: float, anisotropy: float) -> Array:
        """The log spectrum's derivatives (2, mode): by the log of the range, and by the anisotropy.

        The second is per degree. See equation (31) of docs/derivations/spacetime-gradients.md.
        """
        angle = math.radians(anisotropy)
        eigenvalues = self._eigenvalues(range_, anisotropy)
        by_angle = math.cos(angle) * self._meridional - math.sin(angle) * self._zonal
        unnormalised = np.array(
            [32 / range_**2 / eigenvalues, -math.radians(2) * by_angle / eigenvalues]
        )
        variance_shares = self.spectrum(range_, anisotropy) * self._mean_squares
        return unnormalised - (unnormalised @ variance_shares)[:, None]

    def northings(self) -> Array:
        """Each cell's latitude (cell,), from 0 in the domain's first row to 1 in its last."""
        rows, columns = self.shape
        return np.repeat((np.arange(rows) - self.padding) / (self.domain[0] - 1), columns)

    def at_cells(self, cells: Array) -> "CellPairs":
        return CellPairs(self, cells)

    def precision_terms(self) -> list[sparse.sparray]:
        """The six products (cell, cell) of two of I, Lx and Ly, of which K K is a weighted sum."""
        rows, columns = self.shape
        zonal = sparse.kron(sparse.eye_array(rows), second_difference(columns), "csr")
        meridional = sparse.kron(second_difference(rows), sparse.eye_array(columns), "csr")
        parts = [sparse.eye_array(self.size, format="csr"), zonal, meridional]
        return [parts[i] @ parts[j] for i, j in zip(*np.triu_indices(3), strict=True)]

    def precision_weights(self, range_: float, anisotropy: float) -> Array:
        """The weights of the `precision_terms` in the precision of a field with that `spectrum`."""
        angle = math.radians(anisotropy)
        parts = np.array([8 / range_**2, math.cos(angle), math.sin(angle)])
        products = np.outer(parts, parts) * (2 - np.eye(3))
        scale = self._eigenvalues(range_, anisotropy) ** -2.0 @ self._mean_squares
        return scale * products[np.triu_indices(3)]

    def filled(self, fields: Array) -> Array:
        """`fields` (field, cell), interpolated over the cells where any of them is NaN.

        The interpolation is harmonic: each such cell becomes the mean of its neighbours.
        """
        missing = np.isnan(fields).any(axis=0)
        if not missing.any():
            return fields
        laplacian = sparse.csr_array(sum(self.precision_terms()[1:3]))[missing]
        whole = fields.copy()
        from_known = laplacian[:, ~missing] @ fields[:, ~missing].T
        whole[:, missing] = -factorise(laplacian[:, missing], "banded").solve(from_known).T
        return whole

    def _eigenvalues(self, range_: float, anisotropy: float) -> Array:
        """Of K, one for each mode."""
        angle = math.radians(anisotropy)
        return 8 / range_**2 + math.cos(angle) * self._zonal + math.sin(angle) * self._meridional


class CellPairs:
    """From modes to the values at some `cells`, from spectra to their covariances, and back.

    A product of two cosines is a sum of two, so that each covariance is a sum of four entries
    of one table: at the offsets of the other cell, and of its mirror images.
    """

    def __init__(self, lattice: Lattice, cells: Array) -> None:
        self._lattice = lattice
        self._cells = cells
        self._shape = lattice.shape
        self._count = len(cells)
        self._cosines = []  # for rows and for columns, the cosines (offset, frequency)
        offsets = []
        for length, indices in zip(lattice.shape, np.divmod(cells, lattice.shape[1]), strict=True):
            cosines = np.cos(np.outer(np.arange(2 * length), np.pi * np.arange(length) / length))
            self._cosines.append(cosines / length / np.where(np.arange(length), 1, 2))
            offsets.append([np.abs(indices[:, None] - indices), indices[:, None] + indices + 1])
        width = 2 * lattice.shape[1]
        entries = np.stack([a * width + b for a in offsets[0] for b in offsets[1]], -1).ravel()
        self._sums = sparse.csr_array(
            (np.ones(len(entries)), entries, np.arange(0, len(entries) + 1, 4)),
            shape=(self._count**2, 4 * lattice.size),
        )

    def values(self, modes: Array) -> Array:
        """Those (..., cell) of fields that are given as (..., mode)."""
        return self._lattice.to_cells(modes)[..., self._cells]

    def mode_gradients(self, value_gradients: Array) -> Array:
        """The transpose of `values`, from (field, cell) to (field, mode)."""
        fields = np.zeros((len(value_gradients), self._lattice.size))
        np.add.at(fields.T, self._cells, value_gradients.T)  # a cell may be listed twice
        return self._lattice.to_modes(fields)

    def covariances(self, spectra: Array) -> Array:
        """The covariances (cell, cell, spectrum) of fields with the `spectra` (spectrum, mode)."""
        tables = self._cosines[0] @ spectra.reshape(-1, *self._shape) @ self._cosines[1].T
        return (self._sums @ tables.reshape(len(spectra), -1).T).reshape(
            self._count, self._count, -1
        )

    def spectrum_gradients(self, covariance_gradients: Array) -> Array:
        """A gradient by the spectra (spectrum, mode), from one by their `covariances`.

        That map is linear, and this is its transpose. The argument is (cell, cell, spectrum).
        """
        tables = (self._sums.T @ covariance_gradients.reshape(self._count**2, -1)).T
        planes = tables.reshape(len(tables), 2 * self._shape[0], -1)
        return (self._cosines[0].T @ planes @ self._cosines[1]).reshape(len(tables), -1)
