"""Slice sampling (Neal 2003) along directions that are learnt in the warm-up, with no gradient.

A move is one slice step along each row of a matrix D. If D'D is the posterior's covariance, the
steps of a normal posterior are independent, however it is scaled or correlated. The warm-up
estimates that covariance in two windows, and shrinks it towards the D that it had before.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Info, State
from paleocore.mcmc.line_search import LogValue

_WIDTH = 3.0  # of the first interval, in standard deviations
_MOST_WIDTHS = 100  # Neal's m, which ends the stepping out where the density never falls
_MOST_SHRINKS = 2000  # enough to shrink any interval to one float

_WINDOW_EDGES = (0.2, 0.5, 1.0)  # shares of the warm-up; D is estimated between them
_PRIOR_DRAWS = 5  # for each coordinate: the weight of the old directions against a window's draws

_TUNING = ("moves", "directions", "inverse", "origin", "sums", "products")


@dataclass(frozen=True)
class AdaptiveSlice:
    """A move that tunes its directions in the first `warmup` calls, and no later."""

    warmup: int

    def start(self, position: Array, directions: Array) -> State:
        """The initial tuning, from `directions` that are each about a standard deviation long.

        `sums` and `products` add up a window's offsets from `origin`, in units of the directions.
        """
        return {"moves": 0} | _new_window(directions, position)

    def move(
        self, position: Array, tuning: State, log_density: LogValue, rng: Generator
    ) -> tuple[Array, State, Info]:
        """The next position, the tuning for the next move, and statistics of this one.

        `tuning` may be a kernel's whole state, of which only the keys of `start` come back.
        """
        tuning = {name: tuning[name] for name in _TUNING}
        evaluations = 0

        def counted(point: Array) -> float:
            nonlocal evaluations
            evaluations += 1
            return log_density(point)

        moves = tuning["moves"]
        if not math.isfinite(value := counted(position)):
            raise ValueError("the chain stands where the density is not finite")
        for direction in tuning["directions"]:
            position, value = _slice_step(counted, position, value, _WIDTH * direction, rng)
        if moves < self.warmup:
            tuning = self._tuned(tuning | {"moves": moves + 1}, position)
        return position, tuning, {"evaluations": evaluations}

    def _tuned(self, tuning: State, position: Array) -> State:
        moves, directions = tuning["moves"], tuning["directions"]
        edges = [int(share * self.warmup) for share in _WINDOW_EDGES]
        if moves <= edges[0]:
            return tuning | {"origin": position}
        offset = (position - tuning["origin"]) @ tuning["inverse"]
        sums, products = tuning["sums"] + offset, tuning["products"] + np.outer(offset, offset)
        if moves not in edges:
            return tuning | {"sums": sums, "products": products}
        count = moves - max(edge for edge in edges if edge < moves)
        prior = _PRIOR_DRAWS * len(position)
        scatter = products - np.outer(sums, sums) / count
        covariance = (scatter + prior * np.eye(len(position))) / (count + prior)
        variances, axes = np.linalg.eigh(covariance)
        scales = np.sqrt(np.maximum(variances, prior / (count + prior)))
        return tuning | _new_window((axes * scales).T @ directions, position)


def _new_window(directions: Array, origin: Array) -> State:
    # Columns are scaled first, since parameters may differ in size by more than floats resolve.
    sizes = np.linalg.norm(directions, axis=0)
    return {
        "directions": directions,
        "inverse": np.linalg.pinv(directions / sizes) / sizes[:, None],
        "origin": origin,
        "sums": np.zeros(len(origin)),
        "products": np.zeros(directions.shape),
    }


def _slice_step(
    log_density: LogValue, position: Array, value: float, width: Array, rng: Generator
) -> tuple[Array, float]:
    """Neal's stepping out and shrinkage along the vector `width`. NaN is outside the slice."""
    level = value - rng.standard_exponential()
    left = -rng.random()
    to_left = int(_MOST_WIDTHS * rng.random())

    def is_inside(distance: float) -> bool:
        return log_density(position + distance * width) >= level

    right = _stepped_out(is_inside, left + 1, 1, _MOST_WIDTHS - 1 - to_left)
    left = _stepped_out(is_inside, left, -1, to_left)
    for _ in range(_MOST_SHRINKS):
        distance = left + (right - left) * rng.random()
        if (found := log_density(point := position + distance * width)) >= level:
            return point, found
        left, right = (distance, right) if distance < 0 else (left, distance)
    raise ValueError("the log density gave two values at one point; it must draw no random numbers")


def _stepped_out(is_inside: Callable[[float], bool], end: float, step: int, most: int) -> float:
    while most > 0 and is_inside(end):
        end, most = end + step, most - 1
    return end
