"""Samples that belong to records, each with an offset, a persistent error and a chronology.

Sample i of a record is

    value_i = field(time_i) + offset + persistent_i + noise_i,

with the field linear in time between steps. The offset has a normal prior that is as good as flat.
The persistent error is an AR(1) process along the record: samples whose stated times lie d steps
apart have the covariance `sd^2 exp(-d / persistence)`. The noise is independent, and its variance
is the square of the sample's stated error plus that of the `nugget`.

Times are *places*: steps from the first time, with fractions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from paleocore.arrays import Array

OFFSET_SD = 100.0
"""Of the offsets' prior, in kelvin."""

LOG_ERROR_SD = 1.0
"""Of the normal priors of the logs of the nugget, the persistent error's sd and its persistence."""

_MEDIAN_NUGGET = 0.5  # kelvin
_MEDIAN_PERSISTENT_SD = 1.0


@dataclass(frozen=True)
class RecordErrors:
    """The `nugget` and `persistent_sd` in kelvin, and the `persistence` in steps."""

    nugget: float
    persistent_sd: float = 0.0
    persistence: float = math.inf


ERROR_NAMES = tuple(part.name for part in fields(RecordErrors))


@dataclass(frozen=True)
class Chronology:
    """The prior of one record's true places.

    A draw is `mean + factor @ z` for standard normal z, sorted so that the samples stay in order,
    and then clipped to the period. `mean` is (sample,) and `factor` (sample, any), both in steps.
    """

    mean: Array
    factor: Array

    def sds(self) -> Array:
        """The standard deviations (sample,) of the places, before they are sorted."""
        return np.linalg.norm(self.factor, axis=1)


@dataclass(frozen=True)
class Records:
    """`numbers` (sample,) gives each sample's record, and `places` (sample,) its stated time.

    The samples are in order of their records, which count from zero, and then of their times.
    If ages are uncertain, each record has a prior in `chronologies`.
    """

    numbers: Array
    places: Array
    chronologies: Sequence[Chronology] | None = None
    has_offsets: bool = True
    has_persistent_error: bool = True

    @property
    def count(self) -> int:
        return int(self.numbers[-1]) + 1

    @property
    def offset_variance(self) -> float:
        return self.has_offsets * OFFSET_SD**2

    @cached_property
    def bounds(self) -> Array:
        """Record r has the samples from `bounds[r]` up to `bounds[r + 1]`."""
        return np.searchsorted(self.numbers, np.arange(self.count + 1))

    @cached_property
    def gaps(self) -> Array:
        """The stated time (sample,) since the record's previous sample; infinite for its first."""
        gaps = np.diff(self.places, prepend=0.0)
        gaps[self.bounds[:-1]] = np.inf
        return gaps

    def slices(self) -> Sequence[slice]:
        """Each record's samples."""
        return list(map(slice, self.bounds, self.bounds[1:]))

    def means(self, values: Array) -> Array:
        """Each record's mean (..., record) of `values` (..., sample)."""
        return np.add.reduceat(values, self.bounds[:-1], axis=-1) / np.diff(self.bounds)

    def centred(self, values: Array) -> Array:
        """`values` (..., sample) less their record's mean."""
        return values - self.means(values)[..., self.numbers]

    def select(self, kept: Array) -> "Records":
        """Only the records with the rising numbers `kept`, numbered anew."""
        is_kept = np.isin(self.numbers, kept)
        return replace(
            self,
            numbers=np.searchsorted(kept, self.numbers[is_kept]),
            places=self.places[is_kept],
            chronologies=self.chronologies and [self.chronologies[k] for k in kept],
        )

    def median_errors(self, steps: int) -> Array:
        """The prior medians of the fields of `RecordErrors` that are inferred.

        That of the persistence is the geometric mean of one step and all the `steps`.
        """
        medians = [_MEDIAN_NUGGET, _MEDIAN_PERSISTENT_SD, math.sqrt(steps)]
        return np.array(medians if self.has_persistent_error else medians[:1])
