"""The walk's parameters as one unbounded vector, the position, and its prior.

In order, a position holds:

- the logs of the innovation variances, of which a steady walk has one;
- the logs of the shift variances;
- with records, the log of the nugget's square; and for a persistent error the logs of
  `sd^2 / persistence` and of `1 / persistence`, which the samples constrain separately;
- the log of the range, and on the plane the logit of the anisotropy's share of 90 degrees;
- unless the walk is steady, the log of the shape of the innovation variances' prior.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from paleocore.arrays import Array
from paleocore.spacetime.covariance import MOST_PERSISTENCES, Gradient, Variances
from paleocore.spacetime.evolution import variance_log_prior
from paleocore.spacetime.model import STEADY_LOG_SD, STEADY_MEDIAN, Problem
from paleocore.spacetime.records import ERROR_NAMES, LOG_ERROR_SD, RecordErrors

_TO_LOG_ERRORS = np.array([[0.5, 0, 0], [0, 0.5, -0.5], [0, 0, -1]])  # from a position's entries
_MARGIN = 1e-6


class Coordinates:
    """Where each parameter of a `problem` is in a position."""

    def __init__(self, problem: Problem) -> None:
        self._walk = walk = problem.walk
        steps = walk.times - 1
        medians = problem.records.median_errors(steps) if problem.records else np.empty(0)
        self._log_medians = np.log(medians)
        self._to_log_errors = _TO_LOG_ERRORS[: len(medians), : len(medians)]
        sizes = [1 if walk.is_steady else steps, walk.shift_count, len(medians)]
        ends = np.cumsum([0, *sizes, 1 + walk.is_anisotropic]).tolist()
        self.variances, self.shift_variance, self.errors, self.spectrum = map(slice, ends, ends[1:])
        """The `spectrum` has the range, and any anisotropy."""
        self.all_variances = slice(self.errors.stop)
        """All those before the range. The likelihood flattens out as any of them falls."""
        self.in_likelihood = slice(ends[-1])
        """All but the shape, which is only in the prior."""
        self.size = ends[-1] + (not walk.is_steady)

    def typical(self) -> Array:
        """A position from which to start a search."""
        position = np.ones(self.size)
        position[self.all_variances] = -1
        position[self.spectrum] = 0
        position[self.spectrum.start] = math.log(self._walk.mean_range)
        position[self.errors] = np.linalg.solve(self._to_log_errors, self._log_medians)
        return position

    def bounded(self, positions: Array) -> Array:
        """`positions` (..., entry), with any persistence reflected at its prior's lower bound."""
        positions = positions.copy()
        if len(self._log_medians) > 1:
            rates = positions[..., self.errors.stop - 1 : self.errors.stop]
            highest = math.log(MOST_PERSISTENCES / (self._walk.times - 1)) - _MARGIN
            rates -= 2 * np.maximum(rates - highest, 0)
        return positions

    def parameters(self, position: Array) -> dict[str, Any]:
        """In their own units: square kelvin for variances, and degrees for the anisotropy."""
        found = {
            "variances": np.exp(position[self.variances]) * np.ones(self._walk.times - 1),
            "shift_variance": np.exp(position[self.shift_variance]),
            "range": math.exp(position[self.spectrum.start]),
        }
        if not self._walk.is_steady:
            found["shape"] = math.exp(position[-1])
        if self._walk.is_anisotropic:
            found["anisotropy"] = 90 * special.expit(position[self.spectrum.start + 1])
        return found | dict(zip(ERROR_NAMES, np.exp(self._log_errors(position)), strict=False))

    def record_errors(self, position: Array) -> RecordErrors | None:
        found = np.exp(self._log_errors(position))
        return RecordErrors(*found) if len(found) else None

    def variances_at(self, position: Array) -> Variances:
        at = self.parameters(position)
        e = self._walk.lattice.spectrum(at["range"], at.get("anisotropy", 0.0))
        return Variances(at["variances"], at["shift_variance"], e, self.record_errors(position))

    def position_gradient(self, position: Array, gradient: Gradient) -> Array:
        """From one by the `Variances`: equation (31) of docs/derivations/spacetime-gradients.md."""
        at, variances = self.parameters(position), self.variances_at(position)
        nu = at.get("anisotropy", 0.0)
        jacobian = self._walk.lattice.log_spectrum_jacobian(at["range"], nu)
        by_spectrum = jacobian @ (gradient.e * variances.e)
        by_spectrum[1:] *= nu * (1 - nu / 90)
        by_variances = gradient.sigma2 * variances.sigma2
        found = np.zeros(self.size)
        found[self.variances] = by_variances.sum() if self._walk.is_steady else by_variances
        found[self.shift_variance] = gradient.eta * variances.eta
        found[self.spectrum] = by_spectrum
        found[self.errors] = gradient.log_errors[: len(self._log_medians)] @ self._to_log_errors
        return found

    def log_prior(self, position: Array) -> tuple[float, Array]:
        """The log prior of the position, with its Jacobian, and its gradient.

        The walk's priors are those of Weitzel (2020, section 4.2.4). The scale of the innovation
        variances' prior is integrated out.
        """
        walk = self._walk
        gradient = np.empty(len(position))
        if walk.is_steady:
            deviations = (position[0] - math.log(STEADY_MEDIAN)) / STEADY_LOG_SD
            value, gradient[0] = -(deviations**2) / 2, -deviations / STEADY_LOG_SD
        else:
            value, gradient[self.variances], gradient[-1] = variance_log_prior(
                walk, position[self.variances], position[-1]
            )

        # An inverse gamma prior for each shift variance eta.
        shape, scale = walk.shift_prior
        log_eta = position[self.shift_variance]
        scaled = scale * np.exp(-log_eta)
        value -= (shape * log_eta + scaled).sum()
        gradient[self.shift_variance] = scaled - shape

        # A gamma prior for the range, and a uniform one for the anisotropy's share of 90 degrees.
        first = self.spectrum.start
        relative_range = np.exp(position[first]) / walk.mean_range
        value += walk.range_shape * (position[first] - relative_range)
        gradient[first] = walk.range_shape * (1 - relative_range)
        if walk.is_anisotropic:
            share = special.expit(position[first + 1])
            value += np.log(share * (1 - share))
            gradient[first + 1] = 1 - 2 * share

        standardised = (self._log_errors(position) - self._log_medians) / LOG_ERROR_SD
        gradient[self.errors] = -standardised @ self._to_log_errors / LOG_ERROR_SD
        return value - standardised @ standardised / 2, gradient

    def _log_errors(self, position: Array) -> Array:
        return self._to_log_errors @ position[self.errors]
