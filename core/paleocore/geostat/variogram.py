"""Variograms: measuring one, fitting a model to it, and simulating fields from the model."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy import linalg, optimize, special

from paleocore.arrays import Array
from paleocore.geostat.sites import Sites

Family = Literal["circular", "spherical", "exponential", "matern"]

_BINS = 15
_TRIAL_RANGES = 60  # on the coarse grid with which a fit starts
_NEGLIGIBLE_CORRELATION = 0.05  # the convention for an effective range
_JITTER = 1e-8  # of the sill, which keeps the covariance of coincident sites definite


def matern_correlation(scaled: Array, smoothness: float) -> Array:
    """The Matérn correlation `2^(1 - v) / Gamma(v) * s^v K_v(s)`, for the `smoothness` v.

    `scaled` is s, the distance over the range, without a factor sqrt(2 v), as in R's gstat. K_v is
    the modified Bessel function of the second kind.
    """
    if smoothness == 0.5:
        return np.exp(-scaled)
    if smoothness in (1.5, 2.5):
        return (1 + scaled + (smoothness == 2.5) * scaled**2 / 3) * np.exp(-scaled)
    safe = np.maximum(scaled, 1e-10)
    factor = 2 ** (1 - smoothness) / math.gamma(smoothness)
    return np.minimum(factor * safe**smoothness * special.kv(smoothness, safe), 1)


@dataclass(frozen=True)
class Variogram:
    """An isotropic variogram model: the semivariance is `nugget + sill * (1 - correlation)`.

    With s for the distance over `range`, the correlation of each `family` is (Cressie 1993):

    - "exponential": `exp(-s)`.
    - "matern": `2^(1 - v) / Gamma(v) * s^v K_v(s)`, for the `smoothness` v and Bessel function K.
    - "spherical": `1 - 1.5 s + 0.5 s^3`, and zero from s = 1.
    - "circular": `2 / pi * (arccos(s) - s sqrt(1 - s^2))`, and zero from s = 1.

    `range` is in the unit of the distances, kilometres on the sphere, and zero means no spatial
    structure. `sill` is the variance of the correlated part (the partial sill) and `nugget` that of
    the independent part, in the field's squared units. Only the Matérn uses `smoothness`, whose
    default is that of Trachsel and Telford (2016, section 2).
    """

    family: Family
    range: float
    sill: float = 1.0
    nugget: float = 0.0
    smoothness: float = 1.8

    def correlation(self, distances: Array) -> Array:
        """The correlation at `distances`, of any shape and in the unit of `range`; no nugget."""
        if self.range == 0:
            return (distances == 0).astype(float)
        scaled = distances / self.range
        if self.family in ("exponential", "matern"):
            return matern_correlation(scaled, self.smoothness if self.family == "matern" else 0.5)
        scaled = np.minimum(scaled, 1)
        if self.family == "spherical":
            return 1 - 1.5 * scaled + 0.5 * scaled**3
        return 2 / np.pi * (np.arccos(scaled) - scaled * np.sqrt(1 - scaled**2))

    def semivariance(self, distances: Array) -> Array:
        """`nugget + sill * (1 - correlation)` at `distances`, in their shape.

        That is half the expected squared difference between two sites. At a distance of zero it is
        the nugget, as for two samples from one place.
        """
        return self.nugget + self.sill * (1 - self.correlation(distances))

    def effective_range(self) -> float:
        """The distance at which the correlation ends, or falls to 0.05 if it never does."""
        if self.family in ("circular", "spherical") or self.range == 0:
            return self.range
        return optimize.brentq(
            lambda distance: self.correlation(np.array(distance)) - _NEGLIGIBLE_CORRELATION,
            0,
            100 * self.range,
        )

    def simulate(self, sites: Sites, count: int, rng: Generator) -> Array:
        """Draw `count` Gaussian fields (site, count) of mean zero at `sites`, with `rng`.

        They are `root(sites)` times standard normals, so each has the variance `sill + nugget`.
        """
        return self.root(sites) @ rng.standard_normal((len(sites), count))

    def root(self, sites: Sites) -> Array:
        """The lower Cholesky factor (site, site) of the covariance at `sites`.

        The covariance is `sill * correlation + nugget * I`, with 1e-8 of the sill added to the
        diagonal. On the sphere the distances are chords, since great circles would make it
        indefinite for a Matérn field smoother than the exponential. The circular family is not
        valid there at all, and raises `ValueError`.
        """
        if sites.is_spherical and self.family == "circular":
            raise ValueError("a circular variogram is no covariance on the sphere; choose another")
        lags, positions = np.unique(sites.chords(np.arange(len(sites))), return_inverse=True)
        covariance = self.sill * self.correlation(lags)[positions].reshape(len(sites), -1)
        covariance[np.diag_indices(len(sites))] += self.nugget + _JITTER * self.sill
        return linalg.cholesky(covariance, lower=True, overwrite_a=True)


@dataclass(frozen=True)
class EmpiricalVariogram:
    """A variogram measured from data, by the classical estimator of Matheron (1963).

    Each array has one entry for each bin of distance that has pairs of sites. `distances` is their
    mean distance, `semivariances` is half their mean squared difference, and `pairs` is their
    number. `EmpiricalVariogram.measure` makes one, and `fit` turns it into a model.
    """

    distances: Array
    semivariances: Array
    pairs: Array

    @classmethod
    def measure(
        cls, sites: Sites, values: Array, *, by_chords: bool = False, cutoff: float | None = None
    ) -> "EmpiricalVariogram":
        """The variogram of `values` (site,) at `sites`, which must have no gaps.

        Pairs fall into 15 bins of equal width, up to the `cutoff`, which by default is a third of
        the longest distance. Distances are in the sites' unit, and with `by_chords` are the chords
        that `Variogram.simulate` uses. Semivariances are in the values' squared units. It raises
        `ValueError` if fewer than three bins have pairs.
        """
        width = cutoff / _BINS if cutoff else sites.longest_distance() / (3 * _BINS)
        if width == 0:
            raise ValueError("all sites are at one place, so that there is no variogram")
        sums = np.zeros((3, _BINS))
        for rows in sites.chunks():
            distances = sites.chords(rows) if by_chords else sites.distances(rows)
            kept = (rows[:, None] < np.arange(len(sites))) & (distances < _BINS * width)
            half_squares = (values[rows, None] - values)[kept] ** 2 / 2
            bins = np.minimum((distances[kept] / width).astype(int), _BINS - 1)
            sums += [
                np.bincount(bins, part, _BINS) for part in (None, distances[kept], half_squares)
            ]
        pairs, distances, half_squares = sums[:, sums[1] > 0]
        if len(pairs) < 3:
            raise ValueError("the sites are too few, or too clustered, for a variogram")
        return cls(distances / pairs, half_squares / pairs, pairs)

    def misfit(self, model: Variogram) -> float:
        """The weighted sum of squares that `fit` minimises."""
        errors = self.semivariances - model.semivariance(self.distances)
        return float(self.pairs @ (errors / self.distances) ** 2)

    def fit(self, family: Family, longest_range: float, smoothness: float = 1.8) -> Variogram:
        """The `Variogram` of this `family` and `smoothness` that fits best.

        It minimises `sum(pairs / distances^2 * (semivariances - model)^2)`, the default weighting
        of R's gstat. For each range, the nugget and sill follow by non-negative least squares. The
        range is searched on a grid from a tenth of the first bin's distance to `longest_range`, in
        the same unit, and then refined.

        If the fit has next to no sill, or an effective range within the first bin's distance, the
        result is a pure nugget with a range of zero.
        """
        weights = np.sqrt(self.pairs) / self.distances

        def fitted(log_range: float) -> tuple[float, Variogram]:
            unit_model = Variogram(family, math.exp(log_range), smoothness=smoothness)
            design = np.column_stack([weights, weights * unit_model.semivariance(self.distances)])
            (nugget, sill), residual_norm = optimize.nnls(design, weights * self.semivariances)
            return residual_norm, replace(unit_model, sill=sill, nugget=nugget)

        trials = np.log(np.geomspace(self.distances[0] / 10, longest_range, _TRIAL_RANGES))
        best = int(np.argmin([fitted(trial)[0] for trial in trials]))
        bounds = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
        model = fitted(optimize.minimize_scalar(lambda at: fitted(at)[0], bounds=bounds).x)[1]
        if model.sill <= _JITTER * model.nugget or model.effective_range() <= self.distances[0]:
            return Variogram(family, 0.0, 0.0, model.sill + model.nugget, smoothness)
        return model
