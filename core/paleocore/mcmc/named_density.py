"""A log density of named parameters, as a function of one unbounded vector."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from paleocore.arrays import Array
from paleocore.mcmc.parameters import ParameterSpace

_BISECTIONS = 40
_NEGLIGIBLE_FALL = 25.0  # in log density; no chain of any practical length goes there
_NUMERICAL_ERRORS = (ArithmeticError, ValueError)  # `LinAlgError` is a `ValueError`


@dataclass(frozen=True)
class NamedDensity:
    """`log_density` and `gradient` take the parameters of `space` by name, on their own scales.

    `gradient` returns the derivatives by name, or as a tuple in the parameters' order.

    A sampler also tries absurd values, at which sound code overflows. So NaN, +inf and numerical
    exceptions all count as undefined and give NaN. `require_harmless` tells when that matters.
    """

    log_density: Callable[..., Any]
    space: ParameterSpace
    gradient: Callable[..., Any] | None = None

    def value(self, position: Array) -> float:
        """The log density of the unbounded vector, which includes the Jacobian."""
        try:
            value = self.unguarded_value(position)
        except _NUMERICAL_ERRORS:
            return math.nan
        return math.nan if value == math.inf else value

    def value_and_gradient(self, position: Array) -> tuple[float, Array]:
        value = self.value(position)
        if not math.isfinite(value):
            return value, np.zeros(len(position))
        try:
            gradient = self.unguarded_gradient(position)
        except _NUMERICAL_ERRORS:
            gradient = np.full(len(position), np.nan)
        return (value if np.isfinite(gradient).all() else math.nan), gradient

    def unguarded_value(self, position: Array) -> float:
        values, log_jacobian = self.space.constrain(position)
        if not self.space.contains(values):
            return -math.inf
        value = self.log_density(**self.space.named(values))
        if not isinstance(value, float) and (
            np.ndim(value) or np.asarray(value).dtype.kind not in "iuf"
        ):
            found = f"an array of shape {value.shape}" if getattr(value, "ndim", 0) else repr(value)
            raise TypeError(f"the log density returned {found:.60}; sum its terms to one number")
        return float(value) + log_jacobian

    def unguarded_gradient(self, position: Array) -> Array:
        assert self.gradient is not None
        shapes = self.space.shapes
        parts = self.gradient(**self.space.named(self.space.constrain(position)[0]))
        if isinstance(parts, Mapping):
            parts = [parts[name] for name in shapes] if parts.keys() == shapes.keys() else None
        elif len(shapes) == 1 and not (isinstance(parts, tuple) and len(parts) == 1):
            parts = [parts]
        if not np.iterable(parts) or [np.shape(part) for part in parts] != [*shapes.values()]:
            raise TypeError(
                f"the gradient should return a derivative of each parameter's shape, {shapes}, "
                "in a mapping by name or in a tuple"
            )
        flat = np.concatenate([np.ravel(part) for part in parts], dtype=float)
        return self.space.unbounded_gradient(position, flat)

    def require_finite_start(self) -> None:
        start = self.space.start
        if not math.isfinite(value := self.unguarded_value(start)):
            raise ValueError(
                f"the log density is {value} at the start, {self.describe(start)}; "
                "start where it is finite, and check the data for gaps"
            )
        if self.gradient and not np.isfinite(self.unguarded_gradient(start)).all():
            raise ValueError(f"the gradient is not finite at the start, {self.describe(start)}")

    def require_harmless(self, position: Array, undefined: Array) -> None:
        """Raise `ValueError` unless the density vanishes between a chain and an undefined point.

        Otherwise, to reject that point would cut off a part of the posterior unseen.
        """

        def value(point: Array) -> float:
            return self.value_and_gradient(point)[0] if self.gradient else self.value(point)

        defined = position
        for _ in range(_BISECTIONS):
            middle = (defined + undefined) / 2
            defined, undefined = (
                (defined, middle) if math.isnan(value(middle)) else (middle, undefined)
            )
        if value(defined) < value(position) - _NEGLIGIBLE_FALL:
            return
        place = f"at {self.describe(undefined)}, where the posterior has mass"
        advice = "give the parameter bounds, or return -inf where the density is zero"
        try:
            found = self.unguarded_value(undefined)
        except _NUMERICAL_ERRORS as error:
            raise ValueError(f"the log density raised {error!r} {place}; {advice}") from error
        if math.isfinite(found):
            raise ValueError(f"the gradient is not finite {place}; correct it, or leave it out")
        raise ValueError(f"the log density is {found} {place}; {advice}")

    def describe(self, position: Array) -> str:
        """The first few parameters' values, for a message."""
        values = self.space.constrain(position)[0]
        pairs = [f"{label}={v:.4g}" for label, v in zip(self.space.labels, values, strict=True)]
        return ", ".join(pairs[:6] + ["..."] * (len(pairs) > 6))
