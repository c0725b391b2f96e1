"""Whether proxies and an ensemble can be in the same units."""

import numpy as np

from paleocore.arrays import Array
from paleosweep.errors import InputError


def require_like_units(values: Array, expected: Array, noise: float, key: str) -> None:
    """Kelvin against Celsius, or absolute values against anomalies, puts all values far off.

    `noise` is the variance that errors and the ensemble's spread explain.
    """
    misfits = values - expected
    if abs(np.median(misfits)) > 20 * np.sqrt(noise + misfits.var()):
        cause = "bring them to the same units with scale and offset"
    elif _only_one_is_absolute(values, expected, noise):
        cause = "one seems to hold anomalies, and the other not; see reference_run"
    else:
        return
    raise InputError(
        f"{key}: the values lie near {np.median(values):.4g}, and the ensemble near "
        f"{np.median(expected):.4g}; {cause}"
    )


def _only_one_is_absolute(values: Array, expected: Array, noise: float) -> bool:
    """The misfit is then the climate itself: far beyond the noise, and as large as one side."""
    sizes = sorted(float(np.median(np.abs(side))) for side in (values, expected))
    misfit = np.median(np.abs(values - expected))
    return bool(sizes[1] > 5 * sizes[0] and misfit > 4 * np.sqrt(noise) and len(values) >= 10)
