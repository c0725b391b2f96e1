"""Updates that both samplers make: of the effects, and of the samples' times.

The effects are the coefficients in which the mean is linear: the ends' weights and any biases.
"""

import numpy as np
from numpy.random import Generator
from scipy import linalg

from paleocore.arrays import Array
from paleocore.mcmc.simplex import draw_log_dirichlet, sweep_weights
from paleocore.spacetime.model import BIAS_SD, CONCENTRATION, Problem

_ROUNDS = 2  # in each, one end's weights move and then the other's
_SWEEPS = 2  # over all pairs of an end's members, in each round


def initial_log_weights(problem: Problem, rng: Generator) -> Array:
    """A prior draw of the logs of the first end's weights, followed by the last end's."""
    draws = [draw_log_dirichlet(np.full(k, CONCENTRATION), rng) for k in problem.member_counts]
    return np.concatenate(draws)


def normal_variances(problem: Problem, further: Array) -> Array:
    """The prior variances of the normal effects: any biases, and then the `further` ones."""
    return np.append(np.full(2 * problem.infers_bias, BIAS_SD**2), further)


def draw_effects(
    problem: Problem, gram: Array, variances: Array, log_weights: Array, rng: Generator
) -> tuple[Array, Array]:
    """The next log weights and all effects c, under the likelihood exp(-c' gram c / 2).

    `gram` is (effect, effect). After the model's own effects may come further normal ones, of prior
    mean zero and with the given `variances`. The weights are slice sampled with all normal effects
    integrated out, and those are then drawn exactly. Weitzel (2020, equations D.1 and D.2) uses
    random-walk Metropolis steps for the weights instead.
    """
    first_count = problem.member_counts[0]
    count = len(log_weights)
    variances = normal_variances(problem, variances)
    cholesky_factor = np.linalg.cholesky(gram[count:, count:] + np.diag(1 / variances))
    cross = np.linalg.solve(cholesky_factor, gram[count:, :count])
    schur_complement = gram[:count, :count] - cross.T @ cross
    log_weights = log_weights.copy()
    ends = slice(first_count), slice(first_count, count)
    for own, other in [ends, ends[::-1]] * _ROUNDS:
        # Weights sum to one, which turns the term that is linear in them into a quadratic one.
        linear = schur_complement[own, other] @ np.exp(log_weights[other])
        form = (schur_complement[own, own] + linear + linear[:, None])[None]
        log_weights[own] = sweep_weights(
            log_weights[own], form, np.zeros(1), CONCENTRATION, _SWEEPS, rng
        )
    weights = np.exp(log_weights)
    normals = rng.standard_normal(len(cholesky_factor)) - cross @ weights
    return log_weights, np.append(weights, linalg.solve_triangular(cholesky_factor.T, normals))


def draw_times(problem: Problem, field: Array, rng: Generator) -> Array:
    """Each sample's time, given the field (time, cell). Times that are known stay as they are.

    A time's probability is its prior times the normal density of the sample about the field then.
    """
    samples = problem.samples
    if samples.time_probabilities is None:
        return samples.times
    residuals = (field[:, problem.cells].T - samples.values[:, None]) / samples.errors[:, None]
    with np.errstate(divide="ignore"):
        log_weights = np.log(samples.time_probabilities) - residuals**2 / 2
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=1)


def bin_samples(problem: Problem, times: Array) -> tuple[Array, Array]:
    """The sums of the samples' precisions, and of value times precision, each (time, cell)."""
    samples = problem.samples
    shape = problem.walk.times, problem.walk.lattice.size
    bins = times * shape[1] + problem.cells
    precisions = samples.errors**-2.0
    sums = [
        np.bincount(bins, part, shape[0] * shape[1]).reshape(shape)
        for part in (precisions, precisions * samples.values)
    ]
    return sums[0], sums[1]
