"""Randomisation tests of transfer functions: of a reconstruction, and of a further component."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # it loads `stats` on first use
from numpy.random import Generator

from paleocore.arrays import Array, row_chunks
from paleocore.geostat.sites import Sites
from paleocore.geostat.variogram import EmpiricalVariogram, Variogram

_SMOOTHNESSES = (0.5, 1.5, 2.5)
_RANDOMISATIONS = 9999
_TIE = 1e-9  # relative; statistics that differ by rounding alone count as equal


@dataclass(frozen=True)
class RandomVariables:
    """Variables that have the `values` (site,) of a real one, and no tie to the taxa.

    Without a `variogram` they are permutations. With one, the values are dealt to the `sites` in
    the order of a Gaussian field, so that they keep the real variable's autocorrelation too. A
    reconstruction is significant if it explains more of a core than those from such variables do
    (Telford and Birks 2011).
    """

    values: Array
    sites: Sites | None = None
    variogram: Variogram | None = None

    @classmethod
    def autocorrelated(cls, values: Array, sites: Sites) -> "RandomVariables":
        """With the Matérn variogram that best fits the normal scores of `values`.

        Its smoothness is 1/2, 3/2 or 5/2. It raises `ValueError` if the sites give no variogram.
        """
        scores = scipy.special.ndtri((scipy.stats.rankdata(values) - 0.5) / len(values))
        measured = EmpiricalVariogram.measure(sites, scores, by_chords=True)
        longest = sites.longest_distance()
        fits = [measured.fit("matern", longest, smoothness) for smoothness in _SMOOTHNESSES]
        return cls(values, sites, min(fits, key=measured.misfit))

    def draw(self, rng: Generator) -> Array:
        """One variable (site,)."""
        field = rng.standard_normal(len(self.values))
        if self._root is not None:
            field = self._root @ field
        return np.sort(self.values)[field.argsort().argsort()]

    @cached_property
    def _root(self) -> Array | None:
        return self.variogram.root(self.sites) if self.variogram and self.sites else None


def monte_carlo_p(observed: float, random: Array) -> float:
    """The share of all the statistics, the `observed` too, that are at least as large as it."""
    return float(1 + np.sum(random >= observed - _TIE * abs(observed))) / (1 + len(random))


def van_der_voet(
    simpler: Array, richer: Array, rng: Generator, clusters: Array | None = None
) -> float:
    """The p-value of the hypothesis that a `richer` model predicts no better than a `simpler` one.

    Both are cross-validated errors (sample,) of the same samples, which count where neither is NaN.
    The statistic is the sum of `simpler^2 - richer^2`, and it is compared with 9,999 sums under
    random signs (van der Voet 1994). Samples that share a label in `clusters` (sample,) are not
    independent, and so share their sign.
    """
    gains = np.nan_to_num(simpler**2 - richer**2)
    if clusters is not None:
        gains = np.bincount(np.unique(clusters, return_inverse=True)[1], gains)
    sums = [
        rng.choice([-1.0, 1.0], (len(rows), len(gains))) @ gains
        for rows in row_chunks(_RANDOMISATIONS, len(gains))
    ]
    return monte_carlo_p(gains.sum(), np.concatenate(sums))
