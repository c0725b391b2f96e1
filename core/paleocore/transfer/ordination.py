"""Ordinations along one variable, by which a core and its reconstruction are judged.

Throughout, amounts are (sample, taxon), as counts or shares, and become proportions.
"""

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.transfer.classical import proportions


def residual_lengths(calibration: Array, environment: Array, amounts: Array) -> tuple[Array, Array]:
    """How far samples lie from the environment's axis in canonical correspondence analysis.

    A fossil sample whose length is large beside the calibration samples' is poorly described by
    the variable (Birks et al. 1990). With c the mean proportions and u the standardised
    `environment` (sample,), a taxon's weighted average of u is b, and the axis has the eigenvalue
    `e = sum c b^2`. A sample with the proportions p and the score t has the squared length

        sum (p - c (1 + t b))^2 / c.

    As in `residLen` of the R package analogue, t is u for a calibration sample, and
    `sum(p b) / e^(3/2)` for a new one, whose taxa count only if the calibration set has them.

    It returns the squared lengths (sample,) of `calibration` and of `amounts`, which have the same
    taxa. An empty sample gets NaN.
    """
    present = calibration.any(axis=0)
    known, new = proportions(calibration[:, present]), proportions(amounts[:, present])
    centroid = known.mean(axis=0)
    scores = (environment - environment.mean()) / environment.std()
    averages = scores @ known / known.sum(axis=0)
    eigenvalue = centroid @ averages**2

    def lengths(shares: Array, along: Array) -> Array:
        return (shares - centroid * (1 + along[:, None] * averages)) ** 2 @ (1 / centroid)

    new_lengths = lengths(new, ratio(new @ averages, eigenvalue**1.5, 0))
    return lengths(known, scores), np.where(new.any(axis=1), new_lengths, np.nan)


def explained_variance(amounts: Array, values: Array) -> float:
    """The share of the variance in square-root proportions that lines in `values` explain.

    That is the statistic of Telford and Birks (2011), from a redundancy analysis. Samples whose
    value (sample,) is NaN are left out. Constant values explain nothing.
    """
    known = np.isfinite(values)
    if not known.any() or np.ptp(values[known]) <= 1e-12 * np.abs(values[known]).max():
        return 0.0
    roots, centred = _centred_roots(amounts[known]), values[known] - values[known].mean()
    return float(ratio(np.sum((centred @ roots) ** 2), (centred @ centred) * np.sum(roots**2), 0))


def first_axis_variance(amounts: Array) -> float:
    """The share that the first principal component explains, which no variable can exceed."""
    squares = np.linalg.svdvals(_centred_roots(amounts)) ** 2
    return float(ratio(squares[0], squares.sum(), 0))


def _centred_roots(amounts: Array) -> Array:
    roots = np.sqrt(proportions(amounts))
    return roots - roots.mean(axis=0)
