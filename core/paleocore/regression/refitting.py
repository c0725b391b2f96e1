"""A method's errors, from refits without blocks of calibration years."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from paleocore.arrays import Array
from paleocore.regression.coverage import like_years
from paleocore.regression.ensemble import Analysis
from paleocore.regression.network import Network
from paleocore.regression.problem import RegressionProblem
from paleocore.regression.proxy_models import Screening

Solver = Callable[[RegressionProblem, Array], Array]
"""From a problem, and its years' rows in the network, to the field before its calibration."""


def cross_validated(
    field: Array, network: Network, screening: Screening, solve: Solver, folds: int
) -> list[Analysis]:
    """The `field` (year, cell) that `solve` found for the `network`, with samples of its errors.

    Errors grow as records thin out. So years are grouped by `like_years`. For each group, each of
    the `folds` contiguous blocks of calibration years is reconstructed from the records that its
    typical year has. Seasons, screening and the method's own choices are made anew without it.

    The errors keep their mean, so that a bias widens the intervals.
    """
    present = np.isfinite(network.proxies).sum(axis=0) > 0
    usable = network.screened(screening).usable
    is_wanted = np.ones(len(field), bool)
    is_wanted[network.calibration] = len(network.field) == len(field)
    groups = like_years(present[:, usable], network.record_cells[usable], network.sites, is_wanted)
    blocks = np.array_split(np.arange(len(network.field)), folds)
    fold_screening = replace(screening, least_years=screening.least_years * (1 - 1 / folds))
    analyses = []
    for years, typical in groups:
        estimates = [
            _estimate(*network.withholding(block, present[typical]), fold_screening, solve)
            for block in blocks
        ]
        errors = (network.field - np.vstack(estimates)) / np.sqrt(len(network.field))
        analyses.append(Analysis(years, field[years], errors))
    return analyses


def _estimate(fold: Network, rows: Array, screening: Screening, solve: Solver) -> Array:
    """The field in the withheld years. Without a usable record, that is the calibration's mean."""
    screened = fold.screened(screening)
    if not screened.usable.any():
        return np.tile(fold.field.mean(axis=0), (fold.calibration.start, 1))
    return solve(fold.problem(screened), rows)
