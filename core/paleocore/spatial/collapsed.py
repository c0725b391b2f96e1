"""The collapsed sampler, for Gaussian proxies.

Its target is the posterior of eq. 3.24 in Weitzel (2020), for any of the three process stages. The
thesis samples the field in turn with the parameters. Here the field is integrated out, so that the
chain moves over the mean weights w, the parameter set s and the dispersion's parameters u alone:

    p(w, s, u | y) is proportional to N(y; H m(w), S(s, u)) p(w) p(s) p(u),

in the notation of `ObservedField`. The field is drawn exactly afterwards, for kept states only.

If the dispersion has parameters, one step makes three moves:

1. An independence Metropolis-Hastings move of s and u, from t distributions at each set's mode.
2. A random-walk Metropolis move of u. With a shared error, whose posterior is skewed, an elliptical
   slice move takes its place.
3. An update of w given both. The first two moves sum the kernel model's member out.

A covariance of components has one set, but too many parameters for the first two moves to mix well.
Those of `mcmc.blockwise` take their place, for one variable at a time.

If the dispersion has no parameters, a step updates w with s summed out, and then draws s. Every
step ends by updating an inferred concentration.

Besides the keys of `ProcessStage` (`parameter_set`, and `log_weights` and `concentration` or
`member`), the state holds:

- `free` (dimension,): the unconstrained vector u of `Dispersion`.
- `gram` (member, member) and `offset`: the log likelihood at the current s and u, which is
  `offset - w' gram w / 2`. Keeping them spares a factorisation in each move.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator
from scipy import special

from paleocore.arrays import Array, row_chunks
from paleocore.mcmc.blockwise import BlockwiseMoves, Density, move_variances, slice_move
from paleocore.mcmc.kernel import Info, State, draw_categorical, stack
from paleocore.mcmc.laplace import StudentProposal, fit_proposal, match_moments
from paleocore.spatial.dispersion import STORED_UNCONSTRAINED, Dispersion, Parameters
from paleocore.spatial.merged import MergedField
from paleocore.spatial.observed import ObservedField
from paleocore.spatial.process import CONCENTRATION, ProcessStage
from paleocore.spatial.proxies import GaussianProxies

_INITIAL_SD = 1.5  # of the unconstrained vector, so that chains start apart
_RANDOM_WALK_SCALE = 2.38  # over sqrt(dimension), best for a Gaussian target (Roberts et al. 1997)
# Parameter sets are proposed by their estimated posterior mass, mixed with equal probabilities so
# that a set whose mass is underestimated is still tried.
_SHARE_BY_MASS, _SHARE_EQUAL = 0.8, 0.2
_MATCHED_MASS = 0.05  # a set with less is not worth the cost of matching its moments
_FARTHEST = 50  # of the unconstrained entries, which are logs with about standard normal priors
_LOG_OF_NIL = -1e12  # finite, for the search of a mode
_FIELD_VALUES = 2_000_000  # drawn at once from terms that are not dense


class CollapsedSampler:
    """A `Kernel` for the posterior of the parameters, and of the field, given Gaussian proxies.

    By default the `dispersion` has what the process stage and the proxies need. It records the
    parameters and, if `draws_fields`, the `climate` (draw, unknown).
    """

    def __init__(
        self,
        process: ProcessStage,
        proxies: GaussianProxies,
        dispersion: Dispersion | None = None,
        *,
        draws_fields: bool = True,
    ) -> None:
        self.process = process
        self._dispersion = dispersion or Dispersion.of_process(process, proxies)
        is_merged = process.terms and len(proxies) and proxies.are_independent
        self._observed = (MergedField if is_merged else ObservedField)(process, proxies)
        self._dimension = self._dispersion.dimension
        self._draws_fields = draws_fields

    def init(self, rng: Generator) -> State:
        state = self.process.init(rng)
        state[STORED_UNCONSTRAINED] = _INITIAL_SD * rng.standard_normal(self._dimension)
        gram, offset = self._likelihood(state["parameter_set"], state[STORED_UNCONSTRAINED])
        return state | {"gram": gram, "offset": offset}

    def step(self, state: State, rng: Generator) -> tuple[State, Info]:
        info = {}
        if self._dimension:
            move = self._blockwise_moves if self.process.components else self._metropolis_moves
            state, info["acceptance_rate"] = move(state, rng)
            grams, offsets = state["gram"][None], np.array([state["offset"]])
            state, _ = self.process.update(state, grams, offsets, rng)
        else:
            grams, offsets = self._fixed_likelihoods
            state, chosen = self.process.update(state, grams, offsets, rng)
            state = state | {"parameter_set": chosen, "gram": grams[chosen]}
            state["offset"] = offsets[chosen]
        state = self.process.update_concentration(state, rng)
        log_likelihood = self.process.log_likelihood(state, state["gram"], state["offset"])
        return state, info | {"log_marginal_likelihood": log_likelihood}

    def record(self, states: Sequence[State], rng: Generator) -> dict[str, Array]:
        parameters = self._dispersion.parameters(stack(states, STORED_UNCONSTRAINED))
        variables = self.process.record(states, rng) | parameters
        if self._draws_fields:
            variables["climate"] = self._draw_fields(states, parameters, rng)
        return variables

    def _draw_fields(
        self, states: Sequence[State], parameters: Parameters, rng: Generator
    ) -> Array:
        """Without dense matrices, the working arrays are what takes memory, so they are short."""
        fields = np.empty((len(states), self.process.ensemble.members.shape[1]))
        sets = stack(states, "parameter_set")
        for rows in row_chunks(*fields.shape, _FIELD_VALUES if self.process.terms else fields.size):
            means = self.process.means([states[row] for row in rows])
            own = {name: draws[rows] for name, draws in parameters.items()}
            fields[rows] = self._observed.draw_given_proxies(means, sets[rows], own, rng)
        return fields

    def _likelihood(self, parameter_set: int, unconstrained: Array) -> tuple[Array, float]:
        parameters = self._dispersion.parameters(unconstrained)
        return self._observed.marginal_likelihood(parameter_set, parameters)

    @cached_property
    def _fixed_likelihoods(self) -> tuple[Array, Array]:
        """Every set's Gram matrix and offset, which never change if the dispersion is empty."""
        pairs = [self._likelihood(s, np.empty(0)) for s in range(self.process.set_count)]
        return np.array([gram for gram, _ in pairs]), np.array([offset for _, offset in pairs])

    def _blockwise_moves(self, state: State, rng: Generator) -> tuple[State, float]:
        log_density, state_at = self._conditional(state)
        moved, accepted = self._blockwise.move(state[STORED_UNCONSTRAINED], log_density, rng)
        for entries in self._dispersion.component_entries():
            moved = move_variances(moved, entries, log_density, rng)
        return state_at(moved), accepted

    def _metropolis_moves(self, state: State, rng: Generator) -> tuple[State, float]:
        state, accepted_independence = self._independence_move(state, rng)
        if not self.process.shared_error:
            state, accepted_walk = self._random_walk_move(state, rng)
            return state, (accepted_independence + accepted_walk) / 2
        log_density, state_at = self._conditional(state)
        proposal = self._proposals[0][state["parameter_set"]]
        moved = slice_move(state[STORED_UNCONSTRAINED], log_density, proposal, rng)
        return state_at(moved), accepted_independence

    def _conditional(self, state: State) -> tuple[Density, Callable[[Array], State]]:
        """The log density of u given the rest of a state, and the state at any u that it saw."""
        states = {state[STORED_UNCONSTRAINED].tobytes(): state}

        def log_density(unconstrained: Array) -> float:
            if (key := unconstrained.tobytes()) not in states:
                gram, offset = self._likelihood(state["parameter_set"], unconstrained)
                moved = {STORED_UNCONSTRAINED: unconstrained, "gram": gram, "offset": offset}
                states[key] = state | moved
            gram, offset = states[key]["gram"], states[key]["offset"]
            log_prior = self._dispersion.log_prior(unconstrained)
            return log_prior + self.process.log_likelihood(state, gram, offset)

        return partial(_nil_in_the_tails, log_density), lambda moved: states[moved.tobytes()]

    def _independence_move(self, state: State, rng: Generator) -> tuple[State, bool]:
        """Propose a parameter set and its continuous parameters afresh, from their Laplace fits."""
        proposals, log_probabilities = self._proposals
        old = state["parameter_set"]
        new = draw_categorical(log_probabilities, rng)
        unconstrained = proposals[new].draw(rng)
        backward = log_probabilities[old] + proposals[old].log_density(state[STORED_UNCONSTRAINED])
        forward = log_probabilities[new] + proposals[new].log_density(unconstrained)
        return self._metropolis(state, new, unconstrained, backward - forward, rng)

    def _random_walk_move(self, state: State, rng: Generator) -> tuple[State, bool]:
        """A local move, for where the Laplace fit is poor."""
        proposal = self._proposals[0][state["parameter_set"]]
        step_size = _RANDOM_WALK_SCALE / np.sqrt(self._dimension)
        unconstrained = state[STORED_UNCONSTRAINED] + step_size * proposal.random_walk_step(rng)
        return self._metropolis(state, state["parameter_set"], unconstrained, 0.0, rng)

    def _metropolis(
        self,
        state: State,
        parameter_set: int,
        unconstrained: Array,
        log_proposal_ratio: float,
        rng: Generator,
    ) -> tuple[State, bool]:
        """The next state, and whether the proposal was accepted.

        `log_proposal_ratio` is `log q(old | new) - log q(new | old)`.
        """
        try:
            gram, offset = self._likelihood(parameter_set, unconstrained)
        except np.linalg.LinAlgError:  # only far out in the tails, where the density is nil
            return state, False
        new_prior = self._dispersion.log_prior(unconstrained)
        old_prior = self._dispersion.log_prior(state[STORED_UNCONSTRAINED])
        new_likelihood = self.process.log_likelihood(state, gram, offset)
        old_likelihood = self.process.log_likelihood(state, state["gram"], state["offset"])
        log_ratio = new_likelihood + new_prior - old_likelihood - old_prior + log_proposal_ratio
        if not log_ratio > -rng.exponential():  # written so that NaN rejects
            return state, False
        moved = {
            "parameter_set": parameter_set,
            STORED_UNCONSTRAINED: unconstrained,
            "gram": gram,
            "offset": offset,
        }
        return state | moved, True

    @cached_property
    def _proposals(self) -> tuple[list[StudentProposal], Array]:
        """A t distribution of u for each parameter set, and the log probability of trying each."""
        start = np.zeros(self._dimension)
        proposals = [
            fit_proposal(partial(self._approximate_log_marginal, s), start)
            for s in range(self.process.set_count)
        ]
        probabilities = special.softmax([proposal.log_evidence for proposal in proposals])
        rng = np.random.default_rng(0)  # every chain, on any worker, must have the same proposals
        likely = np.flatnonzero(probabilities > _MATCHED_MASS).tolist()
        for s in likely if self.process.shared_error else ():
            guide = partial(_nil_in_the_tails, partial(self._approximate_log_marginal, s))
            proposals[s] = match_moments(proposals[s], guide, rng)
        return proposals, np.log(_SHARE_BY_MASS * probabilities + _SHARE_EQUAL / len(probabilities))

    @cached_property
    def _blockwise(self) -> BlockwiseMoves:
        guide = partial(_nil_in_the_tails, partial(self._approximate_log_marginal, 0))
        return BlockwiseMoves(guide, self._dispersion.blocks())

    def _approximate_log_marginal(self, parameter_set: int, unconstrained: Array) -> float:
        """The log density of s and u with the weights integrated out, for fitting proposals.

        In the regression model, a Gaussian with the same mean c and covariance V replaces the
        Dirichlet prior. For the Gram matrix G, the mean of `exp(-w' G w / 2)` is then

            exp(-c' G inv(I + V G) c / 2) / sqrt(det(I + V G)).
        """
        gram, offset = self._likelihood(parameter_set, unconstrained)
        offset += self._dispersion.log_prior(unconstrained)
        if self.process.kind != "regression":
            return self.process.log_likelihood({}, gram, offset)
        count = self.process.member_count
        mean = np.full(count, 1 / count)
        concentration = self.process.concentration or CONCENTRATION
        covariance = (np.eye(count) - mean) / (count * (count * concentration + 1))
        system = np.eye(count) + covariance @ gram
        quadratic_form = mean @ gram @ np.linalg.solve(system, mean)
        return offset - (quadratic_form + np.linalg.slogdet(system)[1]) / 2


def _nil_in_the_tails(log_density: Density, unconstrained: Array) -> float:
    """Far out, the proxies' covariance is too ill-conditioned to be factorised."""
    if np.abs(unconstrained).max() < _FARTHEST:
        with suppress(np.linalg.LinAlgError):
            return log_density(unconstrained)
    return _LOG_OF_NIL
