"""Coordinates in which the posterior of correlated Gaussian processes is nearly standard normal.

`log(alpha) = mean + design @ effects.T`, where each column of the effects (taxon, knot) is normal
with the covariance between taxa. The data fix some directions of the effects and say nothing of
the rest, so that neither the centred nor the non-centred form can be sampled. Here each taxon in
turn is standardised by the posterior that it would have, given the earlier taxa, if its counts
were Gaussian observations. That approximation shapes the coordinates, and not the posterior.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from paleocore.arrays import Array
from paleocore.transfer.counts.responses import MEAN_VARIANCE

_compiled = numba.njit(cache=True, fastmath={"contract", "reassoc"}, error_model="numpy")


class Frame(NamedTuple):
    """By taxon. Along `axes` the counts act as observations with `precisions`, and `pulls` is
    precision times value. Given the effects, a mean lies near `centres - leverage . effects`."""

    axes: Array
    precisions: Array
    pulls: Array
    centres: Array
    leverage: Array
    mean_sds: Array

    @classmethod
    def of(cls, design: Array, precisions: Array, pulls: Array) -> "Frame":
        """From the Gaussian stand-ins (taxon, sample) for the counts."""
        totals, crossed = precisions.sum(axis=1) + 1 / MEAN_VARIANCE, precisions @ design
        leverage, centres = crossed / totals[:, None], pulls.sum(axis=1) / totals
        information = (design.T * precisions[:, None]) @ design
        values, axes = np.linalg.eigh(information - crossed[:, :, None] * leverage[:, None])
        axes = np.ascontiguousarray(axes.mT)
        along = _along(axes, pulls @ design - crossed * centres[:, None])
        return cls(axes, np.maximum(values, 0), along, centres, leverage, totals**-0.5)

    def carried_over(self, other: "Frame", position: Array) -> Array:
        """A position in another frame, turned onto these axes, whose signs and order are chance."""
        moved, own = position.copy(), slice(len(self.pulls), len(self.pulls) + self.pulls.size)
        turned = _along(other.axes.mT, position[own].reshape(self.pulls.shape))
        moved[own] = _along(self.axes, turned).ravel()
        return moved


def _along(axes: Array, vectors: Array) -> Array:
    return np.vecdot(axes, vectors[:, None])


@_compiled
def place(frame: Frame, position: Array, root: Array) -> tuple[Array, Array, Array, float]:
    """The means, the effects, what `pull_back` needs, and the log prior of `position`."""
    taxa, knots = frame.pulls.shape
    means, effects, height = np.empty(taxa), np.empty((taxa, knots)), 0.0
    normals, work = (
        position[taxa : taxa * (knots + 1)].reshape(taxa, knots),
        np.zeros((4, taxa, knots)),
    )
    innovations, rotated, surprises, spreads = work[0], work[1], work[2], work[3]
    for taxon in range(taxa):
        effect, own, axes = effects[taxon], root[taxon, taxon], frame.axes[taxon]
        np.dot(root[taxon], innovations, effect)  # the later taxa's are still zero
        np.dot(axes, effect, surprises[taxon])
        volume, mean = 1.0, frame.centres[taxon] + frame.mean_sds[taxon] * position[taxon]
        for axis in range(knots):
            precision = frame.precisions[taxon, axis]
            surprise = frame.pulls[taxon, axis] - precision * surprises[taxon, axis]
            spread = 1 / math.sqrt(1 + own * own * precision)
            value = spread * (spread * own * surprise + normals[taxon, axis])
            rotated[taxon, axis], surprises[taxon, axis], spreads[taxon, axis] = (
                value,
                surprise,
                spread,
            )
            height -= value * value / 2
            volume *= spread
        np.dot(rotated[taxon], axes, innovations[taxon])
        for knot in range(knots):
            effect[knot] += own * innovations[taxon, knot]
            mean -= frame.leverage[taxon, knot] * effect[knot]
        means[taxon] = mean
        height += math.log(volume) - mean * mean / (2 * MEAN_VARIANCE)
    return means, effects, work, height


@_compiled
def pull_back(
    frame: Frame, position: Array, root: Array, means: Array, work: Array, by_mean: Array,
    by_effect: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """From the likelihood's gradients to the posterior's, in `position` and in the lower triangle
    of `root`. `by_effect` is overwritten."""
    taxa, knots = frame.pulls.shape
    innovations, rotated, surprises, spreads = work[0], work[1], work[2], work[3]
    gradient, by_own, columns = np.empty(taxa * (knots + 1)), np.zeros(taxa), root.T.copy()
    normals = position[taxa : taxa * (knots + 1)].reshape(taxa, knots)
    by_normal, by_innovation, by_axis = (
        gradient[taxa:].reshape(taxa, knots),
        np.empty(knots),
        np.empty(knots),
    )
    for taxon in range(taxa - 1, -1, -1):
        effect, own, axes = by_effect[taxon], root[taxon, taxon], frame.axes[taxon]
        by_level, total = by_mean[taxon] - means[taxon] / MEAN_VARIANCE, 0.0
        gradient[taxon] = by_level * frame.mean_sds[taxon]
        for knot in range(knots):
            effect[knot] -= by_level * frame.leverage[taxon, knot]
            total += effect[knot] * innovations[taxon, knot]
        np.dot(columns[taxon], by_effect, by_innovation)
        np.dot(axes, by_innovation, by_axis)
        for axis in range(knots):
            stiffness, spread = own * frame.precisions[taxon, axis], spreads[taxon, axis]
            slope, shrinkage = by_axis[axis] - rotated[taxon, axis], spread * spread
            moved = surprises[taxon, axis] * (2 * shrinkage - 1)
            moved -= normals[taxon, axis] * stiffness * spread
            total += shrinkage * (slope * moved - stiffness)
            by_normal[taxon, axis], by_axis[axis] = slope * spread, slope * stiffness * shrinkage
        np.dot(by_axis, axes, by_innovation)
        for knot in range(knots):
            effect[knot] -= by_innovation[knot]
        by_own[taxon] = total
    by_root = by_effect @ innovations.T
    np.fill_diagonal(by_root, by_own)
    return gradient, by_root
