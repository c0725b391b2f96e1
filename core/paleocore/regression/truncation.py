"""Truncated total least squares: a year's scores from what it has, and how many to keep."""

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.regression.problem import Components, RegressionProblem

_MOST_TRUNCATION = 12
_FOLDS = 5
_LEAST_VALUES = 3  # of a proxy in a fold's fitted years, as in the whole calibration
_LEAST_VARIANCE = 1e-12  # of a column in those years, where that of the calibration is about one
_MOST_CONDITION = 1e5  # of normal equations, which then keep eleven digits


class Nests:
    """The years of a mask `present` (year, column), grouped by the columns that they have."""

    def __init__(self, present: Array) -> None:
        _, first_years, self._numbers = np.unique(
            np.packbits(present, axis=1), axis=0, return_index=True, return_inverse=True
        )
        self._masks = present[first_years].astype(float)

    def scores(self, rows: Array, vectors: Array) -> Array:
        """Each year's least-squares scores (year, k) on `vectors` V (column, k).

        `rows` (year, column) is zero in the gaps. A year with the values x_a in its available
        columns a has the scores `x_a pinv(V_a)'`, which is `x V inv(V_a' V_a)` at full rank.
        """
        count = vectors.shape[1]
        products = (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), -1)
        grams = (self._masks @ products).reshape(-1, count, count)
        eigenvalues = np.linalg.eigvalsh(grams)
        is_singular = eigenvalues[:, 0] * _MOST_CONDITION <= eigenvalues[:, -1]
        grams[is_singular] = np.eye(count)
        scores = np.einsum("yj,yjk->yk", rows @ vectors, np.linalg.inv(grams)[self._numbers])
        for nest in np.flatnonzero(is_singular):
            years = self._numbers == nest
            seen = self._masks[nest] > 0
            scores[years] = rows[years][:, seen] @ np.linalg.pinv(vectors[seen]).T
        return scores


def cross_validated_truncation(problem: RegressionProblem) -> int:
    """The least truncation whose mean `validation_errors` is within a standard error of the best.

    That is the rule of Breiman et al. (1984). The best itself is often too large, since expectation
    maximisation amplifies the noise in a weak component more than the closed form does.
    """
    errors = validation_errors(problem)
    means = errors.mean(axis=0)
    best = errors[:, means.argmin()]
    return int(np.argmax(means <= means.min() + best.std(ddof=1) / np.sqrt(len(best)))) + 1


def validation_errors(problem: RegressionProblem) -> Array:
    """The mean squared error (fold, truncation less one) of a standardised problem's field.

    Each of five contiguous folds of the calibration years is predicted from the others, by
    truncated total least squares in closed form. With the leading right
    singular vectors V of the fitted years' standardised proxies and field, a year with the proxies
    p has the field `p pinv(V_p)' V_f'`. The truncations end at 12, or at the number of proxies or
    the field's rank. A fold of lower rank uses all that it has.
    """
    proxies = problem.proxies[problem.calibration]
    most = min(_MOST_TRUNCATION, proxies.shape[1], len(Components.of(problem.field).values))
    years = np.arange(len(proxies))
    fitted = [~np.isin(years, fold) for fold in np.array_split(years, min(_FOLDS, len(years)))]
    return np.array([_fold_errors(proxies, problem.field, problem.areas, f, most) for f in fitted])


def _fold_errors(proxies: Array, field: Array, areas: Array, is_fitted: Array, most: int) -> Array:
    proxies = proxies[:, np.isfinite(proxies[is_fitted]).sum(axis=0) >= _LEAST_VALUES]
    anomalies, sds = _anomalies(proxies, is_fitted)
    proxies = anomalies[:, sds > 0] / sds[sds > 0]
    field, sds = _anomalies(field, is_fitted)
    truth = field[~is_fitted]
    if not proxies.size:
        return np.full(most, np.mean(truth**2))
    present = np.isfinite(proxies)
    proxies = np.nan_to_num(proxies)
    units = sds / np.sqrt(areas)
    joint = Components.of(np.hstack([proxies, ratio(field, units, 0)])[is_fitted])
    proxy_vectors, field_vectors = np.split(joint.patterns[:most].T, [proxies.shape[1]])
    # Gaps count as the mean, which shrinks a proxy's loadings by the share of years that it has.
    proxy_vectors = proxy_vectors / present[is_fitted].mean(axis=0)[:, None]
    tested = Nests(present[~is_fitted])
    errors = np.empty(most)
    for k in range(most):
        scores = tested.scores(proxies[~is_fitted], proxy_vectors[:, : k + 1])
        errors[k] = np.mean((scores @ field_vectors[:, : k + 1].T * units - truth) ** 2)
    return errors


def _anomalies(series: Array, is_fitted: Array) -> tuple[Array, Array]:
    """From the fitted years' mean, and their deviation there, which is zero if only rounding."""
    anomalies = series - np.nanmean(series[is_fitted], axis=0)
    variances = np.nanvar(anomalies[is_fitted], axis=0, ddof=1)
    return anomalies, np.sqrt(variances * (variances > _LEAST_VARIANCE))
