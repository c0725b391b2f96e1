"""The scale and offset that bring values to an ensemble's units."""

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.experiments.common.like_units import Prior, size_of
from paleosweep.inputs.units import conversion, is_known, is_temperature, same_units

UNCHANGED = (1.0, 0.0)

# No climate on Earth is colder, and no anomaly or reading in Celsius or Fahrenheit is as large.
LEAST_ABSOLUTE_KELVIN = 150.0

# In degrees Celsius, from a glacial's cooling to a warm period's warming.
_USUAL_ANOMALIES = (-15.0, 8.0)
_LEAST_STALE_FACTOR = 50.0  # so that hectopascals labelled as pascals count


def conversion_to(
    prior: Prior,
    values: Array | None,
    units: str,
    key: str,
    *,
    errors: Array | None = None,
    is_stated: bool = False,
    are_anomalies: bool = False,
    may_mix: bool = False,
) -> tuple[float, float]:
    """The scale and offset from `units` to the prior's. Nothing changes if either is unknown.

    `values` (proxy,) show whether temperatures are absolute, and whether units are stale. They are
    None if only `errors` are converted. `key` is their section of the sweep, in which the units may
    be stated. With `may_mix`, anomalies beside absolute temperatures are only warned of.
    """
    doubt_unconverted(units, prior, key)
    if not (is_known(units) and is_known(prior.units)) or same_units(units, prior.units):
        return UNCHANGED
    # Files write "1" for anything that has no dimension, values in per mil among them.
    sides = (units, prior.units)
    if "1" in sides and not any(same_units(side, "%") for side in sides):
        return UNCHANGED
    found = conversion(units, prior.units, is_difference=True)
    if found is None:
        _require_same_totals(units, prior, key)
        return UNCHANGED
    if values is not None and is_temperature(units):
        return _temperature_conversion(values, units, prior, key, are_anomalies, may_mix)
    if is_stated and prior.is_stated:
        return found
    if values is not None:
        sizes = (size_of(values), prior.size)
    else:
        assert errors is not None
        sizes = (float(np.median(errors)), prior.spread)
    return UNCHANGED if are_stale(sizes, found[0], units, prior, key) else found


def doubt_unconverted(units: str, prior: Prior, key: str) -> None:
    """Warn if values in known `units` meet a prior whose scale or offset has left it none."""
    if prior.is_by_hand and not prior.units and is_known(units):
        notes.warn(
            "%s: it is in %s and is not converted, since the units of %s are unknown after its "
            "scale and offset; state them in %s.units",
            *(key, units, prior.key, prior.key),
        )


def are_stale(sizes: tuple[float, float], scale: float, units: str, prior: Prior, key: str) -> bool:
    """Whether the `sizes` of values and prior agree, and `scale` would put them far apart.

    Tools such as CDO multiply a variable and leave its units as they were. This is warned of.
    """
    if not min(sizes) > 0:
        return False
    as_read = abs(np.log(sizes[0] / sizes[1]))
    converted = abs(np.log(scale * sizes[0] / sizes[1]))
    if converted < max(np.log(_LEAST_STALE_FACTOR), 4 * as_read):
        return False
    notes.warn(
        "%s: it is said to be in %s and %s in %s, but their numbers agree in size, so one label "
        "seems stale and nothing is converted; correct it in its file or with %s.units, or if "
        "both are right, set %s.scale: %.6g",
        *(key, units, prior.key, prior.units, prior.key, key, scale),
    )
    return True


def are_both_kelvin(values: Array, units: str, prior: Prior, key: str) -> bool:
    """Whether temperatures with unlike labels are both too high for any other scale. It warns."""
    if min(np.median(values), np.median(prior.expected)) <= LEAST_ABSOLUTE_KELVIN:
        return False
    message = "%s: it is said to be in %s and %s in %s, but both are read as kelvin by their size"
    notes.warn(message, key, units, prior.key, prior.units)
    return True


