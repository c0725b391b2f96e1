"""Whether proxies and an ensemble can be in the same units, to judge by their numbers."""

from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.units import conversion

# A proxy whose error is 100 times the spread has a ten-thousandth of the prior's weight, so that no
# real network moves the result. Weak but honest proxies reach about 20, and the smallest common
# slip, a year for a day, is a factor of 365.
REFUSED_FACTOR = 100.0
_DOUBTED_FACTOR = 30.0
# Tiny errors can be honest, so with values of the right size only a far larger factor is a slip.
_REFUSED_SMALLNESS = 10_000.0
_LEAST_TELLING = 10  # fewer proxies may all be far off by chance
_USUAL_RATES = ("mm/yr", "mm/month", "mm/day", "kg m-2 s-1")


@dataclass(frozen=True)
class Prior:
    """What proxies are compared with: an ensemble at their sites.

    `expected` (proxy,) is its mean, and `spread` a typical standard deviation. `units` may be
    empty, and `key` is the ensemble's section of the sweep, which may state the units
    (`is_stated`) or have a scale or an offset (`is_by_hand`). The climate itself may differ from
    `expected` by `leeway`, as it does at another time.
    """

    expected: Array
    spread: float
    units: str
    key: str
    is_stated: bool = False
    is_by_hand: bool = False
    leeway: float = 0.0

    @property
    def size(self) -> float:
        return float(np.hypot(size_of(self.expected), self.spread))


def size_of(values: Array) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(values**2)))


def require_like_units(values: Array, expected: Array, noise: float, key: str) -> None:
    """Kelvin against Celsius, or absolute values against anomalies, puts all values far off.

    `noise` is the variance that errors and the ensemble's spread explain.
    """
    if cause := misfit_cause(values, expected, noise):
        raise InputError(
            f"{key}: the values lie near {np.median(values):.4g}, and the ensemble near "
            f"{np.median(expected):.4g}; {cause}"
        )
    if _only_one_is_absolute(values, expected, noise):
        notes.warn(
            "%s: the values lie near %.4g, and the ensemble near %.4g; check that both are "
            "anomalies, or neither",
            *(key, np.median(values), np.median(expected)),
        )


def misfit_cause(values: Array, expected: Array, noise: float) -> str:
    """Why `require_like_units` refuses the values, and what to do; empty if it does not."""
    misfits = values - expected
    if abs(np.median(misfits)) > 20 * np.sqrt(noise + misfits.var()):
        return "bring them to the same units with scale and offset"
    if len(values) >= _LEAST_TELLING and _only_one_is_absolute(values, expected, noise):
        return "one seems to hold anomalies, and the other not; see reference_run"
    return ""


def require_like_sizes(
    values: Array | None, errors: Array, prior: Prior, key: str, *, is_read: bool, is_meant: bool
) -> None:
    """Refuse proxies that differ in size from the ensemble's spread by orders of magnitude.

    `values` are None where only the `errors` (proxy,) count. Errors may be as small as they like
    unless they are read from a file. If the sweep states the units, the size `is_meant`, and only
    a warning is given.
    """
    if not prior.spread > 0:
        return
    factor, is_slip, finding = _compare_sizes(values, errors, prior, is_read)
    if not finding:
        return
    finding = f"{key}: {finding} the ensemble's spread, {prior.spread:.3g} {prior.units}".strip()
    if is_slip and not is_meant:
        raise InputError(f"{finding}; {_advice(factor, prior, key)}")
    notes.warn("%s; check their units", finding)


def _compare_sizes(
    values: Array | None, errors: Array, prior: Prior, is_read: bool
) -> tuple[float, bool, str]:
    """The proxies' size over the spread, whether that must be a slip, and words for any doubt."""
    error = float(np.median(errors))
    factor = error / prior.spread
    about = f"the errors, about {error:.3g}, are"
    if factor > _DOUBTED_FACTOR:
        return factor, factor > REFUSED_FACTOR, f"{about} {factor:.3g} times"
    is_slip = is_read and factor < 1 / _REFUSED_SMALLNESS
    if values is not None and values.any():
        # The values of an absolute temperature lie far from zero in any units, so their scatter
        # about the ensemble counts here, and their offset in `require_like_units`.
        misfits = values - prior.expected
        scatter = float(np.median(np.abs(misfits - np.median(misfits))))
        if scatter > REFUSED_FACTOR * max(error, prior.spread):
            factor = scatter / prior.spread
            return factor, True, f"the values scatter by {scatter:.3g}, which is {factor:.3g} times"
        size = max(error, size_of(values))
        is_slip = is_slip or size < prior.spread / REFUSED_FACTOR
    if is_slip or (is_read and factor < 1 / REFUSED_FACTOR):
        return factor, is_slip, f"{about} {1 / factor:.3g} times smaller than"
    return factor, False, ""


def _advice(factor: float, prior: Prior, key: str) -> str:
    if not prior.units:
        return (
            f"give the units of both in {key}.units and {prior.key}.units, even if they are the "
            f"same, or convert with {key}.scale"
        )
    meant = f"if they are in {prior.units} and meant so, set {key}.units: {prior.units!r}"
    scales = {u: found[0] for u in _USUAL_RATES if (found := conversion(u, prior.units))}
    likely = min(scales, key=lambda units: abs(np.log(factor * scales[units])), default=None)
    if likely is None or scales[likely] == 1:
        return f"give their units in {key}.units, or convert with {key}.scale; {meant}"
    return (
        f"if they are in {likely}, set {key}.units: {likely}, or {key}.scale: "
        f"{scales[likely]:.5e}; {meant}"
    )


def _only_one_is_absolute(values: Array, expected: Array, noise: float) -> bool:
    """The misfit is then the climate itself: far beyond the noise, and as large as one side."""
    sizes = sorted(float(np.median(np.abs(side))) for side in (values, expected))
    misfit = np.median(np.abs(values - expected))
    return bool(sizes[1] > 5 * sizes[0] and misfit > 4 * np.sqrt(noise))
