"""What a variable's attributes say of its packing and its missing values.

xarray unpacks values and masks those equal to `_FillValue` or `missing_value`. The rest of the
netCDF and CF conventions, and the ways in which files stray from them, are read here. All that is
returned is in unpacked units.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals

from paleocore.arrays import Array

_FILL_NAME = re.compile(r"fill(val(ue)?)?|f?miss(ing)?(val(ues?)?|data)?|nodata(value)?|badvalue")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SINGLE_PRECISION = 2e-7  # relative
_LEAST_ZARR_FILL = 127  # Zarr needs a fill value, and a smaller one is likely to be real


@dataclass(frozen=True)
class Packing:
    """How values are stored: as `dtype`, to be multiplied by `scale` before `offset` is added.

    `is_sign_misread` says that the integers are unsigned, but that xarray takes them as signed.
    """

    dtype: np.dtype[Any]
    scale: float
    offset: float
    is_sign_misread: bool

    @classmethod
    def of(cls, field: xr.DataArray) -> "Packing":
        said = _attributes(field)
        dtype = np.dtype(said.get("dtype", field.dtype))
        unsigned = said.get("_Unsigned", said.get("_unsigned", ""))
        is_decoded = str(field.encoding.get("_Unsigned")) == "true"
        low, high = _limits(said)
        # The netCDF guide marks unsigned bytes by a range that signed ones cannot reach.
        has_byte_range = dtype.itemsize == 1 and low >= 0 and high in (254, 255)
        is_unsigned = dtype.kind == "i" and (str(unsigned).lower() == "true" or has_byte_range)
        return cls(
            np.dtype(f"u{dtype.itemsize}") if is_unsigned else dtype,
            next(iter(numbers(said.get("scale_factor"))), 1.0) or 1.0,
            next(iter(numbers(said.get("add_offset"))), 0.0),
            is_unsigned and not is_decoded,
        )

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def is_integer(self) -> bool:
        return self.dtype.kind in "iu"

    def unpacked(self, stored: float) -> float:
        if self.dtype.kind == "u" and -(2 ** (8 * self.dtype.itemsize - 1)) <= stored < 0:
            stored += 2 ** (8 * self.dtype.itemsize)
        return stored * self.scale + self.offset

    def stored(self, values: Array) -> Array:
        return np.round((values - self.offset) / self.scale)

    def can_hold(self, value: float, margin: float = 0) -> bool:
        """Whether an unpacked value fits the type, or misses by at most `margin` of its span."""
        if not self.is_integer:
            return True
        limits = np.iinfo(self.dtype)
        slack = 0.5 + margin * (limits.max - limits.min)
        return limits.min - slack <= (value - self.offset) / self.scale <= limits.max + slack

    def tolerance(self, value: float) -> float:
        """How far from `value` rounding may put it, as an attribute or as data."""
        step = abs(self.scale) if self.is_packed and self.is_integer else 0
        return max(step / 2, _SINGLE_PRECISION * max(abs(value), abs(self.offset)))

    def equal(self, values: Array, code: float) -> Array:
        tolerance = self.tolerance(code)
        return (values >= code - tolerance) & (values <= code + tolerance)


def numbers(attribute: Any) -> list[float]:
    """The finite numbers in an attribute, which may be one, several, or text such as `-999.f`."""
    found: list[float] = []
    for entry in np.ravel(np.array(attribute, object)):
        if isinstance(entry, str | bytes):
            text = entry.decode(errors="replace") if isinstance(entry, bytes) else entry
            # Prose is not searched for numbers, as they may mean anything there.
            if not _NUMBER.sub("", text).strip(" ,;[]fFdDsSL\0"):
                found += map(float, _NUMBER.findall(text))
        elif isinstance(entry, int | float | np.integer | np.floating):
            found.append(float(entry))
    return [number for number in found if np.isfinite(number)]


def declared_codes(
    field: xr.DataArray, file_attrs: Mapping[Any, Any], packing: Packing
) -> list[float]:
    """The values that the variable's attributes, or else the file's, mark as missing."""
    own = _attributes(field)
    zarr_fill = [n for n in numbers(field.encoding.get("fill_value")) if abs(n) >= _LEAST_ZARR_FILL]
    codes = [packing.unpacked(number) for number in zarr_fill]
    for attribute in _fill_attributes(own) or _fill_attributes(file_attrs):
        for number in numbers(attribute):
            if not packing.is_integer or number.is_integer():
                codes.append(packing.unpacked(number))
            if packing.is_packed and not _is_stored_type(attribute, packing):
                codes.append(number)
    return list(dict.fromkeys(codes))


def default_fill(field: xr.DataArray, packing: Packing) -> float | None:
    """What netCDF leaves in unwritten integers if no `_FillValue` is declared. Bytes have none."""
    dtype = np.dtype(field.encoding.get("dtype", field.dtype))
    if "_FillValue" in field.encoding or dtype.kind not in "iu" or dtype.itemsize == 1:
        return None
    # Read as unsigned, the default of a signed type lies amid the real values.
    if dtype.kind != packing.dtype.kind:
        return None
    return packing.unpacked(float(default_fillvals[f"{dtype.kind}{dtype.itemsize}"]))


def valid_ranges(field: xr.DataArray, packing: Packing) -> list[tuple[float, float]]:
    """The readings of `valid_range`, `valid_min` and `valid_max`, the likelier first.

    CF gives them as stored. Some files, such as NCEP's, give them unpacked, and show that by
    giving them in a floating type.
    """
    said = _attributes(field)
    low, high = _limits(said)
    given = [limit for limit in (low, high) if np.isfinite(limit)]
    ends = [packing.unpacked(low), packing.unpacked(high)]
    readings = [(ends[0], ends[1]) if packing.scale > 0 else (ends[1], ends[0])]
    if packing.is_packed:
        attribute = said.get("valid_range", said.get("valid_min", said.get("valid_max")))
        can_be_unpacked = all(packing.can_hold(limit, margin=1) for limit in given)
        is_unpacked = can_be_unpacked and not _is_stored_type(attribute, packing)
        readings.insert(0 if is_unpacked else 1, (low, high))
    # NEMO writes a minimum above the maximum to say that it knows neither.
    return [
        (least - packing.tolerance(least), most + packing.tolerance(most))
        for least, most in readings
        if given and least < most
    ]


def _attributes(field: xr.DataArray) -> dict[Any, Any]:
    """xarray moves those that it has applied to `encoding`, where `fill_value` is Zarr's own."""
    return {k: v for k, v in field.encoding.items() if k != "fill_value"} | dict(field.attrs)


def _fill_attributes(attrs: Mapping[Any, Any]) -> list[Any]:
    return [v for k, v in attrs.items() if _FILL_NAME.fullmatch(re.sub(r"[_ -]", "", k.lower()))]


def _limits(said: Mapping[Any, Any]) -> tuple[float, float]:
    if len(both := numbers(said.get("valid_range"))) == 2:
        return both[0], both[1]
    low = next(iter(numbers(said.get("valid_min"))), -np.inf)
    return low, next(iter(numbers(said.get("valid_max"))), np.inf)


def _is_stored_type(attribute: Any, packing: Packing) -> bool:
    return not packing.is_integer or np.asarray(attribute).dtype.kind in "iu"
