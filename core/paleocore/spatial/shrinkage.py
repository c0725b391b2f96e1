"""The sample covariance shrunk towards a Matérn field (Weitzel 2020, eq. 3.22)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from paleocore.arrays import Array
from paleocore.geostat.matern import MaternField
from paleocore.spatial.ensemble import Ensemble

RANGE_BOUNDS = (1.0, 200.0)  # in cells
ANISOTROPY_BOUNDS = (1.0, 89.0)  # in degrees
_LOG_ODDS_BOUNDS = (-9.0, 9.0)  # of the weight
_STARTING_RANGES = (3, 10, 40)  # the search starts from the best of these, without anisotropy


@dataclass(frozen=True)
class Shrinkage:
    """One parameter set of the shrinkage covariance.

    `weight` multiplies the sample correlation, and `1 - weight` the target. Each variable's target
    is a `MaternField`, with its own range in cells and anisotropy in degrees.
    """

    weight: float
    ranges: tuple[float, ...]
    anisotropies: tuple[float, ...]


def shrinkage_covariance(
    ensemble: Ensemble, shrinkage: Shrinkage, is_cyclic: bool = False
) -> Array:
    """The covariance (unknown, unknown) `D (weight * R + (1 - weight) * T) D`.

    R is the ensemble's sample correlation, and the diagonal D holds its standard deviations. The
    target T is a Matérn correlation within each variable, and zero between variables. It has no
    zonal edge if the grid `is_cyclic`, and goes round the globe.
    """
    anomalies = ensemble.scaled_anomalies()
    spread = ensemble.spread()
    pairs = zip(shrinkage.ranges, shrinkage.anisotropies, strict=True)
    blocks = [
        _matern_target(ensemble, ensemble.variables == variable, range_, anisotropy, is_cyclic)
        for variable, (range_, anisotropy) in enumerate(pairs)
    ]
    target = linalg.block_diag(*blocks)
    correlation = shrinkage.weight * (anomalies.T @ anomalies) + (1 - shrinkage.weight) * target
    return correlation * spread * spread[:, None]


def fit_shrinkage(ensemble: Ensemble, member: int, is_cyclic: bool = False) -> Shrinkage:
    """The parameters that make one member likeliest, given the mean and covariance of the rest.

    Fitting each member in turn gives the parameter sets of Weitzel (2020, section 3.2.2).
    """
    likelihood = _ProfileLikelihood(ensemble.without(member), ensemble.members[member], is_cyclic)
    variables = len(ensemble.present)
    starts = [np.tile([np.log(range_), np.pi / 4], variables) for range_ in _STARTING_RANGES]
    found = optimize.minimize(
        lambda matern: likelihood.best_weight(matern)[0],
        min(starts, key=lambda matern: likelihood.best_weight(matern)[0]),
        method="L-BFGS-B",
        bounds=[np.log(RANGE_BOUNDS), np.radians(ANISOTROPY_BOUNDS)] * variables,
        options={"eps": 1e-5, "ftol": 1e-9},
    )
    return Shrinkage(
        likelihood.best_weight(found.x)[1],
        tuple(np.exp(found.x[::2]).tolist()),
        tuple(np.degrees(found.x[1::2]).tolist()),
    )


def _matern_target(
    ensemble: Ensemble, chosen: Array, range_: float, anisotropy: float, is_cyclic: bool
) -> Array:
    correlation = MaternField(ensemble.grid_shape, range_, anisotropy, is_cyclic).correlation()
    cells = ensemble.cells[chosen]
    return correlation if len(cells) == len(correlation) else correlation[np.ix_(cells, cells)]


class _ProfileLikelihood:
    """The held-out member's likelihood as a function of the target, at the best weight for each.

    The sample correlation A'A has low rank, so one Cholesky factor of the target T serves every
    weight. Whiten the standardised residual r and the rows of A by that factor. Let l be the
    eigenvalues of the whitened A A', and c the products of A r with its eigenvectors. For n
    unknowns and the odds `o = weight / (1 - weight)`, the Woodbury identity gives the deviance, -2
    log likelihood, up to a constant:

        (1 + o) (r'r - o sum(c^2 / (1 + o l))) + sum(log(1 + o l)) - n log(1 + o) + log det T.

    Unknowns in which the other members all agree are left out.
    """

    def __init__(self, rest: Ensemble, held_out: Array, is_cyclic: bool) -> None:
        self._is_cyclic = is_cyclic
        spread = rest.spread()
        self._rest = rest
        self._varying = spread > 0
        residual = (held_out - rest.members.mean(axis=0)) / np.where(self._varying, spread, 1)
        self._columns = np.vstack([residual, rest.scaled_anomalies()]).T
        self._whitened: dict[tuple[int, float, float], tuple[Array, float]] = {}

    def best_weight(self, matern: Array) -> tuple[float, float]:
        """The least deviance per unknown, and the weight that gives it.

        `matern` holds the log range and the anisotropy in radians, for each variable in turn.
        """
        parts = [self._whiten(v, *pair) for v, pair in enumerate(matern.reshape(-1, 2))]
        gram = np.sum([part[0] for part in parts], axis=0)
        log_determinant = sum(part[1] for part in parts)
        values, vectors = np.linalg.eigh(gram[1:, 1:])
        values = np.maximum(values, 0)
        squared_products = (gram[0, 1:] @ vectors) ** 2
        count = self._varying.sum()

        def deviance(log_odds: float) -> float:
            odds = np.exp(log_odds)
            explained = odds * np.sum(squared_products / (1 + odds * values))
            quadratic_form = (1 + odds) * (gram[0, 0] - explained)
            return quadratic_form + np.log1p(odds * values).sum() - count * np.log1p(odds)

        found = optimize.minimize_scalar(deviance, bounds=_LOG_ODDS_BOUNDS, options={"xatol": 1e-7})
        return (found.fun + log_determinant) / count, float(special.expit(found.x))

    def _whiten(self, variable: int, log_range: float, angle: float) -> tuple[Array, float]:
        """One variable's Gram matrix of the whitened r and A, and its target's log determinant."""
        key = (variable, log_range, angle)
        if key not in self._whitened:
            chosen = self._varying & (self._rest.variables == variable)
            target = _matern_target(
                self._rest, chosen, np.exp(log_range), np.degrees(angle), self._is_cyclic
            )
            factor = linalg.cholesky(target.T, lower=True, overwrite_a=True, check_finite=False)
            whitened = linalg.solve_triangular(factor, self._columns[chosen], lower=True)
            self._whitened[key] = whitened.T @ whitened, 2 * np.log(np.diag(factor)).sum()
        return self._whitened[key]
