"""Moves without gradients for blocks of about ten parameters, guided by t distributions.

The blocks should be nearly independent under the target. Each gets two moves in turn. An
independence proposal forgets the position at the cost of one evaluation, but sticks where a skewed
target has more mass than the t distribution. Generalised elliptical slice sampling (Nishihara et
al. 2014) costs two or three, and always moves.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.elliptical import elliptical_slice_move
from paleocore.mcmc.laplace import StudentProposal, fit_proposal, match_moments

Density = Callable[[Array], float]
"""From a position to the log density there, up to a constant."""

_ROUNDS = 2
_SHIFT_SD = 3.0  # a little over the prior deviation of the log of a covariance's scale


class BlockwiseMoves:
    """`blocks` hold the indices of a vector whose entries have modes not far from zero.

    Each block's t distribution is fitted to the `guide`, which approximates the target, with the
    earlier blocks at their centres. A poor guide slows the chain, but does not bias it.
    """

    def __init__(self, guide: Density, blocks: Sequence[Array]) -> None:
        centre = np.zeros(sum(map(len, blocks)))
        rng = np.random.default_rng(0)  # every chain, on any worker, must have the same proposals
        self._proposals = []
        for block in blocks:
            conditional = partial(_at, guide, centre, block)
            proposal = match_moments(fit_proposal(conditional, centre[block]), conditional, rng)
            centre[block] = proposal.mode
            self._proposals.append((block, proposal))

    def move(self, position: Array, log_density: Density, rng: Generator) -> tuple[Array, float]:
        """The next position, and the share of independence proposals that was accepted.

        `log_density` is called again at positions that it has seen, so a costly one should cache.
        """
        position = position.copy()
        accepted = []
        for block, proposal in self._proposals * _ROUNDS:
            conditional = partial(_at, log_density, position, block)
            log_ratio = partial(_log_ratio, conditional, proposal)
            new = proposal.draw(rng)
            accepted.append(log_ratio(new) - log_ratio(position[block]) > -rng.exponential())
            start = new if accepted[-1] else position[block]
            position[block] = slice_move(start, conditional, proposal, rng)
        return position, sum(accepted) / len(accepted)


def _at(log_density: Density, position: Array, block: Array, entries: Array) -> float:
    changed = position.copy()
    changed[block] = entries
    return log_density(changed)


def _log_ratio(log_density: Density, proposal: StudentProposal, entries: Array) -> float:
    return log_density(entries) - proposal.log_density(entries)


def move_variances(position: Array, entries: Array, log_density: Density, rng: Generator) -> Array:
    """Metropolis moves of the `entries` that hold the logs of two or more variances in a sum.

    They reach what a t distribution misses. Variances that can stand in for each other give one
    mode for each, so the largest is exchanged with another. An exchange is its own reverse, and as
    likely to be proposed. The sum's lower tail can be long, so all are then shifted together.
    """

    def accepted(values: Array) -> Array:
        moved = position.copy()
        moved[entries] = values
        is_accepted = log_density(moved) - log_density(position) > -rng.exponential()
        return moved if is_accepted else position

    for _ in range(_ROUNDS):
        values = position[entries]
        largest = values.argmax()
        other = (largest + rng.integers(1, len(entries))) % len(entries)
        values[[largest, other]] = values[[other, largest]]
        position = accepted(values)
    return accepted(position[entries] + rng.normal(0, _SHIFT_SD))


def slice_move(
    start: Array, log_density: Density, proposal: StudentProposal, rng: Generator
) -> Array:
    """One move of generalised elliptical slice sampling, from the vector `start`.

    A t distribution is a normal one of random scale. Given that scale it serves as the prior of an
    ordinary elliptical move, and the target's ratio to the t distribution as the likelihood.
    """
    offset = start - proposal.mode
    freedom = proposal.degrees_of_freedom
    squared_scale = (freedom + proposal.squared_distance(start)) / rng.chisquare(
        freedom + len(start)
    )
    direction = np.sqrt(squared_scale) * proposal.random_walk_step(rng)

    def log_likelihood(moved: Array) -> float:
        return _log_ratio(log_density, proposal, start + (moved - offset))

    return start + (elliptical_slice_move(offset, direction, log_likelihood, rng) - offset)
