"""The sampler for indicator taxa (Weitzel 2020, section 3.2.3).

In the full model its target is the posterior of eq. 3.23: of the climate, the process parameters
and the taxa's responses, given the calibration set and the fossils. In the modularised model it is
the cut posterior, in which the responses follow the calibration set alone, and all else is
conditional on them and the fossils.

The field away from the sites is integrated out, and drawn exactly for kept states only.

One step first renews the responses. The modularised model takes new ones from the calibration's
draws, and the full model makes two Metropolis-Hastings moves for each taxon. Then come four rounds
of the moves in `latent`. With several temperatures, each replica makes its own moves, and
neighbours are offered a swap after each round (parallel tempering; appendix B.3). Unlike in the
thesis, only the likelihood of the fossils is tempered.

Besides the keys of `ProcessStage` (`parameter_set`, and `log_weights` and `concentration` or
`member`), the state holds:

- `latent` (site * variable,): the climate that the taxa meet, nugget included, site by site. It is
  centred and scaled as the responses take it.
- `coefficients` (taxon, term): the responses.
- `free` (dimension,): the unconstrained vector of `Dispersion`.

Those are the untempered replica's keys. The others' have a prefix, as in `1:latent`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Info, State, stack
from paleocore.mcmc.tempering import exchange, inverse_temperatures, join, separate
from paleocore.spatial.dispersion import STORED_UNCONSTRAINED, Dispersion
from paleocore.spatial.latent import LatentMoves, scaled_members
from paleocore.spatial.observed import ObservedField
from paleocore.spatial.presences import PresenceLikelihood
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleocore.spatial.surrogate import Surrogate, fit_surrogate
from paleocore.transfer.logistic import LogisticSampler

# After new responses, the climate needs several rounds to forget the old. With too few, the chain
# lags behind the cut posterior (Plummer 2015).
_ROUNDS = 4
_JITTER_SD = 1e-5  # an error, in the responses' units, that keeps every covariance definite


class TaxaSampler:
    """A `Kernel` for the posterior of the field and its parameters, given indicator taxa.

    `coefficients` (taxon, draw, term) are draws of the responses from the calibration set alone.
    The model is the modularised one unless `calibrations` gives each taxon's sampler.
    `temperatures` is the number of replicas.

    It records the parameters, the `climate` (draw, unknown), and in the full model the
    `response_coefficients` (draw, taxon, term).
    """

    def __init__(
        self,
        process: ProcessStage,
        dispersion: Dispersion,
        likelihood: PresenceLikelihood,
        coefficients: Array,
        *,
        calibrations: Sequence[LogisticSampler] | None = None,
        temperatures: int = 1,
    ) -> None:
        self._process = process
        self._dispersion = dispersion
        self._likelihood = likelihood
        self._coefficients = coefficients
        self._calibrations = calibrations
        space, cells = likelihood.space, likelihood.cells
        if not len(cells):
            raise ValueError("no sample holds a taxon that has a response")
        unknowns = process.ensemble.unknowns(np.arange(len(space.centre)), cells[:, None]).ravel()
        # The sites' climate acts as nearly exact Gaussian proxies, whose values `record` supplies.
        errors = _JITTER_SD * np.tile(space.scale, len(cells))
        self._observed = ObservedField(
            process, GaussianProxies.of_one_variable(unknowns, 0 * errors, errors)
        )
        surrogate = self._fit_surrogate()
        self._powers = inverse_temperatures(temperatures)
        self._levels = [
            LatentMoves(self._observed, dispersion, likelihood, surrogate, power)
            for power in self._powers
        ]

    def init(self, rng: Generator) -> State:
        return join([level.init(self._draw_responses(rng), rng) for level in self._levels])

    def step(self, state: State, rng: Generator) -> tuple[State, Info]:
        replicas = separate(state, len(self._levels))
        if self._calibrations is None:
            responses = {"coefficients": self._draw_responses(rng)}
            replicas = [replica | responses for replica in replicas]
        else:
            pairs = zip(replicas, self._powers, strict=True)
            replicas = [self._update_responses(*pair, self._calibrations, rng) for pair in pairs]
        accepted = swapped = 0.0
        for _ in range(_ROUNDS):
            moved = [level.move(r, rng) for level, r in zip(self._levels, replicas, strict=True)]
            replicas = [replica for replica, _ in moved]
            accepted += moved[0][1]  # the untempered replica's share
            if len(replicas) > 1:
                log_likelihoods = [self._levels[0].log_likelihood(replica) for replica in replicas]
                replicas, share = exchange(replicas, self._powers, log_likelihoods, rng)
                swapped += share
        info = {"log_likelihood": self._levels[0].log_likelihood(replicas[0])}
        info["acceptance_rate"] = accepted / _ROUNDS
        if len(replicas) > 1:
            info["swap_rate"] = swapped / _ROUNDS
        return join(replicas), info

    def record(self, states: Sequence[State], rng: Generator) -> dict[str, Array]:
        space = self._likelihood.space
        parameters = self._dispersion.parameters(stack(states, STORED_UNCONSTRAINED))
        scaled = stack(states, "latent").reshape(len(states), -1, len(space.centre))
        values = (space.centre + space.scale * scaled).reshape(len(states), -1)
        means = self._process.means(states)
        sets = stack(states, "parameter_set")
        variables = self._process.record(states, rng) | parameters
        if self._calibrations is not None:
            variables["response_coefficients"] = stack(states, "coefficients")
        variables["climate"] = self._observed.draw_fields(means, sets, parameters, values, rng)
        return variables

    def _draw_responses(self, rng: Generator) -> Array:
        taxa, draws, _ = self._coefficients.shape
        return self._coefficients[np.arange(taxa), rng.integers(draws, size=taxa)]

    def _update_responses(
        self, state: State, power: float, calibrations: Sequence[LogisticSampler], rng: Generator
    ) -> State:
        """Update each taxon's coefficients by Metropolis-Hastings, in the full model.

        Each proposal is a move that is reversible for the calibration's posterior, so that only the
        fossils' likelihood is left in the acceptance ratio.
        """
        climates = state["latent"].reshape(len(self._likelihood.cells), -1)
        coefficients = state["coefficients"].copy()
        for taxon, calibration in enumerate(calibrations):
            log_likelihood = self._likelihood.of_taxon(taxon, climates, coefficients[taxon])
            for move in (calibration.gibbs, calibration.independence_metropolis):
                proposal = move(coefficients[taxon], rng)
                new_log_likelihood = self._likelihood.of_taxon(taxon, climates, proposal)
                if power * (new_log_likelihood - log_likelihood) > -rng.exponential():
                    coefficients[taxon] = proposal
                    log_likelihood = new_log_likelihood
        return state | {"coefficients": coefficients}

    def _fit_surrogate(self) -> Surrogate:
        """Fit at the mean responses, under one Gaussian prior that spans all members and sets."""
        members, scales = scaled_members(self._observed, self._likelihood)
        typical = self._dispersion.parameters(np.zeros(self._dispersion.dimension))
        sets = range(self._process.set_count)
        factors = [self._observed.cholesky_factor(k, typical) for k in sets]
        covariance = np.mean([factor @ factor.T for factor in factors], axis=0)
        covariance /= np.outer(scales, scales)
        if self._process.kind != "gaussian":
            covariance += np.cov(members, bias=True)
        responses = self._coefficients.mean(axis=1)
        return fit_surrogate(self._likelihood, responses, members.mean(axis=1), covariance)
