"""A few records on a coarse sphere, and their model written out as dense matrices."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from paleocore.geostat.grid import Grid
from paleocore.spacetime.binning import Series, chronology_of, joined
from paleocore.spacetime.model import End, Problem, SphericalWalk, Walk

TIMES = 5
CELLS = (1, 1, 4, 5)
WEIGHTS = np.array([0.3, 0.7, 0.2, 0.5, 0.3])


def record_problem(sphere=True, steady=False, ends_are_data=False, dated=False, **terms):
    """Two of the records share a cell, and some have two samples within a step or at an end."""
    rng = np.random.default_rng(7)
    grid = Grid.spanning((-30, 30), (0, 120), 60)  # which the lattice continues over the sphere
    walk = SphericalWalk((2, 3), TIMES, 5000, grid=grid) if sphere else Walk((2, 3), TIMES, 2, 1)
    size = walk.lattice.size
    walk = replace(walk, pattern=rng.normal(1, 1, size), is_steady=steady)
    first = End(rng.normal(size=(2, size)), 1.5, walk.mean_range, 30)
    last = End(rng.normal(2, 1, (3, size)), 1, walk.mean_range / 2, 60)
    series = []
    for cell, count in zip(CELLS, (6, 4, 5, 3), strict=True):
        places = np.sort(rng.uniform(-0.4, TIMES - 0.6, count))
        values, errors = rng.normal(places + cell, 1), rng.uniform(0, 0.5, count)
        series.append(Series(cell, places, values, errors, np.full(count, 0.5)))
    chronologies = [chronology_of(one, 2) for one in series] if dated else None
    samples, records = joined(series, TIMES, chronologies)
    return Problem(walk, first, last, samples, False, replace(records, **terms), ends_are_data)


def cell_covariance(lattice, range_, anisotropy):
    modes = lattice.to_cells(np.eye(lattice.size))
    return modes.T * lattice.spectrum(range_, anisotropy) @ modes


def dense_field(problem, at, totals=None):
    """The mean and covariance of the field (time x cell) given the ends, and their log density.

    The shifts' `totals` are known, or else integrated out.
    """
    walk, lattice, steps = problem.walk, problem.walk.lattice, TIMES - 1
    first, last = (
        end.sd**2 * cell_covariance(lattice, end.range, end.anisotropy)
        for end in (problem.first, problem.last)
    )
    sums = np.tril(np.ones((TIMES, steps)), -1)
    design = np.kron(sums, lattice.to_cells(walk.patterns).T)
    eta = np.diag(at["shift_variance"])
    covariance = np.kron(np.ones((TIMES, TIMES)), first)
    covariance += design @ np.kron(np.eye(steps) - 1 / steps, eta) @ design.T
    innovation = cell_covariance(lattice, at["range"], at.get("anisotropy"))
    covariance += np.kron(sums * at["variances"] @ sums.T, innovation)
    # The mean is affine in the totals: a first column, and then one for each of them.
    means = np.column_stack(
        [
            np.tile(WEIGHTS[:2] @ problem.first.members, TIMES),
            design @ np.tile(np.eye(3), (steps, 1)) / steps,
        ]
    )
    end = slice(-lattice.size, None)
    gaps = -means[end]
    gaps[:, 0] += WEIGHTS[2:] @ problem.last.members
    gap_covariance = covariance[end, end] + last
    gain = np.linalg.solve(gap_covariance, covariance[end]).T
    means += gain @ gaps
    covariance -= gain @ covariance[end]
    if totals is not None:
        return means @ np.append(1, totals), covariance, 0.0
    total_mean, total_covariance = np.zeros(3), steps * (16 * steps * np.eye(3) + eta)
    log_density = 0.0
    if problem.ends_are_data:
        gap_covariance += gaps[:, 1:] @ total_covariance @ gaps[:, 1:].T
        log_density = log_normal(gaps[:, 0], gap_covariance)
        gain = np.linalg.solve(gap_covariance, gaps[:, 1:] @ total_covariance).T
        total_mean = -gain @ gaps[:, 0]
        total_covariance -= gain @ gaps[:, 1:] @ total_covariance
    covariance += means[:, 1:] @ total_covariance @ means[:, 1:].T
    return means @ np.append(1, total_mean), covariance, log_density


def dense_samples(problem, at, places):
    """The samples' map from the field, their values less the offsets' means, and their errors."""
    records, size = problem.records, problem.walk.lattice.size
    tents = np.maximum(1 - np.abs(places[:, None] - np.arange(TIMES)), 0)
    design = (tents[:, :, None] * np.eye(size)[problem.cells, None]).reshape(len(places), -1)
    blocks = []
    for own in records.slices():
        distances = np.abs(records.places[own, None] - records.places[own])
        persistent = at.get("persistent_sd", 0) ** 2 * np.exp(-distances / at.get("persistence", 1))
        blocks.append(persistent + 100**2 * records.has_offsets)
    share, step = places % 1, np.minimum(places.astype(int), TIMES - 2)
    noise = (
        problem.samples.errors**2 + at["nugget"] ** 2 + share * (1 - share) * at["variances"][step]
    )
    values = problem.samples.values - problem.offset_means[records.numbers]
    return design, values, linalg.block_diag(*blocks) + np.diag(noise)


def log_normal(residuals, covariance):
    quadratic_form = residuals @ np.linalg.solve(covariance, residuals)
    return -(quadratic_form + np.linalg.slogdet(covariance)[1]) / 2
