"""The predictive distributions that transfer functions give, and checks of what they take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from paleocore.arrays import Array


class Prediction(Protocol):
    """A distribution of the environment for each sample, in the environment's units.

    `mean` and `sd` are (sample,). All is NaN for a sample that says nothing.
    """

    @property
    def mean(self) -> Array: ...

    @property
    def sd(self) -> Array: ...

    def quantiles(self, levels: Array) -> Array:
        """The quantiles (sample, level) at the probabilities `levels` (level,)."""


@dataclass(frozen=True)
class NormalPrediction:
    """A normal distribution for each sample. `mean` and `sd` are (sample,)."""

    mean: Array
    sd: Array

    def quantiles(self, levels: Array) -> Array:
        return self.mean[:, None] + self.sd[:, None] * special.ndtri(levels)


@dataclass(frozen=True)
class DrawnPrediction:
    """A distribution for each sample, given by equally likely `draws` (draw, sample).

    Quantiles are interpolated linearly between the draws, as in `score_draws`.
    """

    draws: Array

    @property
    def mean(self) -> Array:
        return np.mean(self.draws, axis=0)

    @property
    def sd(self) -> Array:
        return np.std(self.draws, axis=0, ddof=1)

    def quantiles(self, levels: Array) -> Array:
        return np.quantile(self.draws, levels, axis=0).T


@dataclass(frozen=True)
class JoinedPrediction:
    """The samples of several predictions, one after another."""

    parts: Sequence[Prediction]

    @property
    def mean(self) -> Array:
        return np.concatenate([part.mean for part in self.parts])

    @property
    def sd(self) -> Array:
        return np.concatenate([part.sd for part in self.parts])

    def quantiles(self, levels: Array) -> Array:
        return np.concatenate([part.quantiles(levels) for part in self.parts])


def checked_amounts(amounts: Array, taxa: int | None = None) -> Array:
    """`amounts` (sample, taxon) as floats, if they are finite and not negative.

    Otherwise, or if `taxa` is given and is not their number of columns, it raises a ValueError.
    """
    amounts = np.ascontiguousarray(amounts, dtype=float)
    if amounts.ndim != 2 or taxa not in (None, amounts.shape[1]):
        raise ValueError(f"amounts has the shape {amounts.shape}, not (sample, {taxa or 'taxon'})")
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise ValueError("amounts must be finite, and not negative")
    return amounts


def checked_calibration(amounts: Array, environment: Array) -> tuple[Array, Array]:
    """`amounts` (sample, taxon) and `environment` (sample, ...) as floats.

    It raises a ValueError unless every sample has some taxon, and the environment is finite and
    varies.
    """
    amounts = checked_amounts(amounts)
    environment = np.ascontiguousarray(environment, dtype=float)
    if len(environment) != len(amounts) or not np.isfinite(environment).all():
        raise ValueError(f"environment needs a finite value for each of {len(amounts)} samples")
    filled = amounts.any(axis=1)
    if not filled.all():
        raise ValueError(f"the calibration sample in row {filled.argmin()} is empty")
    if len(amounts) and (np.ptp(environment, axis=0) == 0).any():
        raise ValueError("environment is the same at every sample")
    return amounts, environment
