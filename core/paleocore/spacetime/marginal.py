"""The model with its field and shifts integrated out, at fixed parameters.

The last end is treated as a noisy observation of the walk. Given it, the samples' covariance K is
semiseparable, so that the likelihood, its gradient and an exact draw of the field take time in
proportion to the number of steps. Weitzel (2020) has the model, but not this way of sampling it.

docs/derivations/spacetime-gradients.md derives it all. Numbers in brackets are its equations, and
the symbols are its own. The chief ones are:

    a, b, e   (mode,)   the spectra of the first end, the last end and the innovations
    sigma2    (step,)   the innovations' variances, whose running sum is s
    eta       (shift,)  the variances of the southern and the northern shift, and of the pattern's
    h         (time,)   the share of all steps that lie before each time
    g, v      (mode,)   the gap from the walk's expected end to the last end, and its variance
    X_bar               the derivative by X of the log determinant, log det K + sum(log v)
"""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.spacetime.covariance import Gradient, SampleCovariance, Variances
from paleocore.spacetime.record_errors import draw_errors, persistent_gradient
from paleocore.spacetime.sites import Rows, SampledSites


class Marginal:
    """The likelihood of the effects and the `variances`, given each sample's time in `times`.

    Only one that `is_differentiated` has a `gradient`, for which it keeps twice as much. Raises
    `LinAlgError` if K cannot be factorised.
    """

    def __init__(
        self, sites: SampledSites, times: Array, variances: Variances, is_differentiated: bool
    ) -> None:
        self.is_differentiated = is_differentiated
        self._sites, self._variances = sites, variances
        self._problem = sites.problem
        self._a, self._b = sites.problem.end_spectra
        self._rows = Rows(sites, times)
        self._covariance = SampleCovariance(sites, self._rows, variances, is_differentiated)
        self._K, self._v = self._covariance.factor, self._covariance.v

    @cached_property
    def gram(self) -> Array:
        """The matrix (effect, effect) for which the log likelihood is -c' gram c / 2, as in (32).

        That holds up to a constant, for effects c in which the first end's weights sum to one.
        """
        whitened, B = self._whitened_design, self._sites.B
        return whitened.T @ whitened + self._problem.ends_are_data * (B / self._v @ B.T)

    @property
    def log_determinant(self) -> float:
        """The rest of (8): the log likelihood is `-(c' gram c + log_determinant) / 2`."""
        return self._K.log_determinant + self._problem.ends_are_data * np.log(self._v).sum()

    def gradient(self, factor: Array) -> Gradient:
        """The mean gradient (30) of the log likelihood, if the mean of c c' is `factor' factor`.

        `factor` is (any, effect). For known effects c it is the single row c.
        """
        sigma2, e, errors = self._variances.sigma2, self._variances.e, self._variances.errors
        is_given = not self._problem.ends_are_data
        w_squared = np.zeros((len(sigma2), len(e))) + is_given / self._v  # (R12)
        z_squared = np.zeros(len(self._variances.eta))
        by_errors = np.zeros(3)
        alphas = self._K.back_substitute(-self._whitened_design @ factor.T).T
        for alpha, g in zip(alphas, factor @ self._sites.B, strict=True):
            w, z = self._back_to_noise(alpha, g)
            w_squared += w[1:] ** 2 - is_given * (g / self._v) ** 2
            z_squared += (z**2).sum(axis=0)
            if errors and (records := self._problem.records):
                by_errors[1:] += persistent_gradient(records, errors, self._by_sample(alpha))
        from_fit = Gradient(w_squared @ e, z_squared, sigma2 @ w_squared, by_errors)
        from_fit += self._covariance.noise_gradient((alphas**2).sum(axis=0))
        return (from_fit + self._log_determinant_gradient * -1) * 0.5

    def draw(self, effects: Array, rng: Generator) -> tuple[Array, Array]:
        """A posterior draw of the field (time, cell) and of the shifts (step, shift), in kelvin.

        It is a prior draw, corrected by kriging its residuals from the data, as in (33).
        """
        walk, sites, eta = self._problem.walk, self._sites, self._variances.eta
        # Index 0 is the first field, and index j the step to time j.
        variances = np.vstack([self._a, self._variances.sigma2[:, None] * self._variances.e])
        increments = np.sqrt(variances) * rng.standard_normal(variances.shape)
        shifts = np.sqrt(eta) * rng.standard_normal((walk.times - 1, len(eta)))
        shifts += effects[sites.totals] / len(shifts) - shifts.mean(axis=0)  # given their total
        g = effects @ sites.B - increments.sum(axis=0)
        g += np.sqrt(self._b) * rng.standard_normal(len(g))
        increments += np.vstack([effects @ sites.A, shifts @ walk.patterns])

        at_rows = self._rows.read(sites.modes.values(increments.cumsum(axis=0)))
        r = self._rows.y + self._draw_errors(rng) - at_rows - self._regress_on_gap(g)  # (7)
        w, z = self._back_to_noise(self._K.solve(r), g)
        increments += variances * w
        shift_corrections = eta * z
        increments[1:] += shift_corrections @ walk.patterns
        return walk.lattice.to_cells(increments.cumsum(axis=0)), shifts + shift_corrections

    def record_precisions(self, factor: Array) -> tuple[list[Array], Array]:
        """Each record's diagonal block of the samples' precision, and alpha (sample,).

        The first row of `factor` (any, effect) is the effects' posterior mean, and the others are a
        factor of their covariance. The effects are then integrated out by the Woodbury identity.
        """
        assert self._problem.records is not None
        transposed = self._K.inverse_factor().T
        rows = np.argsort(self._rows.order)
        alphas = (transposed @ (-self._whitened_design @ factor.T))[rows]
        blocks = []
        for own in self._problem.records.slices():
            part, spread = transposed[rows[own]], alphas[own, 1:]
            blocks.append(part @ part.T - spread @ spread.T)
        return blocks, alphas[:, 0]

    @cached_property
    def _whitened_design(self) -> Array:
        """X (row, effect) of (32), for which the residuals are -X c, after `whiten`."""
        sites, rows = self._sites, self._rows
        X = (sites.A_at_sites[:, rows.sites] + self._regress_on_gap(sites.B)).T.copy()
        h = rows.places / (self._problem.walk.times - 1)
        X[:, sites.totals] += h[:, None] * sites.Q[rows.sites]
        X[:, : self._problem.member_counts[0]] -= rows.y[:, None]
        return self._K.whiten(X)

    @cached_property
    def _log_determinant_gradient(self) -> Gradient:
        """It does not depend on the effects."""
        return self._covariance.log_determinant_gradient()

    def _back_to_noise(self, alpha: Array, g: Array) -> tuple[Array, Array]:
        """w (time, mode) and z (step, shift), from `alpha` (row,) and the gap.

        Multiplied by their prior variances, they are the posterior means of what must be added to
        the path's start and innovations, and to its shifts.
        """
        by_time = self._sites.modes.mode_gradients(self._rows.spread(alpha))
        tail = by_time[::-1].cumsum(axis=0)[::-1]  # (28)
        explained = self._a * tail[0] + self._variances.e * (self._variances.sigma2 @ tail[1:])
        w = tail + (g - explained) / self._v  # (29)
        z = tail[1:] @ self._problem.walk.patterns.T
        return w, z - z.mean(axis=0)

    def _regress_on_gap(self, g: Array) -> Array:
        """How far a gap (..., mode) moves the mean (..., row): the last term of (7)."""
        from_a = self._sites.modes.values(g / self._v * self._a)
        from_e = self._sites.modes.values(g / self._v * self._variances.e)
        sites = self._rows.sites
        return from_a[..., sites] + self._covariance.s * from_e[..., sites]

    def _draw_errors(self, rng: Generator) -> Array:
        """A prior draw (row,) of all that separates the rows from the field."""
        errors, records = self._variances.errors, self._problem.records
        shared = draw_errors(records, errors, rng)[self._rows.order] if errors and records else 0
        return rng.normal(shared, np.sqrt(self._covariance.noise))

    def _by_sample(self, by_row: Array) -> Array:
        by_sample = np.empty(len(by_row))
        by_sample[self._rows.order] = by_row
        return by_sample
