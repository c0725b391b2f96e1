"""Checks of a reconstruction against its own Gaussian proxies.

Two things can show that prior and data conflict. The proxies of a region may lie farther from the
ensemble, on average, than the ensemble's covariance allows (Box 1980). Or their residuals, with
each cell predicted from the others, may be too large, or mostly of one sign.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy  # it loads `stats` on first use
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.spatial.leave_out import predict_withheld
from paleocore.spatial.observed import ObservedField
from paleocore.validation.scores import score_draws
from paleocore.validation.splits import group_folds

_PARAMETER_DRAWS = 200
_PREDICTIVE_DRAWS = 1000


@dataclass(frozen=True)
class RegionCheck:
    """Figures for the proxies of one variable in one region, in which all `cells` count equally.

    `misfit` is their mean minus the ensemble's, and `misfit_sd` what the ensemble's covariance and
    their errors give as its standard deviation. A residual is a proxy minus its prediction from the
    other cells. `share_above` is that of the cells whose residual is positive, and `coverage_90`
    that within their 90% interval.
    """

    cells: int
    misfit: float
    misfit_sd: float
    mean_residual: float
    rms_residual: float
    share_above: float
    coverage_90: float

    @property
    def p_misfit(self) -> float:
        """The two-sided p-value of the misfit."""
        return float(2 * scipy.stats.norm.sf(abs(self.misfit) / self.misfit_sd))

    @property
    def p_signs(self) -> float:
        """That of the sign test. Neighbours' residuals tend to oppose, which makes it cautious."""
        return float(scipy.stats.binomtest(round(self.share_above * self.cells), self.cells).pvalue)

    @property
    def p_coverage(self) -> float:
        """The probability of covering as few cells, if each is covered with probability 0.9."""
        return float(scipy.stats.binom.cdf(round(self.coverage_90 * self.cells), self.cells, 0.9))


class ProxyCheck:
    """The residuals of the proxies in `observed`, under a `posterior` that was fitted to them.

    `residuals` and `covered` have an entry for each value. They come from reweighting the posterior
    as in `leave_out`, without refits. That understates an outlier's residual a little, which suits
    a check but not a score.
    """

    def __init__(
        self, observed: ObservedField, posterior: Mapping[str, Array], rng: Generator
    ) -> None:
        self._observed = observed
        proxies = observed.proxies
        folds = group_folds(observed.process.ensemble.cells[proxies.unknowns])
        predictions = predict_withheld(
            observed,
            posterior,
            folds,
            _PREDICTIVE_DRAWS,
            rng,
            fitted_to_withheld=True,
            most_draws=_PARAMETER_DRAWS,
        )
        order = np.argsort(np.concatenate([fold.tested for fold in folds]))
        scores = score_draws(np.hstack([p.draws for p in predictions])[:, order], proxies.values)
        self.residuals, self.covered = -scores["bias"], scores["coverage_90"]
        self._ensemble_covariance = _covariance_under_the_ensemble(observed, posterior)

    def within(self, chosen: Array) -> RegionCheck:
        """For the values in the mask `chosen`, of which there must be some."""
        _, cells, counts = np.unique(
            self._observed.proxies.unknowns[chosen], return_inverse=True, return_counts=True
        )
        weights = np.zeros(len(chosen))
        weights[chosen] = 1 / (counts[cells] * len(counts))
        return RegionCheck(
            cells=len(counts),
            misfit=float(weights @ self._observed.residuals.mean(axis=1)),
            misfit_sd=float(np.sqrt(weights @ self._ensemble_covariance @ weights)),
            mean_residual=float(weights @ self.residuals),
            rms_residual=float(np.sqrt(weights @ self.residuals**2)),
            share_above=float(np.mean(np.bincount(cells, self.residuals[chosen]) > 0)),
            coverage_90=float(weights @ self.covered),
        )


def _covariance_under_the_ensemble(
    observed: ObservedField, posterior: Mapping[str, Array]
) -> Array:
    """That of the values, with their inferred errors but without a scale or a shared error."""
    process = observed.process
    variables = len(process.ensemble.present)
    errors = ("record_correlation", "nugget", "record_nugget")
    parameters = {name: posterior[name].mean(axis=(0, 1)) for name in errors if name in posterior}
    if count := len(process.components):
        parameters["correlation_weights"] = np.full((variables, count), 1 / count)
    if process.shared_error:
        parameters |= dict.fromkeys(("shared_offset", "shared_amplitude"), np.zeros(variables))
    factors = (observed.cholesky_factor(k, parameters) for k in range(process.set_count))
    covariance = sum(factor @ factor.T for factor in factors) / process.set_count
    return covariance + process.mean_covariance(observed.proxies.unknowns)
