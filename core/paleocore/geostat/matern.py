"""The anisotropic Matérn field of smoothness one on a grid (Weitzel 2020, appendix A)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from paleocore.arrays import Array
from paleocore.geostat.cholesky import DEFAULT_BACKEND, Backend, factorise

PADDING = 3
"""The cells added on each side, as in the thesis, since the edges distort the variance."""


@dataclass(frozen=True)
class MaternField:
    """A Gaussian Markov random field on a grid, which approximates a Matérn field of smoothness 1.

    It solves `K x = white noise`, so its precision is `K K` (Lindgren et al. 2011; Weitzel 2020,
    appendix A), where

        K = (8 / range^2) I + cos(anisotropy) Lx + sin(anisotropy) Ly.

    Lx and Ly are the zonal and meridional second-difference matrices, with rows (-1, 2, -1).

    `shape` is the numbers of latitudes and longitudes, and cells are numbered row by row. `range`
    is in cells, and sets how far the correlation extends. `anisotropy` is in degrees, between 0 and
    90: 45 is isotropic, and less makes zonal correlation extend farther than meridional.

    K acts on the grid padded by three cells on each side. Its edges reflect, which is the condition
    that the thesis names, though its matrix has absorbing ones. If it `is_cyclic`, its last column
    lies beside its first, and it has neither zonal edges nor zonal padding.
    """

    shape: tuple[int, int]
    range: float
    anisotropy: float
    is_cyclic: bool = False

    def operator(self) -> sparse.sparray:
        """K as a sparse matrix (padded cell, padded cell), with cells numbered row by row."""
        rows, columns = self._padded_shape
        kappa_squared, zonal, meridional = self._coefficients
        laplacian = sparse.kronsum(
            zonal * second_difference(columns, self.is_cyclic), meridional * second_difference(rows)
        )
        return sparse.csc_array(laplacian + kappa_squared * sparse.eye_array(rows * columns))

    def variances(self) -> Array:
        """The variance (cell,) of each cell, without the padding: the diagonal of `inv(K K)`."""
        row_modes, column_modes, spectrum = self._modes()
        return (row_modes**2 @ spectrum @ (column_modes**2).T).ravel()

    def correlation(self) -> Array:
        """The dense correlation matrix (cell, cell), without the padding.

        It is `inv(K K)` scaled to a unit diagonal. K is diagonal in a basis of cosines along each
        axis, so that no matrix is inverted.
        """
        rows, columns = self.shape
        row_modes, column_modes, spectrum = self._modes()
        row_pairs = (row_modes[:, None] * row_modes).reshape(rows**2, -1)
        column_pairs = (column_modes[:, None] * column_modes).reshape(columns**2, -1)
        blocks = (row_pairs @ spectrum @ column_pairs.T).reshape(rows, rows, columns, columns)
        covariance = blocks.transpose(0, 2, 1, 3).reshape(rows * columns, -1)
        scale = np.diag(covariance) ** -0.5
        return covariance * scale * scale[:, None]

    def sample(self, count: int, rng: Generator, backend: Backend = DEFAULT_BACKEND) -> Array:
        """Draw `count` fields (count, cell) with `rng`, of mean zero and unit variance.

        Each is the solution of `K x = white noise`, without the padding, over its standard
        deviation. `backend` is "cholmod", the default where scikit-sparse is installed, or
        "banded". Both give the same draws, to rounding.
        """
        rows, columns = self._padded_shape
        noise = rng.standard_normal((count, rows * columns))
        fields = factorise(self.operator(), backend).solve(noise.T).T.reshape(count, rows, columns)
        inner = fields[:, PADDING:-PADDING, self._own_columns].reshape(count, -1)
        return inner / np.sqrt(self.variances())

    @property
    def _padded_shape(self) -> tuple[int, int]:
        return self.shape[0] + 2 * PADDING, self.shape[1] + 2 * self._own_columns.start

    @property
    def _own_columns(self) -> slice:
        padding = 0 if self.is_cyclic else PADDING
        return slice(padding, padding + self.shape[1])

    @property
    def _coefficients(self) -> tuple[float, float, float]:
        angle = np.radians(self.anisotropy)
        return 8 / self.range**2, np.cos(angle), np.sin(angle)

    def _modes(self) -> tuple[Array, Array, Array]:
        """The meridional and zonal eigenvectors without padding, and each mode's variance."""
        kappa_squared, zonal, meridional = self._coefficients
        rows, columns = self._padded_shape
        row_modes, row_values = cosine_basis(rows)
        column_modes, column_values = (fourier_basis if self.is_cyclic else cosine_basis)(columns)
        eigenvalues = kappa_squared + meridional * row_values[:, None] + zonal * column_values
        spectrum = eigenvalues**-2.0
        return row_modes[PADDING:-PADDING], column_modes[self._own_columns], spectrum


def second_difference(size: int, is_cyclic: bool = False) -> sparse.sparray:
    """The matrix with rows (-1, 2, -1). Its ends are joined, or else reflect and hold ones."""
    pairs = size if is_cyclic else size - 1
    difference = sparse.eye_array(pairs, size, k=1) - sparse.eye_array(pairs, size)
    if is_cyclic:
        difference += sparse.eye_array(size, k=1 - size)
    return difference.T @ difference


def cosine_basis(size: int) -> tuple[Array, Array]:
    """The eigenvectors, as columns, and the eigenvalues of `second_difference`."""
    frequencies = np.pi * np.arange(size) / size
    vectors = np.cos(np.outer(np.arange(size) + 0.5, frequencies))
    return vectors / np.linalg.norm(vectors, axis=0), 2 - 2 * np.cos(frequencies)


def fourier_basis(size: int) -> tuple[Array, Array]:
    """As `cosine_basis`, for joined ends. Hartley's form, cosine plus sine, keeps it real."""
    frequencies = 2 * np.pi * np.arange(size) / size
    phases = np.outer(np.arange(size), frequencies)
    return (np.cos(phases) + np.sin(phases)) / np.sqrt(size), 2 - 2 * np.cos(frequencies)
