"""The published sampler (Weitzel 2020, section 4.2.5), which draws one time slice after another.

`evolution` and `effects` say where the updates of the other variables depart from the thesis.
"""

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.geostat.cholesky import DEFAULT_BACKEND, Backend, Pattern
from paleocore.mcmc.kernel import Info, State
from paleocore.spacetime.effects import bin_samples, draw_effects, draw_times, initial_log_weights
from paleocore.spacetime.evolution import initial_parameters, update_parameters
from paleocore.spacetime.model import Problem, SphericalWalk
from paleocore.spacetime.recording import Recording, View

_BANDED_SIDE = 60  # on narrow lattices, a band is two or three times as fast as CHOLMOD


def can_sample_slices(problem: Problem) -> bool:
    """Whether the problem is on the plane, with the thesis's variances, errors and ends."""
    walk = problem.walk
    is_planar = not isinstance(walk, SphericalWalk)
    return is_planar and problem.ends_are_data and not (walk.is_steady or problem.records)


class TimeStepGibbs(Recording):
    """The Gibbs kernel for `problem`. `Recording` lists what it records.

    A step draws each time's field from a sparse Cholesky factor, and then updates the parameters,
    the effects and the samples' times. Without a `backend`, the lattice's width chooses one.
    """

    def __init__(
        self, problem: Problem, view: View | None = None, backend: Backend | None = None
    ) -> None:
        super().__init__(problem, view)
        if not can_sample_slices(problem):
            raise ValueError("this problem needs the collapsed sampler")
        self._lattice = lattice = problem.walk.plane
        # Numbered along the shorter side first, the matrices have their narrowest band.
        numbers = np.arange(lattice.size).reshape(lattice.shape)
        self._order = order = numbers.ravel("F" if lattice.shape[0] < lattice.shape[1] else "C")
        terms = [term.tocsr()[order][:, order] for term in lattice.precision_terms()]
        backend = backend or ("banded" if min(lattice.shape) <= _BANDED_SIDE else DEFAULT_BACKEND)
        # All precision matrices share one sparsity pattern, and are held as its entries.
        self._pattern = pattern = Pattern(sum(map(abs, terms)), backend)
        self._terms = np.array([term[pattern.rows, pattern.columns] for term in terms])
        self._diagonal = np.flatnonzero(pattern.rows == pattern.columns)
        self._end_entries = [
            lattice.precision_weights(end.range, end.anisotropy) @ self._terms / end.sd**2
            for end in (problem.first, problem.last)
        ]

    def init(self, rng: Generator) -> State:
        """The field starts as a random walk, tilted to run from one end's mean to the other's."""
        problem = self.problem
        state = initial_parameters(problem.walk, rng)
        log_weights = initial_log_weights(problem, rng)
        effects = np.append(np.exp(log_weights), np.zeros(2 * problem.infers_bias))
        first, last = effects @ problem.end_designs
        spectrum = self._lattice.spectrum(state["range"], state["anisotropy"])
        sds = np.sqrt(state["variances"][:, None] * spectrum)
        path = np.pad(sds * rng.standard_normal(sds.shape), [(1, 0), (0, 0)]).cumsum(axis=0)
        path += np.linspace(first, last - path[-1], problem.walk.times)
        state |= {"log_weights": log_weights, "effects": effects, "times": problem.samples.times}
        return state | {"field": self._lattice.to_cells(path)}

    def step(self, state: State, rng: Generator) -> tuple[State, Info]:
        problem = self.problem
        field, modes = self.draw_slices(state, rng)
        state = update_parameters(problem.walk, state, np.diff(modes, axis=0), rng)
        # The first end's weights sum to one, so both ends' residuals are linear in the effects.
        designs = problem.end_designs.copy()
        designs[:, : problem.member_counts[0]] -= modes[[0, -1], None]
        gram = (designs / problem.end_spectra[:, None] @ designs.mT).sum(axis=0)
        log_weights, effects = draw_effects(problem, gram, np.empty(0), state["log_weights"], rng)
        state |= {"field": field, "log_weights": log_weights, "effects": effects}
        return state | {"times": draw_times(problem, field, rng)}, {}

    def draw_slices(self, state: State, rng: Generator) -> tuple[Array, Array]:
        """One sweep through time. Returns the new field (time, cell) and its modes (time, mode).

        Each slice has a normal full conditional (Weitzel 2020, equations D.14 to D.22), with a
        precision Q and an information vector b, which is Q times the mean. Solving Q x = b + noise
        draws from it if the noise has the covariance Q (Papandreou and Yuille 2010). The prior's
        share of that noise is independent between modes, and the samples' between cells.
        """
        problem, lattice, order = self.problem, self._lattice, self._order
        last = problem.walk.times - 1
        matern = float(state["range"]), float(state["anisotropy"])
        inverse_spectrum = 1 / lattice.spectrum(*matern)
        innovation_entries = lattice.precision_weights(*matern) @ self._terms
        # Entry t is for the step that leads to time t. There is none beyond the ends.
        step_precisions = np.pad(1 / state["variances"], 1)
        shifts = np.pad(state["shift"] @ problem.walk.patterns, [(1, 1), (0, 0)])

        sample_precisions, sample_information = bin_samples(problem, state["times"])
        observed = np.nonzero(sample_precisions)
        normals = rng.standard_normal(len(observed[0]))
        sample_information[observed] += np.sqrt(sample_precisions[observed]) * normals

        field = np.empty_like(sample_information)
        modes = lattice.to_modes(state["field"])
        end_means = state["effects"] @ problem.end_designs
        for time in range(last + 1):
            before, after = step_precisions[time], step_precisions[time + 1]
            from_before = before * (modes[time - 1] + shifts[time])
            from_after = after * (modes[min(time + 1, last)] - shifts[time + 1])
            information = inverse_spectrum * (from_before + from_after)
            mode_precisions = (before + after) * inverse_spectrum
            entries = (before + after) * innovation_entries
            if time in (0, last):
                end = int(time == last)
                information += end_means[end] / problem.end_spectra[end]
                mode_precisions += 1 / problem.end_spectra[end]
                entries += self._end_entries[end]
            entries[self._diagonal] += sample_precisions[time, order]
            information += np.sqrt(mode_precisions) * rng.standard_normal(lattice.size)
            right = (lattice.to_cells(information) + sample_information[time])[order]
            field[time, order] = self._pattern.factorise(entries).solve(right)
            modes[time] = lattice.to_modes(field[time])
        return field, modes
