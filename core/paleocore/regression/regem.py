"""Regularised expectation maximisation with truncated total least squares, and its hybrid.

The field is missing in whole years, so its imputed values stay in the span of its calibration
years. The iteration therefore runs on the field's principal components, and not on every cell.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, signal

from paleocore.arrays import Array
from paleocore.regression.problem import Components, Method, Reconstruction, RegressionProblem
from paleocore.regression.truncation import Nests, cross_validated_truncation

_FILTER_ORDER = 5  # forwards and backwards, so ten in all
_PADDING_PERIODS = 3  # of mirrored series at each end, for the filter
_LEAST_ITERATIONS = 8  # before an early stop, since the start has far too little variance
_SLOW_SHARE = 0.5  # of the slow band's variance, which its default truncation keeps


@dataclass(frozen=True)
class RegEM(Method):
    """Regularised expectation maximisation (Schneider 2001), by truncated total least squares.

    This is the variant of Mann et al. (2007). Proxies and field form one matrix (year, column),
    whose missing values start at their column's mean. Each iteration estimates the mean and
    covariance, and takes the leading eigenvectors V of the correlation matrix, with cells weighted
    by area. A year's missing values m follow from its available ones a, as
    `x_m = x_a pinv(V_a)' V_m'` in standard units. The discarded eigenvectors give the covariance of
    the imputations' errors, which enters the next estimate. Gaps in the proxies are imputed too,
    and the calibration years keep their field.

    `truncation` is the number of eigenvectors, at most that of the proxies or the field's rank. By
    default the same regression, in closed form, predicts the field in five contiguous folds of the
    calibration years with 1 to 12, and the fewest within a standard error of the best are kept.

    It stops when the imputed values change by at most `tolerance` times the norm of their
    anomalies, or else after `iterations`, and has then not `converged`. With weak proxies the
    imputed years feed their own noise back into the covariance. So unless `truncation` is given, it
    also stops, after eight iterations or more, once its regression on the proxies begins to fit the
    calibration's field worse. `chosen` reports the `truncation` and the `iterations`.
    """

    truncation: int | None = None
    tolerance: float = 5e-3
    iterations: int = 500

    def _reconstruct(self, problem: RegressionProblem) -> Reconstruction:
        truncation = self.truncation or cross_validated_truncation(problem)
        return self._impute(problem, truncation, stops_early=not self.truncation)

    def _impute(
        self, problem: RegressionProblem, truncation: int, stops_early: bool
    ) -> Reconstruction:
        basis = Components.of(problem.field)
        years, proxies = problem.proxies.shape
        truncation = min(truncation, proxies, len(basis.values))
        data = np.hstack([problem.proxies, np.full((years, len(basis.values)), np.nan)])
        data[problem.calibration, proxies:] = basis.scores
        missing = np.isnan(data)
        present = ~missing
        nests = Nests(present)
        known = problem.calibration
        is_proxy = present[known] & (np.arange(data.shape[1]) < proxies)
        proxy_nests = Nests(is_proxy)
        misfit = np.inf
        has_drifted = False
        years_both_missing = missing.T.astype(float) @ missing.astype(float)
        data = np.where(missing, np.nanmean(data, axis=0), data)
        gaps = np.flatnonzero(missing)
        imputed = data.take(gaps)
        error_scatter = np.zeros((data.shape[1],) * 2)  # the errors' covariance, summed over years
        change = np.inf if len(gaps) else 0.0
        iterations = 0
        while change > self.tolerance and iterations < self.iterations:
            mean = data.mean(axis=0)
            centred = data - mean
            covariance = (centred.T @ centred + error_scatter) / (years - 1)
            scale, unscale = _scaling(covariance, basis.patterns, problem.areas)
            correlation = scale.after(scale.after(covariance).T)
            leading = (len(correlation) - truncation, len(correlation) - 1)
            values, vectors = linalg.eigh(correlation, subset_by_index=leading)
            # The field is missing in whole years, so scaling mixes no gap with a value.
            scores = nests.scores(scale.after(centred * present), vectors)
            patterns = unscale.after(vectors.T)
            if stops_early:
                by_proxies = proxy_nests.scores(scale.after(centred[known] * is_proxy), vectors)
                earlier = misfit
                misfit = np.sum((by_proxies @ patterns - centred[known])[:, proxies:] ** 2)
                if has_drifted := bool(misfit > earlier and iterations >= _LEAST_ITERATIONS):
                    break
            # What the truncation discards is the covariance of the imputations' errors.
            error_scatter = years_both_missing * (covariance - patterns.T * values @ patterns)
            fitted = scores @ patterns
            size = float(np.linalg.norm(fitted.take(gaps)))
            previous, imputed = imputed, (fitted + mean).take(gaps)
            data.put(gaps, imputed)
            change = float(np.linalg.norm(imputed - previous)) / max(size, 1e-300)
            iterations += 1
        chosen = {"truncation": float(truncation), "iterations": float(iterations)}
        converged = has_drifted or bool(change <= self.tolerance)
        return Reconstruction(data[:, proxies:] @ basis.patterns, chosen, converged)


@dataclass(frozen=True)
class HybridRegEM(RegEM):
    """`RegEM` on a slow and a fast frequency band separately, summed (Mann et al. 2007).

    The slow band of proxies and field is what passes a zero-phase Butterworth low-pass filter with
    its cut-off at `period` years, which must exceed two. The fast band is the rest. Gaps in the
    proxies are interpolated for the filter alone.

    `slow_truncation` is the number of eigenvectors in the slow band, by default the fewest that
    hold half its variance, but no more than the fast band keeps. It has fewer independent values
    than that band, and its smoothness defeats cross-validation. `truncation` is that of the fast
    band, with the default of `RegEM`, and each band stops by its rules. `chosen` reports
    `truncation`, `iterations`, `slow_truncation` and `slow_iterations`.
    """

    period: float = 20.0
    slow_truncation: int | None = None

    def _reconstruct(self, problem: RegressionProblem) -> Reconstruction:
        proxies = problem.proxies
        years = np.arange(len(proxies))
        interpolated = np.column_stack(
            [np.interp(years, years[np.isfinite(own)], own[np.isfinite(own)]) for own in proxies.T]
        )
        smooth = self._low_pass(interpolated)
        # Where the field is known, the proxies are filtered as it is, with the same edges.
        smooth[problem.calibration] = self._low_pass(interpolated[problem.calibration])
        smooth[np.isnan(proxies)] = np.nan
        slow = replace(problem, proxies=smooth, field=self._low_pass(problem.field))
        fast = replace(problem, proxies=proxies - smooth, field=problem.field - slow.field)
        eigenvalues = _eigenvalues(slow)
        count = int(np.searchsorted(eigenvalues.cumsum(), _SLOW_SHARE * eigenvalues.sum())) + 1
        high = super()._reconstruct(fast)
        most = int(high.chosen["truncation"])
        truncation = self.slow_truncation or min(count, most)
        low = self._impute(slow, truncation, stops_early=not self.slow_truncation)
        chosen = high.chosen | {f"slow_{name}": value for name, value in low.chosen.items()}
        return Reconstruction(low.field + high.field, chosen, low.converged and high.converged)

    def _low_pass(self, series: Array) -> Array:
        sections = signal.butter(_FILTER_ORDER, 2 / self.period, output="sos")
        padding = min(len(series) - 1, int(_PADDING_PERIODS * self.period))
        return signal.sosfiltfilt(sections, series, axis=0, padtype="even", padlen=padding)


def _eigenvalues(problem: RegressionProblem) -> Array:
    """The spectrum of the calibration years' joint correlation of proxies and weighted cells.

    The eigenvalues descend, leave out the zeros, and are multiplied by the number of years.
    """
    joint = np.hstack([np.nan_to_num(problem.proxies[problem.calibration]), problem.field])
    weights = np.append(np.ones(problem.proxies.shape[1]), problem.areas)
    standardised = (joint - joint.mean(axis=0)) / joint.std(axis=0) * weights**0.5
    return Components.of(standardised).values ** 2


@dataclass(frozen=True)
class _BlockDiagonal:
    """A matrix with a `diagonal` for the proxies, and then a full `block` for the components."""

    diagonal: Array
    block: Array

    def after(self, rows: Array) -> Array:
        """The product `rows @ self`."""
        proxies, components = np.split(rows, [len(self.diagonal)], axis=1)
        return np.hstack([proxies * self.diagonal, components @ self.block])


def _scaling(
    covariance: Array, patterns: Array, areas: Array
) -> tuple[_BlockDiagonal, _BlockDiagonal]:
    """A matrix that standardises rows of proxies and components, and its inverse.

    Standardised, each proxy has unit variance, and each cell has its area as its variance. The
    Cholesky factor gives the components the inner products that such cells would have.
    """
    proxies = len(covariance) - len(patterns)
    variances = np.sum(patterns * (covariance[proxies:, proxies:] @ patterns), axis=0)
    weighted = patterns * np.sqrt(areas / variances)
    factor = np.linalg.cholesky(weighted @ weighted.T)
    proxy_sds = np.sqrt(covariance.diagonal()[:proxies])
    inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
    return _BlockDiagonal(1 / proxy_sds, factor), _BlockDiagonal(proxy_sds, inverse)
