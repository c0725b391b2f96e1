"""A reconstruction's ensemble, which is summarised year by year and never held whole."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array


@dataclass(frozen=True)
class Analysis:
    """The reconstruction in some `years`, given as rows, whose errors are alike.

    `mean` is (year, cell). `errors` (sample, cell) is a sample of its errors in consecutive years,
    scaled so that their covariance is `errors' errors`.
    """

    years: Array
    mean: Array
    errors: Array


@dataclass(frozen=True)
class Summary:
    """The field's `mean` and `sd` (year, cell), and `means` (member, year, region) over regions."""

    mean: Array
    sd: Array
    means: Array


class Ensemble(ABC):
    @abstractmethod
    def summary(self, weights: Array) -> Summary:
        """Each column of `weights` (cell, region) sums to one."""

    @abstractmethod
    def fields(self, count: int) -> Iterator[tuple[int, Array]]:
        """Each year's row, in any order, with the fields (member, cell) of the first members."""


@dataclass(frozen=True)
class DrawnEnsemble(Ensemble):
    """The `draws` (member, year, cell) that a method has made itself."""

    draws: Array

    def summary(self, weights: Array) -> Summary:
        sd = np.array([fields.std(axis=0, ddof=1) for _, fields in self.fields(len(self.draws))])
        return Summary(self.draws.mean(axis=0), sd, self.draws @ weights)

    def fields(self, count: int) -> Iterator[tuple[int, Array]]:
        return enumerate(self.draws[:count].swapaxes(0, 1))


@dataclass(frozen=True)
class GaussianEnsemble(Ensemble):
    """Members that scatter about the mean as a sample of errors does, in space and in time.

    `analyses` gives every year once, anew at each call. With the rows e_k of a year's `errors`, a
    member in year t is `mean_t + sum_k z_(t - k) e_k`, for its own series z of standard normals.
    This moving average is Gaussian, and its covariance at the lag h is the sample's own,
    `sum_k e_k' e_(k + h)`. So means over regions and over decades have their spread too.

    `normals` (member, years + samples - 1) holds those series.
    """

    analyses: Callable[[], Iterable[Analysis]]
    shape: tuple[int, int]
    normals: Array

    @classmethod
    def draw(
        cls, analyses: Callable[[], Iterable[Analysis]], shape: tuple[int, int], samples: int,
        members: int, rng: Generator,
    ) -> "GaussianEnsemble":  # fmt: skip
        """`shape` is (years, cells), and no analysis has more than `samples` errors."""
        return cls(analyses, shape, rng.standard_normal((members, shape[0] + samples - 1)))

    def summary(self, weights: Array) -> Summary:
        mean, sd = np.empty((2, *self.shape))
        means = np.empty((len(self.normals), self.shape[0], weights.shape[1]))
        for analysis in self.analyses():
            mean[analysis.years] = analysis.mean
            sd[analysis.years] = np.linalg.norm(analysis.errors, axis=0)
            regional = Analysis(analysis.years, analysis.mean @ weights, analysis.errors @ weights)
            for year, members in _members(regional, self.normals):
                means[:, year] = members
        return Summary(mean, sd, means)

    def fields(self, count: int) -> Iterator[tuple[int, Array]]:
        for analysis in self.analyses():
            yield from _members(analysis, self.normals[:count])


def mean_field(analyses: Iterable[Analysis], shape: tuple[int, int]) -> Array:
    """The means (year, cell) of `analyses` that give every year once."""
    field = np.empty(shape)
    for analysis in analyses:
        field[analysis.years] = analysis.mean
    return field


def mixture_moments(parts: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The mean and deviation of an equal mixture, from those of its `parts`, read one by one.

    The variance is the mean of theirs plus the variance of their means, by Welford's recurrence.
    """
    mean = scatter = np.zeros(())
    count = 0
    for count, (own_mean, own_sd) in enumerate(parts, start=1):
        offset = own_mean.astype(float) - mean
        mean = mean + offset / count
        scatter = scatter + own_sd.astype(float) ** 2 + offset**2 * (count - 1) / count
    return mean, np.sqrt(scatter / count)


def _members(analysis: Analysis, normals: Array) -> Iterator[tuple[int, Array]]:
    latest_first = analysis.errors[::-1].copy()
    for year, mean in zip(analysis.years.tolist(), analysis.mean, strict=True):
        yield year, mean + normals[:, year : year + len(latest_first)] @ latest_first
