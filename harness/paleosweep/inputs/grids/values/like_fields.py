"""Bringing members, parts of a run and reference runs to the same units."""

import math

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.units import conversion, is_known, is_temperature

KELVIN_OFFSET = 100  # only a conversion to or from kelvin has a larger offset
_USUAL_UNITS = ("degC", "K", "mm/day", "mm/month", "mm/yr", "hPa", "%")
_CALENDAR_TOLERANCE = 0.02  # relative; a year may have 360 days, and a month 30 or 31
_OFFSET_TOLERANCE = 1e-3  # relative; water may freeze at 273 K
_FREEZING = 273.15
_KELVIN_RANGE = (180, 330)  # of climates on Earth
_WIDEST_CHANGE = 40  # kelvin, between two climates in most of their cells
_SLIP_FACTOR = 200
_EVEN_FACTOR = 10  # between the quartiles of a ratio that is much the same in all cells
_MOST_RAIN = 300  # mm/day; no climate has as much in most of its cells


def conversion_between(
    values: Array,
    units: str,
    name: str,
    like: Array,
    like_units: str,
    like_name: str,
    key: str,
    *,
    is_rescaled: bool = False,
    allows_jump: bool = False,
) -> tuple[float, float]:
    """The scale and offset that bring `values` to the units of the field `like`, on the same cells.

    With `is_rescaled` the sweep has its own scale or offset, which can suit only one of two units.
    With `allows_jump` a difference as of kelvin and Celsius may be meant, and is only a warning.
    """
    scale, offset = _by_units(values, units, name, like, like_units, like_name, key)
    if is_rescaled and (scale, offset) != (1, 0):
        raise InputError(
            f"{key}: {like_name} is in {like_units}, and {name} in {units}, so scale and offset "
            f"cannot suit both; remove them and any units to have all in {like_units}, or convert "
            "one file"
        )
    pairs = np.reshape(np.broadcast_arrays(scale * values + offset, like), (2, -1))
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    # A field that is zero everywhere fits any units.
    if pairs.any(axis=1).all():
        found = (
            f"{key}: {like_name} is about {_typical(like):.4g} {like_units or 'without units'}, "
            f"and {name} about {_typical(values):.4g} {units or 'without units'}"
        )
        advice = "give each file the attribute 'units' that its values are in"
        common = like_units or units
        if _is_kelvin_jump(pairs, common):
            if not allows_jump:
                raise InputError(f"{found}, as if in kelvin and in Celsius; {advice}")
            notes.warn(
                "%s, as if in kelvin and in Celsius; unless that is meant, %s", found, advice
            )
        if not is_temperature(common) and _is_multiple(pairs):
            rain = (conversion(common, "mm/day") or (0, 0))[0] * np.median(pairs, axis=1).max()
            if bool(units) != bool(like_units) or rain > _MOST_RAIN:
                raise InputError(f"{found}, as if in different units; {advice}")
            notes.warn("%s; unless these are anomalies, %s", found, advice)
    return scale, offset


def _is_kelvin_jump(pairs: Array, units: str) -> bool:
    """Whether one of two fields (2, cell) is a temperature in kelvin, and the other in Celsius."""
    if is_known(units) and not is_temperature(units):
        return False
    jumps = np.abs(np.quantile(pairs[0] - pairs[1], [0.25, 0.75]))
    is_kelvin = _KELVIN_RANGE[0] < np.median(pairs, axis=1).max() < _KELVIN_RANGE[1]
    return bool(is_kelvin and (np.abs(jumps - _FREEZING) < _WIDEST_CHANGE).all())


def _is_multiple(pairs: Array) -> bool:
    """Whether one of two positive fields (2, cell) is hundreds of times the other throughout."""
    is_positive = (pairs > 0).all(axis=0)
    if is_positive.mean() < 0.95:
        return False
    low, middle, high = np.quantile(
        np.diff(np.log(pairs[:, is_positive]), axis=0), [0.25, 0.5, 0.75]
    )
    return bool(abs(middle) > math.log(_SLIP_FACTOR) and high - low < math.log(_EVEN_FACTOR))


def _by_units(
    values: Array, units: str, name: str, like: Array, like_units: str, like_name: str, key: str
) -> tuple[float, float]:
    """The conversion that the units call for.

    Files seldom say that they hold anomalies, which take no offset. But kelvin lies so far from the
    other scales that the values themselves show it.
    """
    if not (units and like_units) or units == like_units:
        return 1.0, 0.0
    unlike = f"{key}: {like_name} is in {like_units}, and {name} in {units}"
    if (found := conversion(units, like_units)) is None:
        raise InputError(f"{unlike}; convert one")
    scale, offset = found
    distance = _typical(like) - scale * _typical(values)
    if abs(offset) > KELVIN_OFFSET and abs(distance) < abs(distance - offset):
        if abs(_typical(like)) > KELVIN_OFFSET:
            raise InputError(f"{unlike}, but their values are alike; correct the units of one")
        notes.remark("%s; both are near zero, and so are taken to be anomalies", unlike)
        return scale, 0.0
    if found != (1.0, 0.0):
        notes.remark("%s: %s is converted from %s to %s", key, name, units, like_units)
    return found


def units_after(units: str, scale: float, offset: float, *, is_difference: bool = False) -> str:
    """The units of values that were multiplied by `scale` and given `offset`; empty if unknown."""
    if (scale, offset) == (1, 0):
        return units
    for usual in _USUAL_UNITS:
        found = conversion(units, usual, is_difference=is_difference)
        tolerance = _CALENDAR_TOLERANCE if usual.startswith("mm/") else 1e-9
        if (
            found
            and math.isclose(found[0], scale, rel_tol=tolerance)
            and math.isclose(found[1], offset, rel_tol=_OFFSET_TOLERANCE)
        ):
            return usual
    return ""


def _typical(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else math.nan
