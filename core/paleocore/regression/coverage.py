"""Grouping the years of a network by how densely their records cover each part of the field."""

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.sites import Sites

_MOST_GROUPS = 16
_RADIUS = 0.7  # in doublings of the density
_REACH = 1 / 8  # of the longest distance, which makes 2,500 km on the globe
_HALF_A_RECORD = 0.5  # so that a region without any has a log density
_MOST_PLACES = 1000


def like_years(
    present: Array, record_cells: Array, sites: Sites, is_wanted: Array
) -> list[tuple[Array, int]]:
    """Groups of rows of the mask `present` (year, record), each with a row that is typical of it.

    A year has a number of records, and around each cell a density of them, by a Gaussian kernel.
    Two years are as far apart as the largest log ratio of these. The year that is farthest from all
    centres so far becomes one, until every year is within a factor of 1.6 of one, or there are 16
    (Gonzalez 1985). Only the years of the mask `is_wanted` choose centres and typical years.
    """
    places = np.arange(0, len(sites), 1 + len(sites) // _MOST_PLACES)
    distances = sites.distances(places)[:, record_cells].T
    kernel = np.exp(-((distances / (_REACH * sites.longest_distance())) ** 2))
    densities = np.column_stack([present.sum(axis=1), present @ kernel])
    profiles = np.log2(densities + _HALF_A_RECORD)

    def distances_from(profile: Array, rows: Array | slice = slice(None)) -> Array:
        return np.abs(profiles[rows] - profile).max(axis=1)

    wanted = np.flatnonzero(is_wanted)
    from_centres = [distances_from(profiles[wanted[profiles[wanted, 0].argmax()]])]
    while len(from_centres) < _MOST_GROUPS:
        nearest = np.min(from_centres, axis=0)[wanted]
        if nearest.max() <= _RADIUS:
            break
        from_centres.append(distances_from(profiles[wanted[nearest.argmax()]]))
    numbers = np.argmin(from_centres, axis=0)
    groups = []
    for number in range(len(from_centres)):
        own = wanted[numbers[wanted] == number]
        typical = own[distances_from(np.median(profiles[own], axis=0), own).argmin()]
        groups.append((np.flatnonzero(numbers == number), int(typical)))
    return groups
