"""Which values a declared valid range leaves out, to judge by the values themselves.

A range often outlives the making of anomalies or a change of units, and then cuts into the data.
"""

from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array

MOST_CODES = 10  # more distinct values than this are data
_LEAST_UNREPEATED = 3  # and so are this many that each occur once
_ROUNDING = 1e-4  # of a typical value; models leave such traces of negative rain


@dataclass(frozen=True)
class ValidRange:
    """The limits as `declared`, those widened by a `rounded` error, and those that are `kept`."""

    declared: tuple[float, float]
    rounded: tuple[float, float]
    kept: tuple[float, float]


def outside(values: Array, limits: tuple[float, float]) -> Array:
    return (values < limits[0]) | (values > limits[1])


def fitted_range(
    readings: list[tuple[float, float]], sample: Array, is_integer: bool
) -> ValidRange | None:
    """The first of the `readings` that most distinct values of the `sample` fit, if any."""
    found, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    for declared in readings:
        inside = found[~outside(found, declared)]
        slack = 0.0 if is_integer or not inside.size else _ROUNDING * np.median(np.abs(inside))
        low = declared[0] - slack
        high = declared[1] + slack
        below = found < low
        above = found > high
        if (below | above).sum() > (max(inside.size, MOST_CODES) if inside.size else 1):
            continue
        if not inside.size:
            return ValidRange(declared, declared, declared)
        width = float(np.ptp(np.quantile(inside, [0.05, 0.95])))
        least = inside[0] - _reach(inside[0] - found[below][::-1], counts[below][::-1], width)
        most = inside[-1] + _reach(found[above] - inside[-1], counts[above], width)
        return ValidRange(declared, (low, high), (min(low, least), max(high, most)))
    return None


def _reach(distances: Array, counts: Array, width: float) -> float:
    """How far the data run on past a limit; zero if only codes lie there.

    `distances` rise from the last value within the limit, and each occurs `counts` times. `width`
    is that of the values within. The gaps in a tail grow with the distance.
    """
    before = np.append(0.0, distances)[:-1]
    is_apart = distances - before > np.maximum(width, 2 * before)
    length = int(np.argmax(np.append(is_apart, True)))
    if length <= MOST_CODES and (counts[:length] == 1).sum() < _LEAST_UNREPEATED:
        return 0.0
    end = distances[length - 1]
    # The values that were not sampled reach farther, but not to the next code.
    code = distances[length] if length < len(distances) else np.inf
    return float(min(2 * end + width, (end + code) / 2))
