"""Searches along lines, which give a sampler its first scales and bring it near the posterior."""

import math
from collections.abc import Callable

import numpy as np

from paleocore.arrays import Array

LogValue = Callable[[Array], float]
"""From a position to the log density there, up to a constant."""

_MOST_DOUBLINGS = 200  # scales from 1e-60 to 1e60
_LEAST_GAIN = 5.0  # in log density: within three standard deviations, a start is left dispersed
_MOST_ROUNDS = 10
_MOST_STRIDES = 60
_LEAST_CURVATURE = 1e-8  # in units of the old directions; below it, rounding may decide


def fall_distance(log_density: LogValue, position: Array, direction: Array) -> float:
    """The least power of two at which the log density has fallen by 1/2 on both sides.

    It is in units of `direction`, and infinite if there is none. At the mode of a normal it is one
    to two standard deviations, and far from the mode two to four times the distance to it.
    """
    level = log_density(position) - 0.5

    def has_fallen(distance: float) -> bool:
        return not any(log_density(position + s * distance * direction) >= level for s in (1, -1))

    distance, is_too_far = 1.0, has_fallen(1.0)
    for _ in range(_MOST_DOUBLINGS):
        following = distance / 2 if is_too_far else distance * 2
        if has_fallen(following) != is_too_far:
            return max(distance, following)
        distance = following
    return distance if is_too_far else math.inf


def climb(log_density: LogValue, position: Array, directions: Array) -> Array:
    """Ascend along each row of `directions` in turn, for as long as a stride gains much.

    A chain far below the mode would otherwise leap to wherever the density is as low, such as a
    standard deviation of 1e100, and take longer than its warm-up to return.
    """
    value = log_density(position)
    for _ in range(_MOST_ROUNDS):
        before = value
        for direction in directions:
            position, value = _climb_line(log_density, position, value, direction)
        if value == before:
            break
    return position


def conjugate_directions(log_density: LogValue, position: Array, directions: Array) -> Array:
    """The eigenvectors of the negative Hessian H, each over the root of its eigenvalue.

    H is in units of the old directions, from central differences one such unit long. None is made
    longer than the distance over which the density falls, since H may be far from constant.
    """
    centre = log_density(position)

    def fall(step: Array) -> float:
        """s'Hs, for the step s."""
        return 2 * centre - log_density(position + step) - log_density(position - step)

    own = [fall(direction) for direction in directions]
    hessian = np.diag(own)
    for i, j in zip(*np.tril_indices(len(own), -1), strict=True):
        hessian[i, j] = (fall(directions[i] + directions[j]) - own[i] - own[j]) / 2
    if not np.isfinite(hessian).all():
        return directions
    curvatures, axes = np.linalg.eigh(hessian)  # which reads only the lower triangle
    turned = (axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))).T @ directions
    return np.array([row * min(fall_distance(log_density, position, row), 1) for row in turned])


def _climb_line(
    log_density: LogValue, position: Array, value: float, direction: Array
) -> tuple[Array, float]:
    for _ in range(_MOST_STRIDES):
        if math.isinf(distance := fall_distance(log_density, position, direction)):
            break
        direction = distance * direction
        best, least = position, value + _LEAST_GAIN
        for share in (0.5, -0.5, 0.25, -0.25, 0.125, -0.125):
            if (found := log_density(point := position + share * direction)) > least:
                best, least = point, found
        if best is position:
            break
        position, value = best, least
    return position, value
