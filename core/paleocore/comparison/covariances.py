"""A fine grid of correlation models on fixed sites, which fits and whitens many fields at once.

Li and Smerdon (2012) fit a covariance to each field. Here the fit is the best model of a grid, so
that thousands of fields share each model's eigendecomposition.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.sites import Sites
from paleocore.geostat.variogram import matern_correlation

Covariance = Literal["exponential", "matern"]

_SMOOTHNESSES = 2.0 ** (np.arange(-4, 4) / 2)  # from 0.25 to 2.8
_RANGE_RATIOS = {"exponential": 1.1, "matern": 1.3}  # between neighbours on the grid
_LEAST_EIGENVALUE = 1e-9  # smooth models of long range are singular to rounding
_CACHE_BYTES = 3e8  # of whitening matrices; those that do not fit are computed at each use


def candidate_models(
    sites: Sites, covariance: Covariance, smoothness: float | None = None
) -> Array:
    """The grid (model, 2) of Matérn ranges, in the sites' unit of distance, and smoothnesses.

    The length scale, `range * sqrt(2 smoothness)`, runs from a fifth of the median distance between
    nearest neighbours to four times the longest distance: from no correlation to a nearly constant
    field. The exponential is the Matérn of smoothness one half. A `smoothness` fixes that of the
    Matérn, whose ranges are then as fine as the exponential's.
    """
    if smoothness is not None and (covariance != "matern" or not smoothness > 0):
        raise ValueError("only the Matérn covariance takes a smoothness, which must be positive")
    is_fitted = covariance == "matern" and smoothness is None
    distances = sites.distances(np.arange(len(sites)))
    spacing = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    least, most = np.log([spacing / 5, 4 * distances.max()])
    step = _RANGE_RATIOS["matern" if is_fitted else "exponential"]
    length_scales = np.exp(np.arange(least, most, np.log(step)))
    smoothnesses = _SMOOTHNESSES if is_fitted else [smoothness or 0.5]
    return np.array([(r / np.sqrt(2 * s), s) for s in smoothnesses for r in length_scales])


@dataclass(frozen=True)
class QuadraticForms:
    """The sufficient statistics of fields y on `count` sites, under each model's correlation R.

    A field is `N(mean * 1, variance * R)`. `ones` is `1' inv(R) 1` and `log_determinants` is
    `log det R`, both (model, 1). `sums` is `1' inv(R) y` and `squares` is `y' inv(R) y`, both
    (model, field). The methods return arrays (model, field).
    """

    count: int
    ones: Array
    log_determinants: Array
    sums: Array
    squares: Array

    def __add__(self, other: "QuadraticForms") -> "QuadraticForms":
        """The statistics of two independent fields that share their model, mean and variance."""
        return QuadraticForms(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def residual_squares(self, mean: Array | float) -> Array:
        """`(y - mean)' inv(R) (y - mean)`, kept above zero for the sake of its log."""
        return np.maximum(self.squares - mean * (2 * self.sums - mean * self.ones), 1e-300)

    def means(self, is_known: bool) -> Array:
        """The generalised least-squares estimate of the mean, or zero if the mean is known."""
        return self.sums / self.ones * (not is_known)

    def log_likelihoods(self, mean: Array) -> Array:
        """The log likelihood at this mean and the best variance, up to a constant."""
        variances = self.residual_squares(mean) / self.count
        return -(self.count * np.log(variances) + self.log_determinants) / 2

    def restricted_log_likelihoods(self, is_known: bool) -> Array:
        """The same with an unknown mean integrated out, since fitting it would bias the range."""
        mean = self.means(is_known)
        if is_known:
            return self.log_likelihoods(mean)
        return self.log_likelihoods(mean) + np.log(self.residual_squares(mean) / self.ones) / 2

    def mapped(self, change: Callable[[Array], Array]) -> "QuadraticForms":
        """The statistics with `change` applied to each of the four arrays."""
        parts = (self.ones, self.log_determinants, self.sums, self.squares)
        return QuadraticForms(self.count, *map(change, parts))

    # Other names for three methods, which are public through `FittedFields.forms`.
    misfits = residual_squares
    heights = log_likelihoods
    restricted_heights = restricted_log_likelihoods


class Whiteners:
    """The whitening matrix `R^(-1/2)` of each of the `models` (model, 2), on these sites.

    It is the symmetric inverse square root of the model's correlation R. On the sphere, models
    smoother than the exponential use chords, since with great circles they are no covariance.
    """

    def __init__(self, sites: Sites, models: Array) -> None:
        self.models = models
        self.count = len(sites)
        rows = np.arange(len(sites))
        # A grid has few distinct distances, so each correlation is computed once for each.
        self._lags = [
            np.unique(distances, return_inverse=True)
            for distances in (sites.distances(rows), sites.chords(rows))
        ]
        self._cache: dict[int, tuple[Array, float]] = {}

    def forms(self, fields: Array) -> QuadraticForms:
        """The statistics of `fields` (field, site) under every model."""
        rows = []
        for model in range(len(self.models)):
            whitening, log_determinant = self._whitening_matrix(model)
            ones = whitening.sum(axis=0)
            whitened = fields @ whitening
            rows.append(
                ([ones @ ones], [log_determinant], whitened @ ones, np.vecdot(whitened, whitened))
            )
        return QuadraticForms(self.count, *map(np.array, zip(*rows, strict=True)))

    def whiten(self, fields: Array, models: Array) -> Array:
        """Whiten each of `fields` (field, site) by its own model, whose index is in `models`."""
        whitened = np.empty(fields.shape)
        for model in np.unique(models):
            whitened[models == model] = fields[models == model] @ self._whitening_matrix(model)[0]
        return whitened

    def colour(self, normals: Array, model: int) -> Array:
        """Turn independent `normals` (field, site) into fields with that model's correlation."""
        return np.linalg.solve(self._whitening_matrix(model)[0], normals.T).T

    def _whitening_matrix(self, model: int) -> tuple[Array, float]:
        """`R^(-1/2)` and `log det R`."""
        if model in self._cache:
            return self._cache[model]
        range_, smoothness = self.models[model]
        lags, positions = self._lags[int(smoothness > 0.5)]
        values, vectors = np.linalg.eigh(matern_correlation(lags / range_, smoothness)[positions])
        values = np.maximum(values, _LEAST_EIGENVALUE)
        half = vectors * values**-0.25
        found = half @ half.T, float(np.log(values).sum())
        if (len(self._cache) + 1) * half.nbytes < _CACHE_BYTES:
            self._cache[model] = found
        return found
