"""The joint Gaussian of a field and its proxies, given the parameters."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack  # SciPy's wrappers cost more than a small network's algebra

from paleocore.arrays import Array
from paleocore.spatial.dispersion import Parameters, term_deviations
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleocore.spatial.terms import Term, TermsAtProxies

_HALF_LOG_TWO_PI = np.log(2 * np.pi) / 2


class ObservedField:
    """A process stage together with the Gaussian proxies that observe it.

    Given the parameters, the field x is N(m, C) and the proxies are y = H x + e, where H picks each
    value's unknown and the errors e have the covariance R. So y is N(H m, S), with S = H C H' + R.
    With a discrepancy, C includes the covariance scale and the shared error, and R the nuggets. All
    values of one unknown share the first, and those that are also of one record the second.

    Where the methods take `variances`, those of independent errors replace the proxies' own and the
    record nugget. That serves `MergedField`.
    """

    def __init__(self, process: ProcessStage, proxies: GaussianProxies) -> None:
        self.process = process
        self.proxies = proxies
        unknowns = proxies.unknowns
        self._prior_covariances = [
            covariance[np.ix_(unknowns, unknowns)] for covariance in process.covariances
        ]
        self._variables = process.ensemble.variables[unknowns]
        self._terms = TermsAtProxies(process.terms, unknowns, self._variables)
        self._groups = {
            "nugget": proxies.groups_by_unknown(),
            "record_nugget": proxies.groups_by_record(),
        }
        self._pairs = {name: np.nonzero(own[:, None] == own) for name, own in self._groups.items()}
        self.residuals = (proxies.values - process.ensemble.members[:, unknowns]).T
        """Of shape (value, member). Mean weights w sum to one, so they leave `residuals @ w`."""

    def marginal_likelihood(
        self, parameter_set: int, parameters: Parameters
    ) -> tuple[Array, float]:
        """The `likelihood` for one draw of the parameters."""
        return self.likelihood(self.cholesky_factor(parameter_set, parameters))

    def draw_given_proxies(
        self, means: Array, sets: Array, parameters: Parameters, rng: Generator
    ) -> Array:
        """`draw_fields` at the proxies' own values."""
        return self.draw_fields(means, sets, parameters, self.proxies.values, rng)

    def cholesky_factor(
        self, parameter_set: int, parameters: Parameters, variances: Array | None = None
    ) -> Array:
        """The lower Cholesky factor (value, value) of S, for one draw of the parameters."""
        if variances is None:
            covariance = self.proxies.covariance(float(parameters.get("record_correlation", 0)))
        else:
            covariance = np.diag(variances)
        if self._prior_covariances and "covariance_scale" in parameters:
            scales = np.sqrt(parameters["covariance_scale"])[self._variables]
            covariance += self._prior_covariances[parameter_set] * scales * scales[:, None]
        elif self._prior_covariances:
            covariance += self._prior_covariances[parameter_set]
        for name in _nuggets(parameters, variances):
            rows, columns = self._pairs[name]
            covariance[rows, columns] += parameters[name][self._variables[rows]] ** 2
        if self.process.terms:
            self._terms.add_to(covariance, term_deviations(parameters))
        factor, failure = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError(
                "the prior covariance at the proxies, with their errors, is not positive definite"
            )
        return factor

    def likelihood(self, factor: Array, values: Array | None = None) -> tuple[Array, float]:
        """The Gram matrix and offset for which `log N(y; H m, S) = offset - w' gram w / 2`.

        Here w are the mean weights, and `factor` is from `cholesky_factor`. The `values` y are by
        default the proxies' own.
        """
        if not len(factor):  # LAPACK refuses an empty system
            return self.residuals.T @ self.residuals, 0.0
        residuals = self.residuals
        if values is not None:
            residuals = residuals + (values - self.proxies.values)[:, None]
        whitened = lapack.dtrtrs(factor, residuals, lower=True)[0]
        offset = -np.log(factor.diagonal()).sum() - len(factor) * _HALF_LOG_TWO_PI
        return whitened.T @ whitened, offset

    def draw_fields(
        self,
        means: Array,
        sets: Array,
        parameters: Parameters,
        values: Array,
        rng: Generator,
        variances: Array | None = None,
    ) -> Array:
        """Fields (draw, unknown) from their distribution given the proxies and the parameters.

        By Matheron's rule, a prior draw x and a draw e of the errors give the conditional draw
        `x + C H' inv(S) (y - H x - e)`. The prior `means` are (draw, unknown), and `sets` and
        `parameters` have one leading entry a draw. The `values` y are (value,) or (draw, value),
        and any `variances` (draw, value).
        """
        process, unknowns = self.process, self.proxies.unknowns
        variables = process.ensemble.variables
        ones = np.ones((len(sets), len(process.ensemble.present)))
        scales = np.sqrt(parameters.get("covariance_scale", ones))
        fields = means.copy()
        if process.covariances:
            fields += scales[:, variables] * process.draw_anomalies(sets, rng)
        for term, deviations in self._with_deviations(parameters):
            fields += deviations[:, variables] * term.draw(len(sets), rng)
        errors = self._draw_errors(parameters, len(sets), rng, variances)
        innovations = values - fields[:, unknowns] - errors
        if not len(unknowns):
            return fields

        weights = np.empty_like(innovations)  # inv(S) times the innovations
        for rows, parameter_set, shared in group_by_covariance(sets, parameters):
            own = None if variances is None else variances[rows[0]]
            factor = self.cholesky_factor(parameter_set, shared, own)
            weights[rows] = lapack.dpotrs(factor, innovations[rows].T, lower=True)[0].T
        for chosen in np.unique(sets) if process.covariances else ():
            rows = np.flatnonzero(sets == chosen)
            scaled = (weights * scales[:, self._variables])[rows]
            moves = scaled @ process.covariances[chosen][unknowns]
            fields[rows] += scales[rows][:, variables] * moves
        for term, deviations in self._with_deviations(parameters):
            moves = term.times(weights * deviations[:, self._variables], unknowns)
            fields += deviations[:, variables] * moves
        return fields

    def _with_deviations(self, parameters: Parameters) -> list[tuple[Term, Array]]:
        """Each term that is not dense, with the factors (draw, variable) on its fields."""
        if not (terms := self.process.terms):
            return []
        return list(zip(terms, term_deviations(parameters).swapaxes(0, 1), strict=True))

    def _draw_errors(
        self, parameters: Parameters, count: int, rng: Generator, variances: Array | None
    ) -> Array:
        """The errors e (draw, value)."""
        if variances is None:
            correlations = parameters.get("record_correlation", np.zeros(count))
            errors = self.proxies.draw_noise(correlations, rng)
        else:
            errors = np.sqrt(variances) * rng.standard_normal(variances.shape)
        for name in _nuggets(parameters, variances):
            normals = rng.standard_normal(errors.shape)[:, self._groups[name]]
            errors += parameters[name][:, self._variables] * normals
        return errors


def _nuggets(parameters: Parameters, variances: Array | None) -> list[str]:
    names = ("nugget", "record_nugget") if variances is None else ("nugget",)
    return [name for name in names if name in parameters]


def group_by_covariance(
    sets: Array, parameters: Parameters
) -> Iterator[tuple[Array, int, Parameters]]:
    """Each group of draws that share a covariance, as its rows, parameter set and parameters."""
    _, groups = np.unique(
        np.column_stack([sets, *(p.reshape(len(sets), -1) for p in parameters.values())]),
        axis=0,
        return_inverse=True,
    )
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        yield rows, sets[rows[0]], {name: values[rows[0]] for name, values in parameters.items()}
