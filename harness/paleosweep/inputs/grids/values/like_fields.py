"""Bringing members, parts of a run and reference runs to the same units."""

import math

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.units import conversion

_KELVIN_OFFSET = 100  # only a conversion to or from kelvin has a larger offset
_USUAL_UNITS = ("degC", "K", "mm/day", "mm/month", "mm/yr", "hPa", "%")


def conversion_between(
    values: Array, units: str, name: str, like: Array, like_units: str, like_name: str, key: str
) -> tuple[float, float]:
    """The scale and offset that bring `values` to the units of the field `like`.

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
    if abs(offset) > _KELVIN_OFFSET and abs(distance) < abs(distance - offset):
        if abs(_typical(like)) > _KELVIN_OFFSET:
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
        if found and math.isclose(found[0], scale) and math.isclose(found[1], offset):
            return usual
    return ""


def _typical(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else math.nan