def total_period(a: str, b: str) -> str:
    """The period for which one of two units is the other's total, as mm is of mm/yr; else empty.

    Precipitation is often given as a depth alone, and its period goes without saying.
    """
    for period in ("year", "month", "day"):
        if same_units(f"{a}/{period}", b) or same_units(a, f"{b}/{period}"):
            return period
    return ""


def _require_same_totals(units: str, prior: Prior, key: str) -> None:
    if period := total_period(units, prior.units):
        say = notes.remark if period == "year" else notes.warn
        say("%s: %s and %s are both taken for the total of a %s", key, units, prior.units, period)
        return
    raise InputError(
        f"{key}: the values are in {units}, which cannot be converted to the {prior.units} of "
        f"{prior.key}; if either is wrong or lacks its period, as mm does for mm/yr, set "
        f"{key}.units or {prior.key}.units"
    )


def _temperature_conversion(
    values: Array, units: str, prior: Prior, key: str, are_anomalies: bool, may_mix: bool
) -> tuple[float, float]:
    """Absolute temperatures take an offset, and anomalies none."""
    absolute = conversion(units, prior.units)
    assert absolute is not None
    scale, offset = absolute
    sides = ((values, units), (prior.expected, prior.units))
    if are_both_kelvin(values, units, prior, key):
        return UNCHANGED
    by_hand = "" if scale == 1 else f"{key}.scale: {scale:.6g} and "
    by_hand += f"{key}.offset: {offset:.6g}"
    misfit = np.median(np.abs(scale * values + offset - prior.expected))
    kelvin = next((side for side, own in sides if same_units(own, "K")), None)
    if kelvin is None:
        # Between Celsius and Fahrenheit only the fit can tell.
        misfit_as_anomalies = np.median(np.abs(scale * values - prior.expected))
        if are_anomalies or 3 * misfit_as_anomalies < misfit:
            return scale, 0.0
        if 3 * misfit < misfit_as_anomalies:
            return absolute
    elif (kelvin < LEAST_ABSOLUTE_KELVIN).all():
        return scale, 0.0
    elif (kelvin > LEAST_ABSOLUTE_KELVIN).all() and not are_anomalies:
        # The other side is absolute too if it lies nearer to the kelvin than to its own zero.
        other = prior.expected if kelvin is values else scale * values
        if misfit < np.median(np.abs(other)) + prior.leeway:
            low, high = _USUAL_ANOMALIES
            if np.mean((other > low) & (other < high)) > 0.75:
                notes.warn(
                    "%s: it and %s are both taken for absolute temperatures, though those of %s "
                    "could be anomalies; if both are absolute, say so with %s",
                    *(key, prior.key, prior.key if kelvin is values else key, by_hand),
                )
            return absolute
    doubt = (
        f"{key}: the values lie near {np.median(values):.4g} {units}, and {prior.key} near "
        f"{np.median(prior.expected):.4g} {prior.units}, so one may hold anomalies and the other "
        f"not; if both are absolute, set {by_hand}"
    )
    if not may_mix:
        raise InputError(f"{doubt}; else make anomalies of the ensemble with reference_run")
    notes.warn("%s; as it is, no offset is added", doubt)
    return scale, 0.0


def require_converted(found: tuple[float, float], units: str, prior: Prior, key: str) -> None:
    """Where a sweep converts by hand, `units` name the result, which must not need `found` too."""
    if found != UNCHANGED:
        raise InputError(
            f"{key}: after scale and offset the values are said to be in {units}, but {prior.key} "
            f"is in {prior.units}; remove scale and offset to have them converted, or remove units"
        )


def report_conversion(found: tuple[float, float], units: str, prior: Prior, key: str) -> None:
    if found != UNCHANGED:
        message = "%s: converted from %s to %s, with a scale of %.6g and an offset of %.6g"
        notes.remark(message, key, units, prior.units, *found)
