"""A cheap approximation of the parameters' log likelihood, to steer the collapsed sampler.

It affects how often proposals are accepted, and not the posterior. It has no published source.

The likelihood is far from quadratic in the log of a variance. It is flat where that variance is
too small for the samples to see. And the samples see the field's small scales, so they constrain
an innovation variance only together with the range. The surrogate is therefore a quadratic in
*warped* coordinates, which are those of a position but for each log variance x:

    warped = log(exp(x + tilt) + exp(floor_x)).

For the innovations, `tilt = slopes . (spectrum - spectrum_origin)`, where `spectrum` stands for the
position's entries of the range and the anisotropy. For the other variances it is zero.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, optimize, special

from paleocore.arrays import Array
from paleocore.spacetime.coordinates import Coordinates

_LEAST_CURVATURE = 0.02  # a floor on the eigenvalues, so that the surrogate has a maximum
_LARGEST_SLOPE = 4.0
_MOST_FREE_FLOORS = 12
_FLOOR_BOUNDS = (-6.0, 3.0)  # of a floor, from the mean log variance of its kind
_FLOOR_CHANGES = np.linspace(-2.5, 2.5, 11)  # of each of many floors, from their common one


@dataclass(frozen=True)
class Warp:
    """The map to warped coordinates, for positions (..., entry)."""

    coordinates: Coordinates
    floors: Array
    slopes: Array
    spectrum_origin: Array

    def __call__(self, positions: Array) -> tuple[Array, Array]:
        """The warped positions, and the derivatives (..., variance) of the variances' entries."""
        tilt = (positions[..., self.coordinates.spectrum] - self.spectrum_origin) @ self.slopes
        warped = positions.copy()
        warped[..., self.coordinates.variances] += tilt[..., None]
        variances = warped[..., self.coordinates.all_variances]
        derivatives = special.expit(variances - self.floors)
        np.logaddexp(variances, self.floors, out=variances)
        return warped, derivatives

    def to_position_gradient(self, gradients: Array, derivatives: Array) -> Array:
        """From `gradients` (..., entry) by the warped coordinates, by the chain rule."""
        found = gradients.copy()
        found[..., self.coordinates.all_variances] *= derivatives
        total = found[..., self.coordinates.variances].sum(axis=-1, keepdims=True)
        found[..., self.coordinates.spectrum] += total * self.slopes
        return found

    def to_warped_gradient(self, gradients: Array, derivatives: Array) -> Array:
        """The inverse of `to_position_gradient`."""
        found = gradients.copy()
        total = found[..., self.coordinates.variances].sum(axis=-1, keepdims=True)
        found[..., self.coordinates.spectrum] -= total * self.slopes
        found[..., self.coordinates.all_variances] /= derivatives
        return found


@dataclass(frozen=True)
class Surrogate:
    """A quadratic in warped coordinates, by its `gradient` and `negative_hessian` at `centre`."""

    warp: Warp
    centre: Array
    gradient: Array
    negative_hessian: Array

    def log_likelihood(self, position: Array) -> tuple[float, Array]:
        """Its value and its gradient. With d = warped - centre, the value is g'd - d'Hd / 2."""
        warped, derivatives = self.warp(position)
        offset = warped - self.centre
        curved = self.negative_hessian @ offset
        gradient = self.warp.to_position_gradient(self.gradient - curved, derivatives)
        return offset @ (self.gradient - curved / 2), gradient

    def curvature(self, position: Array) -> Array:
        """The negative Hessian by the position, without the warp's own second derivatives."""
        derivatives = self.warp(position)[1]
        half = self.warp.to_position_gradient(self.negative_hessian, derivatives)
        return self.warp.to_position_gradient(half.T, derivatives)

    def misfits(self, positions: Array, gradients: Array) -> Array:
        """Exact `gradients` (point, entry) less its own."""
        return gradients - [self.log_likelihood(position)[1] for position in positions]

    def corrected(self, positions: Array, gradients: Array) -> Self:
        """With the mean misfit to further exact `gradients` (point, entry) added to its own."""
        misfit = self.misfits(positions, gradients).mean(axis=0)
        change = self.warp.to_warped_gradient(misfit, self.warp(positions)[1].mean(axis=0))
        return replace(self, gradient=self.gradient + change)

    @classmethod
    def fitted(cls, coordinates: Coordinates, positions: Array, gradients: Array) -> Self:
        """By least squares on exact `gradients` (point, entry), at more `positions` than entries.

        For a given warp that has a closed form, so only the warp is searched for. Many floors first
        move together, and each then takes the value that suits its own variance's gradient best.
        """
        origin = positions[:, coordinates.spectrum].mean(axis=0)
        level = positions[:, coordinates.all_variances].mean(axis=0)
        level[coordinates.variances] = level[coordinates.variances].mean()

        def regressed(floors: Array, slopes: Array) -> tuple[Self, Array]:
            warp = Warp(coordinates, level + floors, slopes, origin)
            return cls._regressed(warp, positions, gradients)

        count = len(level) if len(level) <= _MOST_FREE_FLOORS else 1

        def loss(free: Array) -> float:
            return np.log(regressed(free[:count], free[count:])[1].sum() + np.finfo(float).tiny)

        bounds = [_FLOOR_BOUNDS] * count + [(-_LARGEST_SLOPE, _LARGEST_SLOPE)] * len(origin)
        best = optimize.minimize(loss, np.zeros(len(bounds)), bounds=bounds, tol=1e-3).x
        floors, slopes = best[:count], best[count:]
        if count < len(level):
            tried = floors + _FLOOR_CHANGES
            misfits = [regressed(floor, slopes)[1][coordinates.all_variances] for floor in tried]
            floors = tried[np.argmin(misfits, axis=0)]
        found: Self = regressed(floors, slopes)[0]
        eigenvalues, eigenvectors = np.linalg.eigh(found.negative_hessian)
        concave = eigenvectors * np.maximum(eigenvalues, _LEAST_CURVATURE) @ eigenvectors.T
        return cls(found.warp, found.centre, found.gradient, concave)

    @classmethod
    def _regressed(cls, warp: Warp, positions: Array, gradients: Array) -> tuple[Self, Array]:
        """The best quadratic, and the sum (entry,) of its squared, standardised misfits.

        For standardised coordinates Z and centred gradients Y, the symmetric H that minimises
        |Y + Z H| solves the Lyapunov equation Z'Z H + H Z'Z = -(Z'Y + Y'Z).
        """
        warped, derivatives = warp(positions)
        targets = warp.to_warped_gradient(gradients, derivatives)
        centre, scales, mean = warped.mean(axis=0), warped.std(axis=0), targets.mean(axis=0)
        Z = (warped - centre) / scales
        products = Z.T @ ((targets - mean) * scales)
        eigenvalues, vectors = linalg.eigh(Z.T @ Z)
        rotated = vectors.T @ (products + products.T) @ vectors
        H = -vectors @ (rotated / np.add.outer(eigenvalues, eigenvalues)) @ vectors.T
        misfits = warp.to_position_gradient(targets - mean + Z @ H / scales, derivatives)
        squares = (misfits**2).sum(axis=0) * positions.var(axis=0)
        return cls(warp, centre, mean, H / np.outer(scales, scales)), squares
