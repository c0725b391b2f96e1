"""Masking a gridded variable's missing values, and refusing codes that nothing declares."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from paleocore.arrays import Array, row_chunks
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.values.declared import (
    Packing,
    declared_codes,
    default_fill,
    numbers,
    valid_ranges,
)
from paleosweep.inputs.grids.values.valid_range import MOST_CODES, ValidRange, fitted_range, outside
from paleosweep.inputs.units import is_temperature
from paleosweep.settings.context import SourceFile

# Below netCDF's default fill value and the 1e20 of model archives, which files may fail to declare.
LEAST_FILL_VALUE = 1e19
# Magnitudes in scientific notation: runs of nines or eights, large round numbers, integers' limits.
_USUAL_CODE = re.compile(
    r"(9\.9+|8\.88+)0*e.*|[19]\.0+e\+(0[6-9]|1\d)|(3\.276[678]0|6\.55350)e\+04|2\.14748e\+09"
)
_LEAST_CODES = {-1: 99, 1: 999}  # by sign, since 99 and 99.9 are ordinary percentages
_LEAST_PACKED_CODE = 9999
_SAMPLED_PLANES = 5
_RARE_SHARE = 0.01
_LAND_SHARE = 0.05


@dataclass(frozen=True)
class _Finding:
    """Something to say of the `cells` (y, x), if any of them is used."""

    cells: Array
    say: Callable[..., None]
    is_changed: bool


class MissingValues:
    """Loads parts (..., y, x) of one variable, `field`, and keeps what there is to say of them.

    That waits for `report`, since a doubtful value matters only if it reaches the domain.
    """

    def __init__(
        self, source: SourceFile, field: xr.DataArray, file_attrs: Mapping[Any, Any], key: str
    ) -> None:
        self._field = field
        self._file = source.name
        self._place = f"{key}: {field.name} in {source.name}"
        self._packing = packing = Packing.of(field)
        self._given = [number for mark in source.format.missing or () for number in numbers(mark)]
        self._is_trusted = source.format.missing == ()
        self._codes = declared_codes(field, file_attrs, packing)
        self._codes += [n if packing.can_hold(n) else packing.unpacked(n) for n in self._given]
        self._default = None if self._is_trusted else default_fill(field, packing)
        self._ranges = [] if self._is_trusted else valid_ranges(field, packing)
        self._findings: dict[str, _Finding] = {}

    def load(self, part: xr.DataArray) -> Array:
        """The unpacked values, with NaN where they are missing."""
        values = self._read(part)
        if self._packing.is_sign_misread:
            message = f"{self._place} is read as unsigned"
            self._note(message, self._packing.stored(values) > _signed_most(self._packing), True)
        for code in self._codes:
            message = f"{self._place}: {code:.7g} is taken as missing"
            self._mask(values, self._packing.equal(values, code), message)
        if self._default is not None:
            self._mask_default(values, self._default)
        if self._ranges:
            self._mask_invalid(values)
        if not self._is_trusted:
            self._doubt_codes(values)
            self._doubt_zeros(values)
        return values

    def report(self, is_used: Callable[[Array], bool]) -> bool:
        """Say, or refuse, what was found in cells (y, x) of which any `is_used`.

        It returns whether any of their values differs from what xarray alone gives.
        """
        used = {text: found for text, found in self._findings.items() if is_used(found.cells)}
        for text, found in used.items():
            found.say(text)
        return any(found.is_changed for found in used.values())

    def _read(self, part: xr.DataArray) -> Array:
        try:
            values = part.to_numpy().astype(float)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise InputError(f"{self._file} is damaged: {error}") from None
        values[np.abs(values) >= LEAST_FILL_VALUE] = np.nan
        if (packing := self._packing).is_sign_misread:
            values[packing.stored(values) < 0] += packing.scale * 256**packing.dtype.itemsize
        return values

    def _note(
        self, text: str, where: Array, is_changed: bool, say: Callable[..., None] = notes.remark
    ) -> None:
        if not where.any():
            return
        plane = self._field.shape[-2:]
        cells = np.ones(plane, bool)
        if where.shape[-2:] == plane:
            cells &= where.reshape(-1, *plane).any(axis=0)
        if earlier := self._findings.get(text):
            cells |= earlier.cells
        self._findings[text] = _Finding(cells, say, is_changed)

    def _mask(
        self, values: Array, where: Array, text: str, say: Callable[..., None] = notes.remark
    ) -> None:
        self._note(text, where, True, say)
        values[where] = np.nan

    def _ask(self, where: Array, code: float, cause: str, say: Callable[..., None]) -> None:
        codes = ", ".join(_in_yaml(number) for number in (*self._given, code))
        text = (
            f"{self._place} holds {_in_yaml(code)}, {cause}; write its source as "
            f"{{file: ..., missing: [{codes}]}}, or with missing: [] if it is real"
        )
        self._note(text, where, False, say)

    def _mask_default(self, values: Array, code: float) -> None:
        if not (where := self._packing.equal(values, code)).any():
            return
        if (share := self._share_at_packed_end) is None:
            text = f"{self._place}: {code:.7g}, netCDF's default fill value, is taken as missing"
            self._mask(values, where, text)
        elif share > _RARE_SHARE:
            self._ask(where, code, "which is netCDF's default fill value", _refuse)

    @cached_property
    def _share_at_packed_end(self) -> float | None:
        """The share of default fill values, if the packing uses the whole range of its type.

        One of the variable's extremes is then stored as that value.
        """
        assert self._default is not None
        if not self._packing.is_packed:
            return None
        limits = np.iinfo(self._packing.dtype)
        span = limits.max - limits.min
        fill = self._packing.stored(np.array(self._default))
        count = 0
        nearest = np.inf
        farthest = 0.0
        for values in self._chunks():
            count += int(self._packing.equal(values, self._default).sum())
            for code in (*self._codes, self._default):
                values[self._packing.equal(values, code)] = np.nan
            distances = np.abs(self._packing.stored(values) - fill)
            nearest = np.fmin.reduce(distances, axis=None, initial=nearest)
            farthest = np.fmax.reduce(distances, axis=None, initial=farthest)
        fills_type = farthest >= span - 2 and nearest < span / 4
        return count / self._field.size if fills_type else None

    def _chunks(self) -> Iterator[Array]:
        if self._field.ndim == 2:
            yield self._read(self._field)
            return
        *outer, length, rows, columns = self._field.shape
        for index in np.ndindex(*outer):
            for chunk in row_chunks(length, rows * columns):
                yield self._read(self._field[(*index, slice(chunk[0], chunk[-1] + 1))])

    def _mask_invalid(self, values: Array) -> None:
        if not any(outside(values, limits).any() for limits in self._ranges):
            return
        valid = self._valid_range
        low, high = valid.declared if valid else self._ranges[0]
        text = f"{self._place} has values outside its valid range, {low:.5g} to {high:.5g}"
        advice = "write its source as {file: ..., missing: []}"
        if valid is None:
            text += f". They are so many that the range is ignored; if they are real, {advice}"
            self._note(text, outside(values, (low, high)), False, notes.warn)
            return
        where = outside(values, valid.kept)
        stale = f"{text}. They run on from the rest, and are kept; if they are real, {advice}"
        self._note(stale, outside(values, valid.rounded) & ~where, False, notes.warn)
        if valid.kept != valid.rounded or len(np.unique(values[where])) > MOST_CODES:
            text += f", and some that may be real are taken as missing; to keep them, {advice}"
            self._mask(values, where, text, notes.warn)
        else:
            self._mask(values, where, f"{text}, taken as missing; to keep them, {advice}")

    @cached_property
    def _valid_range(self) -> ValidRange | None:
        leading = self._field.shape[:-2]
        spread = np.linspace(0, np.prod(leading) - 1, _SAMPLED_PLANES).astype(int)
        planes = (self._field[np.unravel_index(k, leading)] for k in np.unique(spread))
        sample = np.concatenate([self._read(plane).ravel() for plane in planes])
        return fitted_range(self._ranges, sample, self._packing.is_integer)

    def _doubt_codes(self, values: Array) -> None:
        cause = "which lies far from its other values and may mark a gap"
        codes = _far_codes(values, 0)
        if not codes and self._packing.is_packed and self._packing.is_integer:
            stored = _far_codes(self._packing.stored(values), _LEAST_PACKED_CODE)
            codes = [self._packing.unpacked(code) for code in stored]
        for code in codes:
            self._ask(self._packing.equal(values, code), code, cause, _refuse)

    def _doubt_zeros(self, values: Array) -> None:
        """Some ocean models write a temperature of zero over land."""
        if values.ndim < 2 or not is_temperature(str(self._field.attrs.get("units", ""))):
            return
        always = (values == 0).reshape(-1, *values.shape[-2:]).all(axis=0)
        if always.mean() > _LAND_SHARE and len(np.unique(values[..., ~always])) > always.size / 4:
            self._ask(always, 0, "in so many cells that it may mark land", notes.warn)


def _far_codes(values: Array, least: float) -> list[float]:
    """The extremes that look like codes, and that a wide gap parts from all other values."""
    codes: list[float] = []
    while True:
        low = np.fmin.reduce(values, axis=None, initial=np.inf)
        high = np.fmax.reduce(values, axis=None, initial=-np.inf)
        ends = [
            float(end)
            for sign, end in ((-1, low), (1, high))
            if sign * end >= max(least, _LEAST_CODES[sign])
            if _USUAL_CODE.fullmatch(f"{abs(end):.5e}")
        ]
        if not ends or len(codes) > MOST_CODES:
            break
        codes += ends
        values = values[~np.isin(values, ends)]
    if low > high:
        return codes
    return [c for c in codes if max(low - c, c - high) > max(abs(c) / 3, (high - low) / 4)]


def _signed_most(packing: Packing) -> int:
    return int(np.iinfo(packing.dtype).max) // 2


def _in_yaml(number: float) -> str:
    """YAML takes 1e+10 for text, so no exponent is written."""
    return np.format_float_positional(np.float32(number), trim="-")


def _refuse(message: str) -> None:
    raise InputError(message)
