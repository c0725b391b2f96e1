"""The modern analogue technique. Of equally close analogues, the earlier row wins."""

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
_SPARE_CANDIDATES = 60
_EXACT = 1e-24  # what rounding leaves between equal proportions of different totals


@dataclass(frozen=True, kw_only=True)
class ModernAnalogues(ClassicalMethod):
    """The mean over the most similar samples. If `weighted`, by one over their dissimilarity, so
    that exact analogues share all the weight."""

    analogues: int = 5
    weighted: bool = False
    dissimilarity: Dissimilarity = "squared-chord"

    @property
    def least_samples(self) -> int:
        return max(self.analogues, 3)

    def estimator(self, amounts: Array, environment: Array) -> Estimator:
        points, (form, power) = self._points(amounts), _FORMS[self.dissimilarity]
        length = min(len(environment), 2 * self.analogues + _SPARE_CANDIDATES)
        shortlists = _shortlists(points, len(environment), form, length)
        power *= self.weighted

        def estimate(weights: Array, rows: Array) -> Array:
            by_sample = np.ascontiguousarray(weights.T)
            return _estimate(
                points, form, *shortlists, environment, by_sample, rows, self.analogues, power
            ).T

        return estimate

    def nearest(self, calibration: Array, amounts: Array | None = None) -> Array:
        """Each sample's dissimilarity from its best analogue. Without `amounts`, each calibration
        sample's from the nearest other."""
        together = calibration if amounts is None else np.vstack([calibration, amounts])
        form, power = _FORMS[self.dissimilarity]
        sums = _shortlists(self._points(self.prepared(together)), len(calibration), form, 2)[1]
        if amounts is None:
            return sums[:, 1] ** power
        return np.where(amounts.any(axis=1), sums[len(calibration) :, 0] ** power, np.nan)

    def beyond(self, amounts: Array, places: Array, reaches: Array) -> tuple[Array, Array]:
        """The analogues (reach, sample, analogue) that lie farther than each of the rising
        `reaches`, and their weights. The amounts are prepared."""
        form, power = _FORMS[self.dissimilarity]
        found, sums = _beyond(self._points(amounts), form, places, reaches**2, self.analogues)
        weights = np.maximum(sums, _EXACT) ** -(power * self.weighted)
        return found, weights / weights.sum(axis=-1, keepdims=True)

    def _points(self, amounts: Array) -> Array:
        return np.ascontiguousarray(np.sqrt(amounts) if "chord" in self.dissimilarity else amounts)


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _sums_from(points: Array, row: int, count: int, form: int) -> Array:
    # Squares are products, since under fastmath the rounding of `**` depends on what Numba
    # compiled earlier.
    sums, own = np.empty(count), points[row]
    for other in range(count):
        total, size = 0.0, 1e-300
        if form == _SQUARES:
            for taxon in range(len(own)):
                gap = own[taxon] - points[other, taxon]
                total += gap * gap
        elif form == _CHI:
            for taxon in range(len(own)):
                gap = own[taxon] - points[other, taxon]
                total += gap * gap / max(own[taxon] + points[other, taxon], 1e-300)
        else:
            for taxon in range(len(own)):
                total += abs(own[taxon] - points[other, taxon])
                size += own[taxon] + points[other, taxon]
        sums[other] = total / size if form == _BRAY_CURTIS else total
    return sums


@numba.njit(cache=True)
def _insert(found: Array, sums: Array, other: int, value: float) -> None:
    """Into a sorted list, whose last entry drops out."""
    place = len(sums) - 1
    while place and sums[place - 1] > value:
        found[place], sums[place] = found[place - 1], sums[place - 1]
        place -= 1
    found[place], sums[place] = other, value


@numba.njit(cache=True)
def _shortlists(points: Array, count: int, form: int, length: int) -> tuple[Array, Array]:
    found, sums = np.zeros((len(points), length), np.int64), np.full((len(points), length), np.inf)
    for row in range(len(points)):
        for other, value in enumerate(_sums_from(points, row, count, form)):
            if value < sums[row, -1]:
                _insert(found[row], sums[row], other, value)
    return found, sums


@numba.njit(cache=True)
def _estimate(
    points: Array, form: int, found: Array, sums: Array, environment: Array, weights: Array,
    rows: Array, analogues: int, power: float,
) -> Array:  # fmt: skip
    estimates = np.full((len(rows), weights.shape[1]), np.nan)
    for index, row in enumerate(rows):
        if not points[row].any():
            continue
        result = estimates[index]
        if not _average(found[row], sums[row], environment, weights, analogues, power, result):
            every = _sums_from(points, row, len(environment), form)
            order = np.argsort(every, kind="mergesort")
            _average(order, every[order], environment, weights, analogues, power, result)
    return estimates


@numba.njit(cache=True, error_model="numpy")
def _average(
    found: Array, sums: Array, environment: Array, weights: Array, analogues: int, power: float,
    result: Array,
) -> bool:  # fmt: skip
    """For all fits at once. It tells whether the list held enough analogues for each."""
    wanted = np.full(len(result), float(analogues))
    totals, masses = np.zeros(len(result)), np.zeros(len(result))
    for rank, other in enumerate(found):
        closeness, left = max(sums[rank], _EXACT) ** -power if power else 1.0, 0
        for fit in range(len(result)):
            taken = min(wanted[fit], weights[other, fit])
            wanted[fit] -= taken
            masses[fit] += taken * closeness
            totals[fit] += taken * closeness * environment[other]
            left += wanted[fit] > 0
        if not left:
            result[:] = totals / masses
            return True
    return False


@numba.njit(cache=True)
def _beyond(
    points: Array, form: int, places: Array, squared_reaches: Array, analogues: int
) -> tuple[Array, Array]:
    shape = (len(squared_reaches), len(points), analogues)
    found, sums = np.zeros(shape, np.int64), np.full(shape, np.inf)
    for row in range(len(points)):
        for other, value in enumerate(_sums_from(points, row, len(points), form)):
            # A longer reach has worse analogues, so most samples fail at the first test.
            for level in range(len(squared_reaches) - 1, -1, -1):
                if value >= sums[level, row, -1]:
                    break
                gap = 0.0
                for axis in range(3):
                    gap += (places[row, axis] - places[other, axis]) ** 2
                if gap > squared_reaches[level]:
                    _insert(found[level, row], sums[level, row], other, value)
    return found, sums
