"""The kernel for a log density that a user has written, with or without its gradient."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.adaptive_slice import AdaptiveSlice
from paleocore.mcmc.gradient_check import wrong_derivative
from paleocore.mcmc.kernel import Info, State, stack
from paleocore.mcmc.line_search import climb, conjugate_directions, fall_distance
from paleocore.mcmc.named_density import NamedDensity
from paleocore.mcmc.turned_no_u_turn import TurnedNoUTurn

_DISPERSAL = 2.0  # in units of `fall_distance`
_MOST_HALVINGS = 60
_FAR = 1e30  # in conditional standard deviations, as are the lengths of ridges
_LEAST_TAIL_FALL = 3.0  # of the log of density times distance, from near to far
_NARROW_RIDGE = 3.0
_ENDLESS_RIDGE = 1e9
_SETTLED_ROUNDS = 3  # each can lengthen a direction ten thousand times
_MOST_ROUNDS = 12
_REORIENTED_AT = 0.1  # of the warm-up: near the posterior by then, and before any window of tuning
_MOST_TURNED = 100  # coordinates; a Hessian takes the square of their number in evaluations
_IMPROPER = "the posterior seems improper; give that parameter a proper prior, or bounds"


class DensityKernel:
    """The no-U-turn sampler if the density has a gradient, and otherwise slice sampling.

    Both tune themselves in the first `warmup` steps. `init` and `step` raise `ValueError` for a
    wrong gradient, a density that is undefined where it has mass, or one that is plainly improper.
    """

    def __init__(self, density: NamedDensity, warmup: int) -> None:
        self._density = density
        self._space = density.space
        self._warmup = warmup
        self._sampler: Any = (TurnedNoUTurn if density.gradient else AdaptiveSlice)(warmup)

    @np.errstate(all="ignore")
    def init(self, rng: Generator) -> State:
        """Disperse the start along each axis, and climb back if that is far below the mode."""
        density = self._density
        density.require_finite_start()
        position = climb(density.value, self._dispersed(rng), np.eye(len(self._space.start)))
        state = self._oriented(position)
        if density.gradient:
            self._check_gradient(state["position"])
        return state

    @np.errstate(all="ignore")
    def step(self, state: State, rng: Generator) -> tuple[State, Info]:
        if 0 < state["moves"] == int(_REORIENTED_AT * self._warmup):
            state = self._oriented(state["position"]) | {"moves": state["moves"]}
        density, undefined = self._density, []

        def watched(point: Array) -> Any:
            found = density.value_and_gradient(point) if density.gradient else density.value(point)
            if math.isnan(found[0] if isinstance(found, tuple) else found):
                undefined.append(point)
            return found

        position, tuning, info = self._sampler.move(state["position"], state, watched, rng)
        if state["moves"] >= self._warmup:  # until then, a chain may stray anywhere
            self._require_within_floats(position)
            for point in undefined[:1]:
                density.require_harmless(state["position"], point)
        return {"position": position} | tuning, info

    def record(self, states: Sequence[State], rng: Generator) -> Mapping[str, Array]:
        values = [self._space.constrain(position)[0] for position in stack(states, "position")]
        return self._space.named(np.array(values))

    def _oriented(self, position: Array) -> State:
        """A state whose sampler starts its tuning from the curvature near `position`."""
        position, directions = self._up_ridges(position)
        scales = self._scales(position)
        # Without a narrow ridge the axes serve better, since curvature may differ elsewhere.
        if len(scales) > _MOST_TURNED or self._ridge_length(directions, scales) < _NARROW_RIDGE:
            directions = np.diag(scales)
        else:  # the triangular root of the same covariance, which mixes the fewest parameters
            directions = np.asarray(np.linalg.qr(directions, mode="r"))
        return {"position": position} | self._sampler.start(position, directions)

    def _fall_distances(self, position: Array) -> Array:
        axes = np.eye(len(position))
        return np.array([fall_distance(self._density.value, position, axis) for axis in axes])

    def _scales(self, position: Array) -> Array:
        """Conditional standard deviations, roughly. Tails must fall faster than 1 / distance."""
        value, scales = self._density.value, self._fall_distances(position) / 2
        level = value(position) - math.log(_FAR) - _LEAST_TAIL_FALL
        for label, scale, axis in zip(self._space.labels, scales, np.eye(len(scales)), strict=True):
            far = _FAR * scale * axis
            if math.isinf(scale) or value(position + far) > level or value(position - far) > level:
                raise ValueError(f"the density does not fall off along '{label}', so {_IMPROPER}")
        return scales

    def _up_ridges(self, position: Array) -> tuple[Array, Array]:
        """Climb along conjugate directions, until they have settled at one position."""
        directions, rounds_here = np.diag(self._scales(position)), 0
        for _ in range(_MOST_ROUNDS if len(position) <= _MOST_TURNED else 0):
            directions = conjugate_directions(self._density.value, position, directions)
            higher = climb(self._density.value, position, directions)
            position, rounds_here = higher, rounds_here + 1 if higher is position else 0
            if rounds_here == _SETTLED_ROUNDS:
                break
        return position, directions

    def _ridge_length(self, directions: Array, scales: Array) -> float:
        lengths = np.abs(directions).max(axis=0) / scales
        if lengths.max() > _ENDLESS_RIDGE:
            labels = np.array(self._space.labels)[lengths > lengths.max() / 100]
            raise ValueError(
                f"the density is flat along a combination of {', '.join(labels[:6])}, so the "
                "posterior seems improper; give them proper priors, or fix one"
            )
        return lengths.max()

    def _dispersed(self, rng: Generator) -> Array:
        position = self._space.start
        reach = self._fall_distances(position)
        reach = np.where(self._space.is_bounded | np.isinf(reach), np.minimum(reach, 1), reach)
        for offset in np.diag(reach * rng.uniform(-_DISPERSAL, _DISPERSAL, len(position))):
            nearer = (position + offset / 2**halvings for halvings in range(_MOST_HALVINGS))
            position = next((p for p in nearer if math.isfinite(self._density.value(p))), position)
        return position

    def _check_gradient(self, position: Array) -> None:
        """Not at the given start, where zeros and ones would hide a wrong sign or factor."""
        density = self._density
        gradient = density.unguarded_gradient(position)
        if wrong := wrong_derivative(density.value, position, gradient, self._scales(position)):
            index, difference = wrong
            # The unbounded gradient is linear in the user's, and this undoes that map.
            zero, one = (
                self._space.unbounded_gradient(position, np.full(len(position), value))[index]
                for value in (0.0, 1.0)
            )
            given, found = (np.array([gradient[index], difference]) - zero) / (one - zero)
            raise ValueError(
                f"the gradient for '{self._space.labels[index]}' is {given:.5g}, but finite "
                f"differences give {found:.5g}, at {density.describe(position)}; "
                "correct it, or leave it out"
            )

    def _require_within_floats(self, position: Array) -> None:
        """Floats would truncate an improper density, and its chains would then converge."""
        values = self._space.constrain(position)[0]
        if (at_limit := self._space.at_limit_of_floats(values)).any():
            index = int(np.argmax(at_limit))
            raise ValueError(
                f"'{self._space.labels[index]}' has reached {values[index]:.3g}, at the limit of "
                f"floating point, so {_IMPROPER}"
            )
