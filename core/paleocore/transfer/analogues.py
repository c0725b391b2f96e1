"""The modern analogue technique (MAT).

Each dissimilarity is a power of a sum over taxa. The compiled searches rank samples by those
`sums`, which give the same order.
"""

from dataclasses import dataclass
from typing import Literal

import numba
import numpy as np

from paleocore.arrays import Array
from paleocore.transfer.classical import ClassicalMethod, Estimator

Dissimilarity = Literal[
    "squared-chord", "chord", "squared-euclidean", "euclidean", "squared-chi", "chi",
    "bray-curtis", "manhattan",
]  # fmt: skip

_SQUARES, _CHI, _BRAY_CURTIS, _MANHATTAN = range(4)
# The sum that each is made of, and the power that the sum is raised to.
_FORMS = {
    "squared-chord": (_SQUARES, 1.0),
    "chord": (_SQUARES, 0.5),
    "squared-euclidean": (_SQUARES, 1.0),
    "euclidean": (_SQUARES, 0.5),
    "squared-chi": (_CHI, 1.0),
    "chi": (_CHI, 0.5),
    "bray-curtis": (_BRAY_CURTIS, 1.0),
    "manhattan": (_MANHATTAN, 1.0),
}
_SPARE_NEIGHBOURS = 60  # listed for the fits that leave the nearest out; it affects only speed
_EXACT_MATCH = 1e-24  # what rounding leaves between equal proportions of different totals
_TINY = 1e-300  # keeps a denominator above zero


@dataclass(frozen=True, kw_only=True)
class ModernAnalogues(ClassicalMethod):
    """The modern analogue technique (MAT; Overpeck et al. 1985), or k nearest neighbours.

    The estimate is the mean environment of the calibration samples that are most like the new one,
    and `analogues` is their number. Of equally close samples, the earlier row wins. If `weighted`,
    each counts as one over its dissimilarity, so that exact analogues share all the weight.

    For samples with the amounts a and b, and with sums over taxa, `dissimilarity` is one of

        "squared-chord"        sum (sqrt(a) - sqrt(b))^2
        "squared-euclidean"    sum (a - b)^2
        "squared-chi"          sum (a - b)^2 / (a + b)
        "manhattan"            sum |a - b|
        "bray-curtis"          sum |a - b| / sum (a + b)

    or "chord", "euclidean" or "chi", which are the square roots of the first three.

    `scale` makes the amounts "proportions" or "percentages", or with "counts" leaves them as they
    are. `square_root` applies after it. Errors come from `bootstraps` resamples (Birks et al.
    1990), in which a sample that is drawn twice can be two analogues.

    `fit(amounts, environment, rng)` takes amounts (sample, taxon) and values (sample,). The
    result's `predict(amounts)` takes the same taxa, and gives `mean` and `sd` (sample,) and normal
    `quantiles(levels)` (sample, level), in the environment's units. An empty sample gets NaN.
    """

    analogues: int = 5
    weighted: bool = False
    dissimilarity: Dissimilarity = "squared-chord"

    @property
    def least_samples(self) -> int:
        return max(self.analogues, 3)

    def estimator(self, amounts: Array, environment: Array) -> Estimator:
        points = self._points(amounts)
        form, power = _FORMS[self.dissimilarity]
        length = min(len(environment), 2 * self.analogues + _SPARE_NEIGHBOURS)
        neighbours, sums = _nearest_neighbours(points, len(environment), form, length)
        power *= self.weighted  # a power of zero gives equal weights

        def estimate(weights: Array, rows: Array) -> Array:
            by_sample = np.ascontiguousarray(weights.T)
            return _estimate(
                points, form, neighbours, sums, environment, by_sample, rows, self.analogues, power
            ).T

        return estimate

    def nearest(self, calibration: Array, amounts: Array | None = None) -> Array:
        """Each sample's dissimilarity (sample,) from its best analogue in `calibration`.

        Both tables are (sample, taxon), as `fit` takes them. An empty sample gets NaN. Without
        `amounts`, it is each calibration sample's dissimilarity from the nearest other.
        """
        if amounts is not None:
            return self.closest(calibration, amounts, 1)[1][:, 0]
        form, power = _FORMS[self.dissimilarity]
        points = self._points(self.prepared(calibration))
        return _nearest_neighbours(points, len(points), form, 2)[1][:, 1] ** power

    def closest(self, calibration: Array, amounts: Array, count: int) -> tuple[Array, Array]:
        """The row numbers and dissimilarities (sample, rank) of each sample's best analogues.

        Both tables are (sample, taxon), as `fit` takes them. There are `count` ranks, or as many as
        `calibration` has rows. An empty sample's dissimilarities are NaN.
        """
        form, power = _FORMS[self.dissimilarity]
        points = self._points(self.prepared(np.vstack([calibration, amounts])))
        known = len(calibration)
        sums = np.array([_sums_from(points, known + k, known, form) for k in range(len(amounts))])
        order = np.argsort(sums, axis=1, kind="stable")[:, :count]
        found = np.take_along_axis(sums, order, axis=1) ** power
        return order, np.where(amounts.any(axis=1, keepdims=True), found, np.nan)

    def pairwise(self, amounts: Array) -> Array:
        """The dissimilarities (pair,) between all the samples of `amounts` (sample, taxon)."""
        form, power = _FORMS[self.dissimilarity]
        points = self._points(self.prepared(amounts))
        sums = [_sums_from(points, row, row, form) for row in range(1, len(points))]
        return np.concatenate(sums) ** power

    def beyond(
        self, amounts: Array, places: Array, reaches: Array, rows: Array
    ) -> tuple[Array, Array]:
        """The best analogues of `rows` outside a radius, for h-block cross-validation.

        `amounts` (sample, taxon) are already `prepared`. `places` (sample, 3) are the sites'
        Cartesian coordinates, and `reaches` (radius,) are rising straight distances in the same
        units. It returns the analogues' row numbers (radius, row, analogue), and their weights,
        which sum to one.
        """
        form, power = _FORMS[self.dissimilarity]
        points = self._points(amounts)
        neighbours, sums = _neighbours_beyond(
            points, form, places, reaches**2, rows, self.analogues
        )
        weights = np.maximum(sums, _EXACT_MATCH) ** -(power * self.weighted)
        return neighbours, weights / weights.sum(axis=-1, keepdims=True)

    def _points(self, amounts: Array) -> Array:
        """Chord distances are Euclidean distances between square roots."""
        return np.ascontiguousarray(np.sqrt(amounts) if "chord" in self.dissimilarity else amounts)


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _sums_from(points: Array, row: int, count: int, form: int) -> Array:
    """The sums over taxa between one row of `points` and each of the first `count`."""
    # Squares are products, since under fastmath the rounding of `**` depends on what Numba
    # compiled earlier.
    sums, point = np.empty(count), points[row]
    for other in range(count):
        total, denominator = 0.0, _TINY
        if form == _SQUARES:
            for taxon in range(len(point)):
                difference = point[taxon] - points[other, taxon]
                total += difference * difference
        elif form == _CHI:
            for taxon in range(len(point)):
                difference = point[taxon] - points[other, taxon]
                total += difference * difference / max(point[taxon] + points[other, taxon], _TINY)
        else:
            for taxon in range(len(point)):
                total += abs(point[taxon] - points[other, taxon])
                denominator += point[taxon] + points[other, taxon]
        sums[other] = total / denominator if form == _BRAY_CURTIS else total
    return sums


