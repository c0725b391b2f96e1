"""Named parameters with bounds, as one unbounded vector for a sampler.

A parameter x is a function of its unbounded coordinate u, whose density has the factor dx/du:

    bounds    x                                     log |dx/du|, up to a constant
    none      u                                     0
    lower     lower + exp(u)                        u
    upper     upper - exp(u)                        u
    both      lower + (upper - lower) expit(u)      log expit(u) + log expit(-u)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from paleocore.arrays import Array

_LARGEST = 1e100
_LEAST_SPACINGS = 64  # nearer to a bound than so many floats, rounding shapes the density


@dataclass(frozen=True)
class Parameter:
    """A continuous parameter: a number, or an array with the shape of `start`.

    `start` is a plausible value, around which the chains are dispersed. It lies strictly between
    `lower` and `upper`, which are numbers or arrays that broadcast to it.
    """

    start: ArrayLike
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf


class ParameterSpace:
    """Parameters end to end in one vector. One without bounds may be given as its start alone."""

    def __init__(self, parameters: Mapping[str, Parameter | ArrayLike]) -> None:
        if not (isinstance(parameters, Mapping) and parameters):
            raise ValueError("give the parameters with their starts, as in {'slope': 0.0}")
        parts = {name: _checked(name, given) for name, given in parameters.items()}
        self.shapes = {name: part.shape[1:] for name, part in parts.items()}
        self.labels = [
            name + (str(list(index)) if index else "")
            for name, shape in self.shapes.items()
            for index in np.ndindex(shape)
        ]
        ends = np.cumsum([part[0].size for part in parts.values()])
        self._slices = dict(zip(parts, map(slice, [0, *ends], ends), strict=False))
        start, lower, upper = np.hstack([part.reshape(3, -1) for part in parts.values()])
        self._lower, self._upper = lower, upper
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        self.is_bounded = has_lower | has_upper
        self._one = np.flatnonzero(has_lower ^ has_upper)
        self._bound = np.where(has_lower, lower, upper)[self._one]
        self._sign = np.where(has_lower, 1.0, -1.0)[self._one]
        self._two = np.flatnonzero(has_lower & has_upper)
        self._span = (upper - lower)[self._two]

        self.start = start.copy()
        """On the unbounded scale."""
        self.start[self._one] = np.log(self._sign * (start[self._one] - self._bound))
        self.start[self._two] = np.log((start - lower)[self._two] / (upper - start)[self._two])

    def constrain(self, position: Array) -> tuple[Array, float]:
        """The parameters' values at a position, and the log of the Jacobian."""
        values, log_jacobian = position.copy(), 0.0
        if len(self._one):
            logs = position[self._one]
            values[self._one] = self._bound + self._sign * np.exp(logs)
            log_jacobian += logs.sum()
        if len(self._two):
            logits = position[self._two]
            # From the nearer bound, which keeps all digits there.
            gap = self._span * special.expit(-np.abs(logits))
            lower, upper = self._lower[self._two], self._upper[self._two]
            values[self._two] = np.where(logits < 0, lower + gap, upper - gap)
            log_jacobian += (special.log_expit(logits) + special.log_expit(-logits)).sum()
        return values, log_jacobian

    def unbounded_gradient(self, position: Array, gradient: Array) -> Array:
        """From the gradient in x to that in u, with the Jacobian's: g dx/du + d log|dx/du| / du."""
        gradient = gradient.copy()
        if len(self._one):
            gradient[self._one] = gradient[self._one] * self._sign * np.exp(position[self._one]) + 1
        if len(self._two):
            share, rest = special.expit(position[self._two]), special.expit(-position[self._two])
            gradient[self._two] = gradient[self._two] * self._span * share * rest + rest - share
        return gradient

    def contains(self, values: Array) -> bool:
        return bool(((values > self._lower) & (values < self._upper)).all())

    def at_limit_of_floats(self, values: Array) -> Array:
        """Which values are huge, or all but equal to a bound."""
        gap = np.minimum(values - self._lower, self._upper - values)
        least_gap = np.maximum(_LEAST_SPACINGS * np.spacing(np.abs(values)), 1 / _LARGEST)
        return (np.abs(values) > _LARGEST) | (gap < least_gap)

    def named(self, values: Array) -> dict[str, Any]:
        """From (..., coordinate) to each parameter's (..., *shape). A scalar is a NumPy float."""
        return {
            name: values[..., self._slices[name]].reshape(values.shape[:-1] + shape)[()]
            for name, shape in self.shapes.items()
        }


def _checked(name: str, given: Parameter | ArrayLike) -> Array:
    """The start and both bounds, (3, *shape)."""
    parameter = given if isinstance(given, Parameter) else Parameter(given)
    try:
        start = np.asarray(parameter.start, dtype=float)
        lower, upper = (
            np.broadcast_to(np.asarray(default if bound is None else bound, float), start.shape)
            for bound, default in ((parameter.lower, -np.inf), (parameter.upper, np.inf))
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"the parameter '{name}' needs a number or an array as its start, and bounds that "
            "broadcast to it"
        ) from None
    if not start.size:
        raise ValueError(f"the parameter '{name}' is empty; leave it out")
    if not ((lower < start) & (start < upper)).all():
        raise ValueError(f"the start of '{name}' must be finite, and strictly within its bounds")
    return np.array([start, lower, upper])
