"""A proxy record, and a set of them with all that was left out of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array


@dataclass(frozen=True)
class Record:
    """One quantity at one site through time.

    `times` (sample,) rise strictly, and are calendar years CE with a year zero: 1999.5 is the
    middle of 1999. `values` (sample,) are finite and in `units`. There are at least two samples.
    `lat` is in degrees north, and `lon` in degrees east from -180 up to 180. `archive`, `proxy`
    and `units` are as the file spells them, or empty.

    A record of temperature has its values in degrees of the size of a kelvin. It may have `errors`
    (sample,), which are standard errors in kelvin. It may have either `age_errors` (sample,), which
    are standard deviations in years, or an `age_ensemble` (member, sample) in years CE, of at least
    two members that never fall along the samples. All are finite, and no error is negative.
    """

    name: str
    archive: str
    proxy: str
    units: str
    lat: float
    lon: float
    times: Array
    values: Array
    errors: Array | None = None
    age_errors: Array | None = None
    age_ensemble: Array | None = None

    @property
    def resolution(self) -> float:
        """The median step between samples, in years."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else np.inf


@dataclass(frozen=True)
class LeftOut:
    """A record, another column of a LiPD file, or a whole file that cannot be read."""

    name: str
    reason: str


@dataclass(frozen=True)
class RecordSet:
    """Both are in the order of their names."""

    records: Sequence[Record]
    left_out: Sequence[LeftOut]