@numba.njit(cache=True)
def _insert(neighbours: Array, sums: Array, other: int, value: float) -> None:
    """Put `other` into a list that is sorted by `sums`, whose last entry drops out."""
    rank = len(sums) - 1
    while rank and sums[rank - 1] > value:
        neighbours[rank], sums[rank] = neighbours[rank - 1], sums[rank - 1]
        rank -= 1
    neighbours[rank], sums[rank] = other, value


@numba.njit(cache=True)
def _nearest_neighbours(points: Array, count: int, form: int, length: int) -> tuple[Array, Array]:
    """Row numbers and sums (point, rank) of the `length` nearest among the first `count` points."""
    neighbours = np.zeros((len(points), length), np.int64)
    sums = np.full((len(points), length), np.inf)
    for row in range(len(points)):
        for other, value in enumerate(_sums_from(points, row, count, form)):
            if value < sums[row, -1]:
                _insert(neighbours[row], sums[row], other, value)
    return neighbours, sums


@numba.njit(cache=True)
def _estimate(
    points: Array, form: int, neighbours: Array, sums: Array, environment: Array, weights: Array,
    rows: Array, analogues: int, power: float,
) -> Array:  # fmt: skip
    """Estimates (row, fit) under `weights` (sample, fit). A list that runs out is made in full."""
    estimates = np.full((len(rows), weights.shape[1]), np.nan)
    for index, row in enumerate(rows):
        if not points[row].any():
            continue
        result = estimates[index]
        if not _average(neighbours[row], sums[row], environment, weights, analogues, power, result):
            all_sums = _sums_from(points, row, len(environment), form)
            order = np.argsort(all_sums, kind="mergesort")
            _average(order, all_sums[order], environment, weights, analogues, power, result)
    return estimates


@numba.njit(cache=True, error_model="numpy")
def _average(
    neighbours: Array, sums: Array, environment: Array, weights: Array, analogues: int,
    power: float, result: Array,
) -> bool:  # fmt: skip
    """Fill `result` (fit,) for one sample. It tells whether every fit found enough analogues."""
    missing = np.full(len(result), float(analogues))
    numerators = np.zeros(len(result))
    denominators = np.zeros(len(result))
    for rank, other in enumerate(neighbours):
        inverse_dissimilarity = max(sums[rank], _EXACT_MATCH) ** -power if power else 1.0
        unfinished = 0
        for fit in range(len(result)):
            copies = min(missing[fit], weights[other, fit])
            missing[fit] -= copies
            denominators[fit] += copies * inverse_dissimilarity
            numerators[fit] += copies * inverse_dissimilarity * environment[other]
            unfinished += missing[fit] > 0
        if not unfinished:
            result[:] = numerators / denominators
            return True
    return False


@numba.njit(cache=True)
def _neighbours_beyond(
    points: Array, form: int, places: Array, squared_radii: Array, rows: Array, analogues: int
) -> tuple[Array, Array]:
    shape = (len(squared_radii), len(rows), analogues)
    neighbours = np.zeros(shape, np.int64)
    sums = np.full(shape, np.inf)
    for index, row in enumerate(rows):
        for other, value in enumerate(_sums_from(points, row, len(points), form)):
            # A larger radius has worse analogues, so most samples fail at the first test.
            for level in range(len(squared_radii) - 1, -1, -1):
                if value >= sums[level, index, -1]:
                    break
                squared_distance = 0.0
                for axis in range(3):
                    squared_distance += (places[row, axis] - places[other, axis]) ** 2
                if squared_distance > squared_radii[level]:
                    _insert(neighbours[level, index], sums[level, index], other, value)
    return neighbours, sums
