"""Checking a gradient that was coded by hand against finite differences."""

import numpy as np

from paleocore.arrays import Array
from paleocore.mcmc.line_search import LogValue

_STEPS = (1e-3, 1e-5, 1e-1, 1e-2, 1e-7)  # in scales; short ones suit kinks, long ones rounding
_TOLERANCE = 0.01
_ROUNDING = 1e-13  # relative, in the log density


def wrong_derivative(
    log_density: LogValue, position: Array, gradient: Array, scales: Array
) -> tuple[int, float] | None:
    """The first coordinate whose derivative no central difference confirms, with that difference.

    `scales` are distances over which the log density changes by about one. A derivative passes if
    it is right to a hundredth, of itself or of one over its scale.
    """
    slack = _TOLERANCE + _ROUNDING * abs(log_density(position)) / max(_STEPS)
    for index, (derivative, scale) in enumerate(zip(gradient, scales, strict=True)):
        differences = []
        for step in _STEPS:
            above, below = position.copy(), position.copy()
            above[index] += step * scale
            below[index] -= step * scale
            difference = (log_density(above) - log_density(below)) / (above - below)[index]
            if abs(difference - derivative) <= _TOLERANCE * abs(derivative) + slack / scale:
                break
            differences.append(difference)
        else:
            if finite := [found for found in differences if np.isfinite(found)]:
                return index, finite[0]
    return None
