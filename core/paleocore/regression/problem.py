"""What every regression method is given, what it returns, and the steps that they share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.geostat.sites import Sites
from paleocore.regression.ensemble import Analysis, mean_field

_NEGLIGIBLE = 1e-7  # a singular value below this share of the largest counts as rounding error


@dataclass(frozen=True)
class Prior:
    """The years of a model run, as anomalies from the climate of the calibration years.

    `field` is (member, cell). `proxy_climate` (member, proxy) is the value in each proxy's cell and
    season, which a problem that has its own `proxy_climate` needs.
    """

    field: Array
    proxy_climate: Array | None = None


@dataclass(frozen=True)
class RegressionProblem:
    """Proxies in all years, and a climate field that is known only in some of them.

    This is the setting of Li and Smerdon (2012, section 2). A method's `reconstruct` takes it, and
    estimates the field in every year.

    `proxies` is (year, proxy), each in any units, with NaN in gaps. `calibration` is the slice of
    those years in which the field is known, and `field` (calibration year, cell) holds it there,
    without gaps.

    `areas` (cell,) are the cells' areas in any unit, such as the cosine of latitude, and `sites`
    are their centres. `proxy_cells` (proxy,) gives the index of the cell that each proxy lies in.

    `proxy_climate` (calibration year, proxy) is the climate in each proxy's cell and season, with
    NaN in gaps; without it, that is the `field` there. It and the `prior` serve the Kalman filter.
    """

    proxies: Array
    field: Array
    calibration: slice
    areas: Array
    proxy_cells: Array
    sites: Sites
    proxy_climate: Array | None = None
    prior: Prior | None = None


@dataclass(frozen=True)
class Reconstruction:
    """The `field` (year, cell) in all years, and the settings that the method used, as `chosen`.

    `converged` is false if an iterative method ran out of iterations.
    """

    field: Array
    chosen: dict[str, float]
    converged: bool = True


@dataclass(frozen=True)
class Standardised:
    """A `problem` as `Method.reconstruct` describes it, and the way back to the field's units.

    `means` and the mask `varies` are (cell,), and `scales` has an entry for each cell that varies.
    """

    problem: RegressionProblem
    means: Array
    varies: Array
    scales: Array

    @classmethod
    def of(cls, problem: RegressionProblem) -> "Standardised":
        known = problem.proxies[problem.calibration]
        counts = np.isfinite(known).sum(axis=0)
        proxy_means = ratio(np.nansum(known, axis=0), counts)
        proxy_sds = np.sqrt(ratio(np.nansum((known - proxy_means) ** 2, axis=0), counts - 1, 0))
        varies = np.ptp(problem.field, axis=0) > 0
        usable = (counts > 2) & (proxy_sds > 0) & varies[problem.proxy_cells]
        if not usable.any():
            raise ValueError("no proxy varies in the calibration years")
        means = problem.field.mean(axis=0)
        areas = problem.areas[varies] / problem.areas.mean()
        scales = problem.field.std(axis=0, ddof=1)[varies] / np.sqrt(areas)

        def of_usable(climate: Array | None) -> Array | None:
            # A proxy model's slope absorbs the units of its climate.
            return None if climate is None else climate[:, usable]

        prior = problem.prior
        standardised = RegressionProblem(
            (problem.proxies - proxy_means)[:, usable] / proxy_sds[usable],
            (problem.field - means)[:, varies] / scales,
            problem.calibration,
            areas,
            varies.cumsum()[problem.proxy_cells[usable]] - 1,
            problem.sites[varies],
            of_usable(problem.proxy_climate),
            prior and Prior(prior.field[:, varies] / scales, of_usable(prior.proxy_climate)),
        )
        return cls(standardised, means, varies, scales)

    def anomalies(self, values: Array) -> Array:
        """Standardised `values` (row, cell that varies) as anomalies (row, cell)."""
        anomalies = np.zeros((len(values), len(self.varies)))
        anomalies[:, self.varies] = self.scales * values
        return anomalies


class Method(ABC):
    """A regression method. It standardises the problem, and leaves the rest to `_reconstruct`."""

    def reconstruct(self, problem: RegressionProblem) -> Reconstruction:
        """Estimate the problem's field in every year, by the formula in the class's docstring.

        The result has the `field` (year, cell) in the units of `problem.field`, the settings that
        were used as `chosen`, and whether the method `converged`.

        The method sees each proxy and cell as `(value - mean) / sd`, with the moments of the
        calibration years, and each cell then multiplied by `sqrt(area / mean area)`. A cell that is
        constant in those years keeps its value. A proxy is ignored if it has under three values in
        them, is constant, or lies in a constant cell. If none is left, it raises `ValueError`.
        """
        standardised = Standardised.of(problem)
        reconstruction = self._reconstruct(standardised.problem)
        field = standardised.means + standardised.anomalies(reconstruction.field)
        return replace(reconstruction, field=field)

    @abstractmethod
    def _reconstruct(self, problem: RegressionProblem) -> Reconstruction:
        """Solve a problem whose proxies and field are standardised, in those same units."""


class EnsembleMethod(Method):
    """A method that has a spread of its own, and treats each year by itself."""

    def mean(self, problem: RegressionProblem, years: int | None = None) -> Array:
        """The field (year, cell) in the first `years`, or in all."""
        shape = len(problem.proxies[:years]), problem.field.shape[1]
        return mean_field(self.analyses(problem, years), shape)

    @abstractmethod
    def analyses(self, problem: RegressionProblem, years: int | None = None) -> Iterator[Analysis]:
        """Each of the first `years` once, or of all, with an error for each member of the prior."""


class LinearMethod(Method):
    """A method that maps each year's proxies linearly to the field's principal components.

    It fits one regression for each nest, the set of proxies that some year has. In the calibration,
    a gap counts as the proxy's mean. A year without any proxy gets the calibration mean.
    """

    def _reconstruct(self, problem: RegressionProblem) -> Reconstruction:
        known = np.nan_to_num(problem.proxies[problem.calibration])
        basis = Components.of(problem.field)
        chosen = self._choose(known, basis)
        scores = np.zeros((len(problem.proxies), len(basis.values)))
        for years, present in nests(np.isfinite(problem.proxies)):
            if present.any():
                coefficients = self._coefficients(known[:, present], basis, chosen)
                scores[years] = problem.proxies[years][:, present] @ coefficients
        return Reconstruction(scores @ basis.patterns, chosen)

    @abstractmethod
    def _choose(self, proxies: Array, basis: "Components") -> dict[str, float]:
        """The settings for every nest, from all proxies (calibration year, proxy) and the field."""

    @abstractmethod
    def _coefficients(self, proxies: Array, basis: "Components", chosen: dict[str, float]) -> Array:
        """The matrix (proxy, component) that takes one nest's proxies to the field's `scores`."""


@dataclass(frozen=True)
class Components:
    """Principal components: the singular value decomposition `series * values @ patterns`.

    The columns of `series` (year, component) and the rows of `patterns` (component, column) are
    orthonormal. Components that are only rounding error are dropped.
    """

    series: Array
    values: Array
    patterns: Array

    @classmethod
    def of(cls, matrix: Array) -> "Components":
        series, values, patterns = np.linalg.svd(matrix, full_matrices=False)
        kept = values > _NEGLIGIBLE * values[0]
        return cls(series[:, kept], values[kept], patterns[kept])

    @property
    def scores(self) -> Array:
        """The series (year, component) with their amplitudes."""
        return self.series * self.values


def nests(present: Array) -> Iterator[tuple[Array, Array]]:
    """Each nest: the years that share a row of the mask `present` (year, proxy), and that row."""
    rows, numbers = np.unique(present, axis=0, return_inverse=True)
    for number, row in enumerate(rows):
        yield np.flatnonzero(numbers == number), row
