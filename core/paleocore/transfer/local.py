"""Local reconstructions from indicator taxa, each from one sample (Weitzel 2020, section 3.2.1)."""

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array, softplus
from paleocore.transfer.responses import ClimateSpace

_CELLS_A_SIDE = {1: 1000, 2: 120}  # by the number of climate variables
_RESPONSE_DRAWS = 100  # at most; each takes one pass over the grid


def draw_local_climates(
    present: Array, space: ClimateSpace, coefficients: Array, draws: int, rng: Generator
) -> Array:
    """Draws (draw, sample, variable) of the climate, in its own units, from `present`.

    `present` is (sample, taxon), and `coefficients` (taxon, draw, term) are posterior draws of the
    responses. The likelihood is the product of the present taxa's probabilities of presence, and
    absences say nothing (Weitzel 2020, eq. 3.4). The prior is flat on the calibration range.

    Given one draw of the coefficients the posterior comes from a grid, every mode included. Those
    posteriors are mixed with equal weights, so that fossils do not inform the responses.
    """
    count = _CELLS_A_SIDE[len(space.centre)]
    nodes = space.nodes(count)
    design = space.design(nodes).T
    taxa = np.arange(len(coefficients))
    chosen = np.empty((draws, len(present)), dtype=int)
    for rows in np.array_split(np.arange(draws), min(draws, _RESPONSE_DRAWS)):
        responses = coefficients[taxa, rng.integers(coefficients.shape[1], size=len(taxa))]
        log_probabilities = -softplus(-responses @ design)
        for sample, is_present in enumerate(present > 0):
            log_density = log_probabilities[is_present].sum(axis=0)
            cumulative = np.exp(log_density - log_density.max()).cumsum()
            chosen[rows, sample] = cumulative.searchsorted(cumulative[-1] * rng.random(len(rows)))
    within_cell = rng.uniform(-0.5, 0.5, (*chosen.shape, nodes.shape[1]))
    return nodes[chosen] + within_cell * (space.highest - space.lowest) / count


def error_correlations(draws: Array) -> Array:
    """The correlation (sample,) between the two variables of `draws` (draw, sample, variable).

    With the standard deviations, it is the error covariance in eq. 3.25 of Weitzel (2020).
    """
    standardised = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    return np.mean(standardised[..., 0] * standardised[..., -1], axis=0)
