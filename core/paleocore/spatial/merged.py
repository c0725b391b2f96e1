"""Independent proxies, merged into one value for each unknown that they observe.

Their mean, weighted by precision, tells as much of the field as they all do. A factorisation costs
the cube of the number of values, and a chain makes several in each step.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.spatial.dispersion import Parameters
from paleocore.spatial.observed import ObservedField
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies


class MergedField:
    """What a sampler needs of an `ObservedField`, for proxies whose errors `are_independent`."""

    def __init__(self, process: ProcessStage, proxies: GaussianProxies) -> None:
        self._proxies = proxies
        self._variables = process.ensemble.variables[proxies.unknowns]
        self._groups = proxies.groups_by_unknown()
        first = proxies.select(np.unique(self._groups, return_index=True)[1])
        # The means and their errors change with the parameters, and so are given at each call.
        self._observed = ObservedField(process, replace(first, errors=0 * first.errors))

    def marginal_likelihood(
        self, parameter_set: int, parameters: Parameters
    ) -> tuple[Array, float]:
        """As that of all the values. Their density about the means completes it."""
        variances = self._variances(parameters)
        means, of_means = self._merge(variances)
        factor = self._observed.cholesky_factor(parameter_set, parameters, of_means)
        gram, offset = self._observed.likelihood(factor, means)
        squares = np.sum((self._proxies.values - means[self._groups]) ** 2 / variances)
        logs = np.log(2 * np.pi * variances).sum() - np.log(2 * np.pi * of_means).sum()
        return gram, offset - (squares + logs) / 2

    def draw_given_proxies(
        self, means: Array, sets: Array, parameters: Parameters, rng: Generator
    ) -> Array:
        variances = np.broadcast_to(self._variances(parameters), (len(sets), len(self._proxies)))
        values, of_means = map(np.array, zip(*map(self._merge, variances), strict=True))
        return self._observed.draw_fields(means, sets, parameters, values, rng, of_means)

    def _variances(self, parameters: Parameters) -> Array:
        if "record_nugget" not in parameters:
            return self._proxies.errors**2
        return self._proxies.errors**2 + parameters["record_nugget"][..., self._variables] ** 2

    def _merge(self, variances: Array) -> tuple[Array, Array]:
        """Each unknown's mean, and that mean's variance."""
        of_means = 1 / np.bincount(self._groups, 1 / variances)
        return np.bincount(self._groups, self._proxies.values / variances) * of_means, of_means
