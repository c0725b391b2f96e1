"""The posterior of the walk's parameters, with field, shifts and biases integrated out."""

import math

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import State
from paleocore.spacetime.coordinates import Coordinates
from paleocore.spacetime.dating import Dating
from paleocore.spacetime.effects import draw_effects, normal_variances
from paleocore.spacetime.marginal import Marginal
from paleocore.spacetime.model import SHIFT_MEAN_VARIANCE, Problem
from paleocore.spacetime.sites import SampledSites

_POSITION_BOUND = 30.0  # the likelihood counts as zero once any entry is this large, in either sign


class ParameterPosterior:
    """Log densities of a position, which `Coordinates` lays out, each up to a constant.

    They are conditional on `times`, the time of each sample, and on the logs of the ends' weights.
    Numbers in brackets are equations of docs/derivations/spacetime-gradients.md.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.coordinates = Coordinates(problem)
        self.dating = Dating(problem)
        self._sites = SampledSites(problem)
        self._steps = problem.walk.times - 1
        self._cache: dict[bytes, Marginal] = {}

    def marginal(
        self, position: Array, times: Array, keep: bool = False, is_differentiated: bool = False
    ) -> Marginal:
        """The factorised model at `position`.

        Two are cached: the latest, and the latest that was asked for with `keep`. A chain keeps
        that of its present position, so that a rejection costs no new factorisation.
        """
        key = position[self.coordinates.in_likelihood].tobytes() + times.tobytes()
        if key not in self._cache or is_differentiated > self._cache[key].is_differentiated:
            self._cache = dict(list(self._cache.items())[:1])
            variances = self.coordinates.variances_at(position)
            self._cache[key] = Marginal(self._sites, times, variances, is_differentiated)
        if keep:
            self._cache = {key: self._cache[key]}
        return self._cache[key]

    def log_likelihood(self, position: Array, log_weights: Array, times: Array) -> float:
        """The marginal log likelihood, or minus infinity where it cannot be computed."""
        marginal = self._if_possible(position, times, is_differentiated=False)
        return self._integrated(marginal, position, log_weights)[0] if marginal else -math.inf

    def log_likelihood_and_gradient(
        self, position: Array, log_weights: Array, times: Array
    ) -> tuple[float, Array]:
        """The gradient costs more than the value, and is zero where that cannot be computed."""
        marginal = self._if_possible(position, times, is_differentiated=True)
        if not marginal:
            return -math.inf, np.zeros(len(position))
        value, factor = self._integrated(marginal, position, log_weights)
        gradient = self.coordinates.position_gradient(position, marginal.gradient(factor))
        shifts = self.coordinates.shift_variance
        variances = self._total_variances(position)
        squares = (factor[:, self._sites.totals] ** 2).sum(axis=0) / variances
        gradient[shifts] += (squares - 1) * self._steps * np.exp(position[shifts]) / variances / 2
        return value, np.nan_to_num(gradient, posinf=0, neginf=0)

    def log_density(self, position: Array, log_weights: Array, times: Array) -> tuple[float, Array]:
        """The log posterior and its gradient."""
        value, gradient = self.log_likelihood_and_gradient(position, log_weights, times)
        prior, prior_gradient = self.coordinates.log_prior(position)
        return value + prior, gradient + prior_gradient

    def draw_effects(
        self, position: Array, log_weights: Array, times: Array, rng: Generator
    ) -> tuple[Array, Array]:
        """The ends' next log weights, and all effects, with the field integrated out.

        The effects are those of `Problem.end_designs`, and then the totals of the shifts.
        """
        gram = self.marginal(position, times, keep=True).gram
        return draw_effects(self.problem, gram, self._total_variances(position), log_weights, rng)

    def redated(self, state: State, rng: Generator) -> State:
        """`Dating.update` given a new field, at the state's `position`, `effects` and `times`."""
        marginal = self.marginal(state["position"], state["times"])
        field, shift = marginal.draw(state["effects"], rng)
        variances = self.coordinates.variances_at(state["position"])
        return self.dating.update(state | {"field": field, "shift": shift}, variances, rng)

    def record_precisions(
        self, position: Array, log_weights: Array, times: Array
    ) -> tuple[list[Array], Array]:
        """Those of `Marginal.record_precisions`, with the normal effects integrated out."""
        marginal = self.marginal(position, times)
        return marginal.record_precisions(self._integrated(marginal, position, log_weights)[1])

    def _integrated(
        self, marginal: Marginal, position: Array, log_weights: Array
    ) -> tuple[float, Array]:
        """The log likelihood with the normal effects integrated out, as in (34).

        It also returns the factor (any, effect) of the mean of c c' that `Marginal.gradient` takes.
        """
        weights, count, gram = np.exp(log_weights), len(log_weights), marginal.gram
        variances = normal_variances(self.problem, self._total_variances(position))
        cholesky_factor = np.linalg.cholesky(gram[count:, count:] + np.diag(1 / variances))
        inverse = np.linalg.inv(cholesky_factor)
        cross = inverse @ gram[count:, :count] @ weights
        quadratic_form = weights @ gram[:count, :count] @ weights - cross @ cross
        log_determinant = np.log(variances * cholesky_factor.diagonal() ** 2).sum()
        factor = np.zeros((1 + len(variances), len(gram)))
        factor[0] = np.append(weights, -cross @ inverse)
        factor[1:, count:] = inverse
        return float(-(quadratic_form + log_determinant + marginal.log_determinant) / 2), factor

    def _total_variances(self, position: Array) -> Array:
        """The prior variances of the sums of all shifts, which share an unknown mean."""
        eta = np.exp(position[self.coordinates.shift_variance])
        return self._steps * (self._steps * SHIFT_MEAN_VARIANCE + eta)

    def _if_possible(
        self, position: Array, times: Array, is_differentiated: bool
    ) -> Marginal | None:
        if not np.abs(position).max() < _POSITION_BOUND:
            return None
        try:
            return self.marginal(position, times, is_differentiated=is_differentiated)
        except np.linalg.LinAlgError:
            return None
