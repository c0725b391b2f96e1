"""The paired field test: swap two series of fields in blocks of years, and compare their moments.

It is an addition to Li and Smerdon (2012), whose test takes the two fields as independent.
"""

from itertools import pairwise

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array, autocorrelation, ratio

_BLOCKS, _SHORT_BLOCKS = 20, 10
_SHORT_YEARS = 200  # a run is short below this
_LEAST_BLOCKS = 5  # for their autocorrelation
_MOST_AUTOCORRELATION = 0.97
_LASTING_HANDICAP = 10  # times the p-value of the statistic that slow errors mislead
_ROUNDING = 1e-10  # a relative difference below this is none
_CELLS_AT_ONCE = 200  # rows of the blocks' covariances, to bound the memory


class PairedFieldTest:
    """Whether two series of error fields, which may depend on each other, differ in size or shape.

    Reconstructions from the same proxies share much of their error. If neither differs from the
    other but by chance, swapping them in any block of years leaves their joint distribution as it
    is, so a permutation test needs no model of the covariance or of what they share.

    Each cell is divided by its standard deviation over both series. There are three statistics:

    - The difference of the mean squared errors, over its standard error.
    - The same for the squares about each block's mean, which slow errors hardly touch.
    - The squared Frobenius norm of the difference of the covariance matrices (cell, cell). These
      are taken within blocks, and the norm leaves out the products of a block with its neighbours.
      Otherwise even a short memory would pass for a difference, as it adds up over the cells.

    Each swap has a p-value for each statistic, by its rank among the swaps. The test's p-value is
    the share of swaps whose least one is at most that of the series as they are, which count as a
    swap. It is exact if the blocks are independent. Errors that last for several blocks cannot be
    told from a bias, and would make the first statistic reject too often. So its p-values count
    ten times as large, and it finds only a clear bias.

    The `years` are cut into contiguous `blocks`: by default 20, or 10 for under 200 years. `rng`
    draws so many random `swaps`, once for all comparisons. If there are no more distinct ones than
    that, each is used once instead.

        PairedFieldTest(len(a), np.random.default_rng(0)).p_value(a, b)
    """

    def __init__(
        self, years: int, rng: Generator, *, blocks: int | None = None, swaps: int = 999
    ) -> None:
        if blocks is None:
            blocks = _SHORT_BLOCKS if years < _SHORT_YEARS else _BLOCKS
        if not _LEAST_BLOCKS <= blocks <= years // 2:
            raise ValueError(
                f"{years} years cannot be swapped in {blocks} blocks; the test needs at least "
                f"{_LEAST_BLOCKS}, of two years each"
            )
        if swaps < 1:
            raise ValueError("the test needs at least one swap")
        self._edges = np.arange(blocks + 1) * years // blocks
        # Swapping every block changes no statistic, so half of all swaps stand for the rest.
        if 2 ** (blocks - 1) <= swaps + 1:
            is_swapped = np.arange(2 ** (blocks - 1))[:, None] >> np.arange(blocks) & 1
        else:
            is_swapped = np.vstack([np.zeros(blocks), rng.integers(2, size=(swaps, blocks))])
        self._signs = 1.0 - 2 * is_swapped

    @property
    def least_p_value(self) -> float:
        """One over the number of swaps, that of the series as they are among them."""
        return 1 / len(self._signs)

    def p_value(self, first: Array, second: Array, *, are_errors: bool = True) -> float:
        """The p-value for two series (year, cell) in the same units, which have no gaps.

        Unless they `are_errors`, zero is no truth, and the squares are about each cell's mean over
        both series. A lasting difference between them then goes unseen.
        """
        if first.ndim != 2 or first.shape != second.shape or len(first) != self._edges[-1]:
            raise ValueError(f"give two arrays (year, cell) of one shape, {self._edges[-1]} long")
        sums = np.add(first, second, dtype=float)
        differences = np.subtract(first, second, dtype=float)
        if not np.isfinite(sums).all():
            raise ValueError("the paired test takes no gaps")
        mean_sums = sums.mean(axis=0)
        sums -= mean_sums
        # Twice the pooled deviation, which no swap changes.
        spreads = np.sqrt(np.mean(sums**2 + differences**2, axis=0))
        scales = ratio(np.ones_like(spreads), spreads * (spreads > _ROUNDING * abs(mean_sums)), 0)
        sums *= scales
        differences *= scales
        if np.abs(differences).max() < _ROUNDING:
            return 1.0
        # x^2 - y^2 = (x + y)(x - y), and a swap changes only the sign of the second factor.
        yearly = np.vecdot(sums, differences) + are_errors * (differences @ (mean_sums * scales))
        within = self._within_blocks(sums), self._within_blocks(differences)
        by_covariance = np.vecdot(self._signs @ np.triu(self._block_gram(*within), 2), self._signs)
        ranks = [
            _LASTING_HANDICAP * _count_as_large(self._by_squares(yearly)),
            _count_as_large(self._by_squares(np.vecdot(*within))),
            _count_as_large(by_covariance),
        ]
        least = np.min(ranks, axis=0)
        return float(np.mean(least <= least[0]))

    def _by_squares(self, yearly: Array) -> Array:
        """The statistic (swap,) of the differences (year,) between two sums of squares."""
        return _studentised(self._signs * np.add.reduceat(yearly, self._edges[:-1]))

    def _within_blocks(self, series: Array) -> Array:
        lengths = np.diff(self._edges)
        means = np.add.reduceat(series, self._edges[:-1]) / lengths[:, None]
        anomalies = series - np.repeat(means, lengths, axis=0)
        return anomalies if np.abs(anomalies).max() >= _ROUNDING else np.zeros_like(anomalies)

    def _block_gram(self, sums: Array, differences: Array) -> Array:
        """The Frobenius products K (block, block) of `S_b' D_b + D_b' S_b`, up to a factor.

        For the sums S and the differences D, the covariances differ by a multiple of the sum of
        those matrices over the blocks b, each with its swap's sign s_b. So the squared norm is
        `s' K s`. K comes from products of years or of cells, whichever are fewer.
        """
        years, cells = sums.shape
        if years <= cells:
            mixed = sums @ differences.T
            products = (sums @ sums.T) * (differences @ differences.T) + mixed * mixed.T
            starts = self._edges[:-1]
            return np.add.reduceat(np.add.reduceat(products, starts), starts, axis=1)
        blocks = [(sums[a:b], differences[a:b]) for a, b in pairwise(self._edges)]
        gram = np.zeros((len(blocks),) * 2)
        for start in range(0, cells, _CELLS_AT_ONCE):
            some = slice(start, start + _CELLS_AT_ONCE)
            parts = np.array([(s[:, some].T @ d + d[:, some].T @ s).ravel() for s, d in blocks])
            gram += parts @ parts.T
        return gram


def _studentised(terms: Array) -> Array:
    """For each row of n terms `t^2 / (t^2 + n - 1)`, which ranks as its t statistic but is finite.

    The variance is inflated by `(1 + a) / (1 - a)`. From the lag-one autocorrelation r of so few
    terms, `a = (n r + 1) / (n - 4)` removes the bias.
    """
    count = terms.shape[1]
    centred = terms - terms.mean(axis=1, keepdims=True)
    scatter = np.vecdot(centred, centred)
    lag_one = autocorrelation(centred.T)
    memory = np.clip((count * lag_one + 1) / (count - 4), 0, _MOST_AUTOCORRELATION)
    squares = terms.sum(axis=1) ** 2
    return ratio(squares, squares + count * scatter * (1 + memory) / (1 - memory), 0)


def _count_as_large(statistics: Array) -> Array:
    """For each, how many are at least as large. Rounding must not break a tie."""
    ordered = np.sort(statistics)
    return len(ordered) - np.searchsorted(ordered, statistics - _ROUNDING * np.abs(ordered).max())
