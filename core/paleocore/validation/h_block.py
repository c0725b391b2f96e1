"""h-block cross-validation of transfer functions, in memory that is linear in the sites."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from paleocore.arrays import Array
from paleocore.geostat.sites import Sites
from paleocore.transfer.analogues import ModernAnalogues
from paleocore.transfer.averaging import WeightedAveraging
from paleocore.transfer.classical import ClassicalMethod
from paleocore.transfer.prediction import checked_calibration
from paleocore.validation.downdating import downdated_averaging
from paleocore.validation.scores import root_mean_square

_FOLDS_AT_ONCE = 32


def h_block(
    method: ClassicalMethod,
    amounts: Array,
    environment: Array,
    sites: Sites,
    distances: Sequence[float] | Array,
) -> Array:
    """Estimate each sample's environment from only the samples more than a distance h away.

    This is h-block cross-validation (Burman et al. 1994; Trachsel and Telford 2016), which keeps
    spatial autocorrelation from flattering a transfer function. At h = 0 it is leave-one-out,
    except that samples at one place leave together.

    `method` is `WeightedAveraging`, `WeightedAveragingPLS`, `ModernAnalogues` or `ResponseCurves`.
    `amounts` (sample, taxon) are counts or shares, `environment` is (sample,), and `sites` has one
    site for each sample. `distances` are the values of h, in any order: in kilometres on the
    sphere, and in the coordinates' unit on a plane.

    It returns point estimates (distance, sample), in the environment's units. It raises
    `ValueError` if a distance leaves some site too few samples for the method.

    `environment` may also be (sample, variable), which adds that axis to the result. Modern
    analogues then cost little more than for one variable, and so does weighted averaging without
    tolerances or monotone deshrinking. Other methods are fitted anew for each.
    """
    amounts, environment = checked_calibration(amounts, environment)
    levels, positions = np.unique(np.asarray(distances, dtype=float), return_inverse=True)
    if len(sites) != len(amounts) or not (len(levels) and levels[0] >= 0):
        raise ValueError("give one site for each sample, and distances of zero or more")
    fewest = sites.fewest_beyond(levels[-1])
    if fewest < method.least_samples:
        raise ValueError(
            f"a distance of {levels[-1]:g} leaves one site only {fewest} samples to fit, "
            f"and this method needs {method.least_samples}"
        )
    estimates = _by_level(method, amounts, environment.reshape(len(amounts), -1), sites, levels)
    return estimates[positions].reshape(-1, *environment.shape)


def h_block_of_rows(
    method: ClassicalMethod,
    amounts: Array,
    environment: Array,
    sites: Sites,
    distance: float,
    rows: Array,
) -> Array:
    """The estimates (row,) that `h_block` would give the samples `rows` at one distance.

    Each must have enough samples beyond the `distance` for the method.
    """
    if not isinstance(method, ModernAnalogues):
        near = partial(sites.within, distance=distance)
        return leave_out(method, amounts, environment, near, rows)
    reaches = sites.reach(np.array([distance], dtype=float))
    analogues, weights = method.beyond(method.prepared(amounts), sites.points, reaches, rows)
    return np.vecdot(weights[0], environment[analogues[0]])


def h_block_rmsep(
    method: ClassicalMethod,
    amounts: Array,
    environment: Array,
    sites: Sites,
    distance: float,
    rows: Array,
) -> float:
    """The root mean squared error of prediction of the samples `rows` under h-block.

    The other arguments are those of `h_block`. Rows that have too few samples beyond the
    `distance`, or no estimate, are passed over. If all are, it is NaN.
    """
    rows = rows[sites.count_beyond(rows, distance) >= method.least_samples]
    if not len(rows):
        return np.nan
    estimates = h_block_of_rows(method, amounts, environment, sites, distance, rows)
    return root_mean_square(estimates - environment[rows])


def leave_out(
    method: ClassicalMethod,
    amounts: Array,
    environment: Array,
    withheld: Callable[[Array], Array],
    rows: Array | None = None,
) -> Array:
    """An estimate of each sample, or of `rows`, from a fit without those that are withheld for it.

    `withheld` takes row numbers, and gives a mask (row, sample) of what each row may not use.
    """
    estimate = method.estimator(method.prepared(amounts), environment)
    rows = np.arange(len(amounts)) if rows is None else rows
    chunks = np.split(rows, range(_FOLDS_AT_ONCE, len(rows), _FOLDS_AT_ONCE))
    return np.concatenate([estimate(1.0 - withheld(own), own).diagonal() for own in chunks])


def _by_level(
    method: ClassicalMethod, amounts: Array, variables: Array, sites: Sites, levels: Array
) -> Array:
    """Estimates (level, sample, variable), where the `levels` are ascending distances."""
    if isinstance(method, ModernAnalogues):
        # Analogues do not depend on the variable, so one sparse matrix averages them all.
        analogues, weights = method.beyond(
            method.prepared(amounts), sites.points, sites.reach(levels), np.arange(len(amounts))
        )
        starts = np.arange(0, analogues.size + 1, method.analogues)
        shape = (len(starts) - 1, len(amounts))
        averages = sparse.csr_array((weights.ravel(), analogues.ravel(), starts), shape) @ variables
        return averages.reshape(len(levels), *variables.shape)
    if isinstance(method, WeightedAveraging) and not (
        method.tolerance or method.deshrink == "monotone"
    ):
        rows = sparse.csr_array(method.prepared(amounts))
        means = variables.mean(axis=0)
        return means + downdated_averaging(
            (rows.indptr, rows.indices, rows.data),
            rows.shape[1],
            variables - means,
            sites.points,
            sites.reach(levels) ** 2,
            method.deshrink == "inverse",
        )

    def refit(values: Array, level: float) -> Array:
        return leave_out(method, amounts, values, lambda rows: sites.within(rows, level))

    return np.array([[refit(v.copy(), level) for v in variables.T] for level in levels]).mT
