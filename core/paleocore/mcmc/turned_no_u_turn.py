"""The no-U-turn sampler along given directions, which amounts to a dense mass matrix.

The position is x = origin + z D, for the matrix D whose rows are the directions. The sampler moves
z, whose gradient is D times that of x, and tunes a scale for each direction.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Info, LogDensity, State
from paleocore.mcmc.no_u_turn import NoUTurn


@dataclass(frozen=True)
class TurnedNoUTurn:
    """A move that tunes itself in the first `warmup` calls, and no later."""

    warmup: int

    def start(self, position: Array, directions: Array) -> State:
        """The initial tuning, from `directions` that are each about a standard deviation long.

        A diagonal matrix is kept as a vector, so that a step takes linear time.
        """
        diagonal = np.diag(directions).copy()
        basis = diagonal if np.array_equal(directions, np.diag(diagonal)) else directions
        frame = {"origin": position, "basis": basis, "z": np.zeros(len(position))}
        return frame | NoUTurn(self.warmup).start(np.ones(len(position)))

    def move(
        self, position: Array, tuning: State, log_density: LogDensity, rng: Generator
    ) -> tuple[Array, State, Info]:
        """As `NoUTurn.move`, except that `tuning` holds the position too, as z."""
        origin, basis = tuning["origin"], tuning["basis"]
        times = np.multiply if basis.ndim == 1 else np.matmul

        def turned(z: Array) -> tuple[float, Array]:
            value, gradient = log_density(origin + times(z, basis))
            return value, times(basis, gradient)

        z, tuning, info = NoUTurn(self.warmup).move(tuning["z"], tuning, turned, rng)
        return origin + times(z, basis), tuning | {"origin": origin, "basis": basis, "z": z}, info
