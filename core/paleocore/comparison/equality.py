"""The field test: fit a model to one field, whiten both with it, and compare the results.

The comparison is the two-sample Kolmogorov-Smirnov (KS) test.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from paleocore.arrays import Array
from paleocore.comparison.covariances import Covariance, QuadraticForms, Whiteners, candidate_models
from paleocore.geostat.sites import Sites

CAUSES = ("mean", "variance", "range")

_LEAST_WEIGHT = 0.05  # the bootstrap skips models with under this share of the best's likelihood


@dataclass(frozen=True)
class FittedFields:
    """One side of a `FieldTest`: fields, with their fit to each of its correlation models.

    Make it with `FittedFields.of`, once for any number of comparisons. `fields` is (field, site),
    `whiteners` holds the models on those sites, and `forms` holds the statistics from which each
    field's Gaussian likelihood under each model follows.
    """

    fields: Array
    forms: QuadraticForms
    whiteners: Whiteners

    @classmethod
    def of(cls, fields: Array, whiteners: Whiteners) -> "FittedFields":
        """Fit `fields` (field, site), which have no gaps, and return them ready for a test.

        `whiteners` is the test's `first` for fields on its `sites`, and its `second` for fields on
        its `other_sites`. For each field y and model correlation R, this computes `y' inv(R) y`,
        `1' inv(R) y`, `1' inv(R) 1` and `log det R`.
        """
        return cls(fields, whiteners.forms(fields), whiteners)


class FieldTest:
    """Whether two random fields share their mean and covariance (Li and Smerdon 2012, section 3.1).

    A constant mean m and a correlation matrix R are fitted to the first field by maximum
    likelihood. Both fields y are whitened with that fit, as `R^(-1/2) (y - m)`. Under the null
    hypothesis (eq. 3.1) the two results are samples of one distribution, which the two-sample
    Kolmogorov-Smirnov test checks. The fields must be independent of each other, and in the same
    units.

    The first fields lie on `sites`, and the second on `other_sites`, by default the same.
    `covariance` is "exponential", or "matern", whose smoothness is fitted too. Ranges are fitted on
    a grid, with steps of 10% for the one and 30% for the other. If `is_mean_known`, m is zero.
    A `smoothness` fixes the Matérn's order (section 4.2), with steps of 10%. A `known` pair of
    Matérn range and smoothness takes the place of any fit of R (section 3.2); `causes` then cannot
    tell a difference in range.

    The Kolmogorov-Smirnov distribution ignores that the model was fitted, so the test rejects too
    often if the mean is estimated or the field is smooth. With `bootstraps` above zero, p-values
    come instead from so many simulated pairs for each likely model. That is an addition to the
    paper. The simulations have fixed seeds.

    The attributes `first` and `second` hold the models on each set of sites:

        test = FieldTest(sites)
        test.p_values(FittedFields.of(a, test.first), FittedFields.of(b, test.second))
    """

    def __init__(
        self, sites: Sites, other_sites: Sites | None = None, *,
        covariance: Covariance = "exponential", is_mean_known: bool = True, bootstraps: int = 0,
        smoothness: float | None = None, known: tuple[float, float] | None = None,
    ) -> None:  # fmt: skip
        models = np.array([known]) if known else candidate_models(sites, covariance, smoothness)
        self.first = Whiteners(sites, models)
        self.second = self.first if other_sites is None else Whiteners(other_sites, models)
        self._is_mean_known = is_mean_known
        self._bootstraps = bootstraps
        self._simulated: dict[int, Array] = {}
        self._ks_p_values: dict[int, float] = {}

    def p_values(self, first: FittedFields, second: FittedFields) -> Array:
        """The p-value (field,) of each field of `first` against the one in that row of `second`.

        The statistic is the largest difference between the empirical distribution functions of the
        two whitened fields. With the bootstrap, the p-value under one model is
        `1 - k / (bootstraps + 1)`, if k simulated statistics are smaller, with ties counting half.
        These are averaged over the models, weighted by the likelihood of both fields.
        """
        statistics, whitened = self._statistics(first, second.fields)
        if not self._bootstraps:
            for statistic, row in zip(*np.unique(statistics, return_index=True), strict=True):
                if statistic not in self._ks_p_values:
                    samples = (side[row] for side in whitened)
                    self._ks_p_values[statistic] = stats.ks_2samp(*samples).pvalue
            return np.array([self._ks_p_values[statistic] for statistic in statistics])
        # The statistic's null distribution depends on the model alone, not on mean or variance.
        # Using the likeliest model alone, or weights from one field alone, would reject too often.
        log_likelihoods = sum(
            side.forms.restricted_log_likelihoods(self._is_mean_known) for side in (first, second)
        )
        weights = np.exp(log_likelihoods - np.max(log_likelihoods, axis=0))
        weights[weights < _LEAST_WEIGHT] = 0
        weighted_sum = np.zeros(len(statistics))
        for model in np.flatnonzero(weights.any(axis=1)):
            simulated = self._null_statistics(int(model))
            ranks = sum(np.searchsorted(simulated, statistics, side) for side in ("left", "right"))
            weighted_sum += weights[model] * (1 - ranks / 2 / (len(simulated) + 1))
        return weighted_sum / weights.sum(axis=0)

    def causes(self, first: FittedFields, second: FittedFields, rows: Array) -> Array:
        """What differs between the fields, for the pairs whose indices are in `rows`.

        It returns one integer for each: 0 for the mean, 1 for the variance, or 2 for the range.
        Three Gaussian models are fitted to the pair, each of which lets that one parameter differ,
        and the one with the highest likelihood is named. It names one even if the fields do not
        differ, so ask only about rejections. This is an addition to Li and Smerdon (2012).
        """
        return np.array([self._cause(first.forms, second.forms, row) for row in rows], int)

    def _statistics(self, first: FittedFields, second: Array) -> tuple[Array, tuple[Array, Array]]:
        """Each pair's KS statistic, and both sides whitened by the first's best model."""
        means = first.forms.means(self._is_mean_known)
        models = first.forms.log_likelihoods(means).argmax(axis=0)
        mean = means[models, np.arange(len(models))][:, None]
        whitened = (
            self.first.whiten(first.fields - mean, models),
            self.second.whiten(second - mean, models),
        )
        return ks_statistics(*whitened), whitened

    def _null_statistics(self, model: int) -> Array:
        """The sorted statistics of pairs that are simulated from one model, and fitted anew."""
        if model not in self._simulated:
            rng = np.random.default_rng(model)
            first, second = (
                side.colour(rng.standard_normal((self._bootstraps, side.count)), model)
                for side in (self.first, self.second)
            )
            self._simulated[model] = np.sort(
                self._statistics(FittedFields.of(first, self.first), second)[0]
            )
        return self._simulated[model]

    def _cause(self, first: QuadraticForms, second: QuadraticForms, row: int) -> int:
        is_known = self._is_mean_known
        a, b = (
            replace(side, sums=side.sums[:, [row]], squares=side.squares[:, [row]])
            for side in (first, second)
        )
        both = a + b
        common_mean = both.means(is_known)

        squares = a.residual_squares(a.means(is_known)) + b.residual_squares(b.means(False))
        by_mean = -(both.count * np.log(squares / both.count) + both.log_determinants) / 2

        by_variance = a.log_likelihoods(common_mean) + b.log_likelihoods(common_mean)

        # At the best common smoothness, the first's ranges run down and the second's across.
        smoothnesses = self.first.models[:, 1]
        kept = smoothnesses == smoothnesses[both.log_likelihoods(common_mean).argmax()]
        crossed = a.mapped(lambda part: part[kept]) + b.mapped(lambda part: part[kept].T)
        by_range = crossed.log_likelihoods(crossed.means(is_known))
        return int(np.argmax([by_mean.max(), by_variance.max(), by_range.max()]))


def ks_statistics(first: Array, second: Array) -> Array:
    """The two-sample KS statistic of each row, times the least common multiple of the two sizes.

    That makes it an integer, so that equal statistics compare as equal.
    """
    sizes = (first.shape[1], second.shape[1])
    unit = math.gcd(*sizes)
    pooled = np.hstack([first, second])
    order = np.argsort(pooled, axis=1)
    differences = np.where(order < sizes[0], sizes[1] // unit, -sizes[0] // unit).cumsum(axis=1)
    is_last_of_ties = np.diff(np.take_along_axis(pooled, order, axis=1), axis=1) > 0
    return np.abs(differences[:, :-1] * is_last_of_ties).max(axis=1)
