"""Heavy-tailed proposals from the Laplace approximation of a posterior with few parameters.

That approximation is a normal at the mode, whose precision is the negative Hessian of the log
density. A t distribution takes its place, so that a chain does not stick in the target's tails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from paleocore.arrays import Array

# These three suit parameters on a log or logit scale.
_LEAST_PRECISION = 0.1  # along any axis, so that a flat direction gets a finite scale
_DIFFERENCE_STEP = 0.02
_MODE_BOUNDS = (-12, 12)

_MATCHING_ROUNDS = 3
_DRAWS_PER_PARAMETER = 60  # in each round


@dataclass(frozen=True)
class StudentProposal:
    """A multivariate t distribution with five degrees of freedom, centred on the vector `mode`.

    The columns of `eigenvectors` are those of its scale matrix, and `scales` are the square roots
    of the eigenvalues. From `fit_proposal`, `log_evidence` is Laplace's estimate of the log of the
    target's integral, up to a constant that depends on the dimension alone.
    """

    degrees_of_freedom: ClassVar[int] = 5

    mode: Array
    eigenvectors: Array
    scales: Array
    log_evidence: float = 0.0

    @classmethod
    def around(cls, centre: Array, covariance: Array) -> "StudentProposal":
        """The proposal at `centre` whose scale matrix is `covariance`."""
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        return cls(centre, eigenvectors, np.sqrt(eigenvalues))

    def draw_many(self, count: int, rng: Generator) -> Array:
        """Independent draws (count, parameter)."""
        freedom = self.degrees_of_freedom
        mixing = np.sqrt(freedom / rng.chisquare(freedom, (count, 1)))
        normals = rng.standard_normal((count, len(self.mode)))
        return self.mode + (mixing * self.scales * normals) @ self.eigenvectors.T

    def draw(self, rng: Generator) -> Array:
        return self.draw_many(1, rng)[0]

    def random_walk_step(self, rng: Generator) -> Array:
        """A random-walk increment: normal, of mean zero, with the scale matrix as covariance."""
        return self.eigenvectors @ (self.scales * rng.standard_normal(len(self.mode)))

    def squared_distance(self, points: Array) -> Any:
        """Of `points` (..., parameter) from the mode, in the metric of the scale matrix."""
        return np.sum(((points - self.mode) @ self.eigenvectors / self.scales) ** 2, axis=-1)

    def log_density(self, points: Array) -> Any:
        """At `points` (..., parameter), up to a constant that depends on the dimension alone."""
        power = (self.degrees_of_freedom + len(self.mode)) / 2
        log_base = np.log1p(self.squared_distance(points) / self.degrees_of_freedom)
        return -np.log(self.scales).sum() - power * log_base


def fit_proposal(log_density: Callable[[Array], float], start: Array) -> StudentProposal:
    """The proposal at the mode of `log_density`, which is searched for from the vector `start`.

    Its scale matrix is the inverse of the negative Hessian there, taken by central differences.
    """
    optimum = optimize.minimize(
        lambda point: -log_density(point),
        start,
        method="L-BFGS-B",
        bounds=[_MODE_BOUNDS] * len(start),
        options={"ftol": 1e-7, "eps": 1e-6},
    )
    steps = _DIFFERENCE_STEP * np.eye(len(start))
    negative_hessian = np.zeros((len(start), len(start)))
    for i, j in zip(*np.tril_indices(len(start)), strict=True):
        negative_hessian[i, j] = -sum(
            a * b * log_density(optimum.x + a * steps[i] + b * steps[j])
            for a in (-1, 1)
            for b in (-1, 1)
        ) / (4 * _DIFFERENCE_STEP**2)
    eigenvalues, eigenvectors = np.linalg.eigh(
        negative_hessian
    )  # which reads only the lower triangle
    scales = np.maximum(eigenvalues, _LEAST_PRECISION) ** -0.5
    return StudentProposal(optimum.x, eigenvectors, scales, np.log(scales).sum() - optimum.fun)


def match_moments(
    proposal: StudentProposal, log_density: Callable[[Array], float], rng: Generator
) -> StudentProposal:
    """Move a proposal to the mean and covariance of a skewed target, which its mode misses.

    The moments come from a few rounds of importance sampling. Each estimate is averaged with the
    one before, which counts as one draw for each parameter, so that weights which degenerate cannot
    collapse it.
    """
    dimension = len(proposal.mode)
    for _ in range(_MATCHING_ROUNDS):
        points = proposal.draw_many(_DRAWS_PER_PARAMETER * dimension, rng)
        log_densities = np.array([log_density(point) for point in points])
        weights = special.softmax(log_densities - proposal.log_density(points))
        trust = 1 / (1 + dimension * (weights @ weights))
        mean = trust * weights @ points + (1 - trust) * proposal.mode
        earlier = proposal.eigenvectors * proposal.scales**2 @ proposal.eigenvectors.T
        covariance = trust * ((points - mean).T * weights) @ (points - mean) + (1 - trust) * earlier
        proposal = StudentProposal.around(mean, covariance)
    return proposal
