"""Folds for cross-validation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array, row_chunks
from paleocore.geostat.sites import Sites

_INNER_FOLDS, _MOST_INNER_FOLDS = 12, 100


@dataclass(frozen=True)
class Fold:
    """One split, as row numbers. The `withheld` rows inform no fit, and include the `tested`."""

    tested: Array
    withheld: Array

    def training(self, count: int) -> Array:
        """The rows, out of `count`, that are not withheld."""
        return np.delete(np.arange(count), self.withheld)


def tested_rows(folds: Sequence[Fold]) -> Array:
    """The row numbers that one fold after another tests."""
    return np.concatenate([fold.tested for fold in folds])


def common_training(folds: Sequence[Fold], count: int) -> Array:
    """The rows, out of `count`, that none of the folds withholds."""
    return np.delete(np.arange(count), np.concatenate([fold.withheld for fold in folds]))


def group_folds(groups: Array) -> list[Fold]:
    """One fold for each distinct label in `groups` (row,), in the labels' sorted order."""
    order = np.argsort(groups, kind="stable")
    starts = np.unique(groups[order], return_index=True)[1]
    return [Fold(rows, rows) for rows in np.split(order, starts[1:])]


def random_folds(count: int, folds: int, rng: Generator) -> list[Fold]:
    """`count` rows dealt at random into so many `folds`, whose sizes differ by one at most."""
    return group_folds(rng.permutation(count) % folds)


def inner_folds(
    groups: Array, rng: Generator, withheld_with: Callable[[Array], Array] = lambda rows: rows
) -> list[Fold]:
    """Folds for choosing settings within a training set, which keep `groups` (row,) together.

    Groups join a fold in random order, for as long as it withholds at most a twelfth of the rows,
    or no more than it did. `withheld_with` gives some rows together with those that are not
    independent of them. Where that is many, each fold tests few rows, and only the first 100 folds
    are made.
    """
    units = group_folds(groups)
    budget = -(-len(groups) // _INNER_FOLDS)  # rounded up
    folds: list[Fold] = []
    for index in rng.permutation(len(units)):
        fold = Fold(units[index].tested, withheld_with(units[index].tested))
        withheld = np.union1d(folds[-1].withheld, fold.withheld) if folds else groups
        if folds and len(withheld) <= max(budget, len(folds[-1].withheld)):
            folds[-1] = Fold(np.append(folds[-1].tested, fold.tested), withheld)
        elif len(folds) < _MOST_INNER_FOLDS:
            folds.append(fold)
    return folds


def buffered(rows: Array, sites: Sites, distance: float) -> Array:
    """The numbers of `rows`, and of all sites at most `distance` from one of them, in order.

    The distance is in kilometres on the sphere. This is what h-block cross-validation withholds.
    """
    is_near = np.zeros(len(sites), dtype=bool)
    for chunk in row_chunks(len(rows), len(sites)):
        is_near |= sites.within(rows[chunk], distance).any(axis=0)
    return np.flatnonzero(is_near)


def nearby_batches(
    sites: Sites, distance: float, is_enough: Callable[[Array], bool]
) -> list[Array]:
    """The row numbers of all sites, in batches whose neighbourhoods are nearly the same.

    The rows more than `distance` from a whole batch can then calibrate all of its h-block folds. A
    batch is halved across its longest axis while it withholds over a twelfth of the rows more than
    its central site does, or while the rows that it leaves do not satisfy `is_enough`.
    """

    def split(rows: Array, near: Array) -> list[Array]:
        """`near` rises, and holds all that these `rows` withhold. Only those need a distance."""
        near = near[buffered(np.searchsorted(near, rows), sites[near], distance)]
        offsets = sites.points[rows] - sites.points[rows].mean(axis=0)
        central = rows[[np.vecdot(offsets, offsets).argmin()]]
        left = np.delete(everything, near)
        loss = sites.count_beyond(central, distance)[0] - len(left)
        if len(rows) == 1 or (loss <= len(sites) / _INNER_FOLDS and is_enough(left)):
            return [np.sort(rows)]
        order = np.argsort(offsets[:, np.ptp(offsets, axis=0).argmax()], kind="stable")
        return [batch for half in np.array_split(rows[order], 2) for batch in split(half, near)]

    everything = np.arange(len(sites))
    return sorted(split(everything, everything), key=min)


def evenly_spaced(count: int, most: int, offset: int = 0) -> Array:
    """At most `most` of the numbers below `count`, at equal steps. An `offset` gives others."""
    step = -(-count // most)  # rounded up
    return np.arange(offset % step, count, step)
