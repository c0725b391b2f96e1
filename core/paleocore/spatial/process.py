"""The process stage: what the ensemble says of the climate before any proxy is seen."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from paleocore.arrays import Array, row_chunks
from paleocore.mcmc.kernel import State, draw_categorical, stack
from paleocore.mcmc.simplex import draw_log_dirichlet, sweep_weights, update_concentration
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.terms import Term

ProcessKind = Literal["gaussian", "regression", "kernel"]

CONCENTRATION = 0.5
"""Of the Dirichlet prior on the members' weights (Weitzel 2020, eq. 3.14 and 3.17)."""

_WEIGHT_SWEEPS = 2  # of slice sampling over all pairs of members, in each update
_ALL = slice(None)


def silverman_factor(ensemble: Ensemble) -> float:
    """What the kernel model multiplies the sample covariance by (Weitzel 2020, eq. 3.15).

    For K members and N unknowns it is `(4 / (K (N + 2)))^(2 / (N + 4))`.
    """
    members, unknowns = ensemble.members.shape
    return (4 / (members * (unknowns + 2))) ** (2 / (unknowns + 4))


@dataclass(frozen=True)
class ProcessStage:
    """The prior `climate ~ N(w @ members, covariances[parameter_set])` (Weitzel 2020, 3.2.2).

    Each covariance is (unknown, unknown), and all parameter sets are equally likely. The mean
    weights w (member,) sum to one, and `kind` says how they arise:

    - `gaussian`: they are equal.
    - `regression`: they have a symmetric Dirichlet prior (eq. 3.13 and 3.14).
    - `kernel`: one member has them all, and is drawn with Dirichlet probabilities (eq. 3.17-3.19).

    Two additions have sizes that `Dispersion` infers. `components` may replace `covariances`, which
    is then empty. The covariance is their weighted mean, and all have the same variances. The terms
    of `shared_error` are added to either kind. They are no part of what the ensemble alone says,
    and so stay out of `draw_marginals` and `draw_prior`.

    A `concentration` of None is inferred, with a standard normal prior on the log of its ratio to
    one half. That is an addition to the thesis.

    The samplers hand it log likelihoods that are quadratic in w, `offset - w' gram w / 2`, with one
    Gram matrix (member, member) and one offset for each parameter set in question.

    It owns these keys of a sampler's state:

    - `parameter_set`: the index into `covariances`.
    - `log_weights` (member,) and `concentration`, in the regression model: log w, and the parameter
      of its prior.
    - `member`, in the kernel model: the index of the chosen member. The Dirichlet probabilities
      and their concentration are integrated out, and drawn in `record`.
    """

    kind: ProcessKind
    ensemble: Ensemble
    covariances: Sequence[Array]
    concentration: float | None = CONCENTRATION
    components: Sequence[Term] = ()
    shared_error: Sequence[Term] = ()
    _cholesky_factors: dict[int, Array] = field(default_factory=dict, repr=False)

    @property
    def member_count(self) -> int:
        return len(self.ensemble.members)

    @property
    def set_count(self) -> int:
        """The number of parameter sets. A covariance of components has one."""
        return max(1, len(self.covariances))

    @property
    def terms(self) -> list[Term]:
        """Those that are not dense, in the order of `term_deviations`."""
        return [*self.components, *self.shared_error]

    def init(self, rng: Generator) -> State:
        """The process parameters, drawn from their prior."""
        state: State = {"parameter_set": rng.integers(self.set_count)}
        if self.kind == "regression":
            state["concentration"] = self._draw_concentrations(1, rng)[0]
            alphas = np.full(self.member_count, state["concentration"])
            state["log_weights"] = draw_log_dirichlet(alphas, rng)
        elif self.kind == "kernel":
            state["member"] = rng.integers(self.member_count)
        return state

    def mean_weights(self, state: State) -> Array:
        """The weight (member,) of each member in the prior mean."""
        if self.kind == "regression":
            return np.exp(state["log_weights"])
        if self.kind == "kernel":
            return np.eye(self.member_count)[state["member"]]
        return np.full(self.member_count, 1 / self.member_count)

    def log_likelihood(self, state: State, gram: Array, offset: float) -> float:
        """The log likelihood at the state's mean weights. The kernel's member is summed out."""
        if self.kind == "kernel":
            return offset + np.logaddexp.reduce(-np.diag(gram) / 2) - np.log(self.member_count)
        mean_weights = self.mean_weights(state)
        return offset - mean_weights @ gram @ mean_weights / 2

    def update(
        self, state: State, grams: Array, offsets: Array, rng: Generator
    ) -> tuple[State, int]:
        """Update the mean weights with the parameter sets summed out, then draw a set given them.

        `grams` is (set, member, member) and `offsets` is (set,). It returns the new state and an
        index into those, which the caller must record as the parameter set. The move is reversible,
        so that it can also serve as a Metropolis-Hastings proposal.
        """
        if self.kind == "kernel":
            joint = offsets[:, None] - np.diagonal(grams, axis1=1, axis2=2) / 2
            chosen, member = divmod(draw_categorical(joint.ravel(), rng), self.member_count)
            return state | {"member": member}, chosen
        if self.kind == "regression":
            log_weights = sweep_weights(
                state["log_weights"], grams, offsets, state["concentration"], _WEIGHT_SWEEPS, rng
            )
            state = state | {"log_weights": log_weights}
        mean_weights = self.mean_weights(state)
        return state, draw_categorical(offsets - grams @ mean_weights @ mean_weights / 2, rng)

    def update_concentration(self, state: State, rng: Generator) -> State:
        """Update an inferred concentration given the weights, in the regression model only.

        The data say nothing of the kernel model's, which `record` draws from its prior.
        """
        if self.concentration is not None or self.kind != "regression":
            return state
        moved = update_concentration(
            state["concentration"], state["log_weights"], CONCENTRATION, rng
        )
        return state | {"concentration": moved}

    def record(self, states: Sequence[State], rng: Generator) -> dict[str, Array]:
        """The process parameters of kept states, as posterior variables."""
        variables = {}
        if self.set_count > 1:
            variables["parameter_set"] = stack(states, "parameter_set")
        if self.kind == "regression":
            concentrations = stack(states, "concentration")
            variables["member_weights"] = np.exp(stack(states, "log_weights"))
        elif self.kind == "kernel":
            variables["chosen_member"] = chosen = stack(states, "member")
            concentrations = self._draw_concentrations(len(states), rng)
            # Given the member, the weights are Dirichlet again (Weitzel 2020, eq. B.7).
            gammas = rng.gamma(concentrations[:, None] + np.eye(self.member_count)[chosen])
            variables["member_weights"] = gammas / gammas.sum(axis=1, keepdims=True)
        if self.kind != "gaussian" and self.concentration is None:
            variables["concentration"] = concentrations
        return variables

    def means(self, states: Sequence[State], unknowns: Array | slice = _ALL) -> Array:
        """The prior mean (state, unknown) under each state."""
        mean_weights = np.array([self.mean_weights(state) for state in states])
        return mean_weights @ self.ensemble.members[:, unknowns]

    def mean_covariance(self, unknowns: Array) -> Array:
        """The covariance among `unknowns` of the prior mean, as the weights vary under their prior.

        That of Dirichlet weights is a single member's, over `K concentration + 1` for K members.
        """
        at_unknowns = self.ensemble.members[:, unknowns]
        deviations = at_unknowns - at_unknowns.mean(axis=0)
        dirichlet = 1 / (self.member_count * (self.concentration or CONCENTRATION) + 1)
        share = {"gaussian": 0, "regression": dirichlet, "kernel": 1}[self.kind]
        return share * deviations.T @ deviations / self.member_count

    def draw_anomalies(self, sets: Array, rng: Generator) -> Array:
        """Fields (draw, unknown) of mean zero, one from the dense covariance of each of `sets`."""
        anomalies = rng.standard_normal((len(sets), self.ensemble.members.shape[1]))
        for chosen in np.unique(sets):
            anomalies[sets == chosen] = anomalies[sets == chosen] @ self._cholesky_factor(chosen)
        return anomalies

    def draw_marginals(self, count: int, rng: Generator, unknowns: Array | slice = _ALL) -> Array:
        """Draws (count, unknown) with each unknown's prior, but without the spatial covariance."""
        states = [self.init(rng) for _ in range(count)]
        variances = [np.diag(covariance) for covariance in self.covariances]
        spreads = np.sqrt(variances or [self.components[0].variances])[:, unknowns]
        spreads = spreads[stack(states, "parameter_set")]
        return self.means(states, unknowns) + spreads * rng.standard_normal(spreads.shape)

    def draw_prior(self, count: int, rng: Generator, unknowns: Array | slice = _ALL) -> Array:
        """Whole fields (count, unknown) from the prior, or their values at some `unknowns`."""
        if not self.components:
            states = [self.init(rng) for _ in range(count)]
            anomalies = self.draw_anomalies(stack(states, "parameter_set"), rng)
            return (self.means(states) + anomalies)[:, unknowns]
        chunks = row_chunks(count, self.ensemble.members.shape[1])
        return np.concatenate([self._draw_mixture(len(rows), rng)[:, unknowns] for rows in chunks])

    def _draw_mixture(self, count: int, rng: Generator) -> Array:
        fields = self.means([self.init(rng) for _ in range(count)])
        normals = rng.standard_normal((len(self.components), count, len(self.ensemble.present)))
        for term, weights in zip(self.components, special.softmax(normals, axis=0), strict=True):
            fields += np.sqrt(weights)[:, self.ensemble.variables] * term.draw(count, rng)
        return fields

    def _draw_concentrations(self, count: int, rng: Generator) -> Array:
        if self.concentration is None:
            return CONCENTRATION * np.exp(rng.standard_normal(count))
        return np.full(count, self.concentration)

    def _cholesky_factor(self, parameter_set: int) -> Array:
        """The upper triangular U for which U'U is that set's covariance."""
        if parameter_set not in self._cholesky_factors:
            covariance = self.covariances[parameter_set]
            # A cell where all members agree has no variance: factorise around it.
            fixed = np.diag(covariance) == 0
            try:
                factor = linalg.cholesky(covariance + np.diag(fixed), check_finite=False)
            except linalg.LinAlgError as error:
                raise linalg.LinAlgError("the prior covariance is not positive definite") from error
            factor[fixed] = 0
            self._cholesky_factors[parameter_set] = factor
        return self._cholesky_factors[parameter_set]
