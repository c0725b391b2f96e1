"""Bringing an experiment's variables to the types that a tree holds: numbers, text and times."""

import datetime
import json
from collections.abc import Hashable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from xarray.coders import CFDatetimeCoder

_CFTIME_MARK = "decode_as_cftime"
_CURE = "convert it to real numbers, text, dates or durations"


class _TimeDecoder(CFDatetimeCoder):
    """Gives back cftime's dates as such, where xarray would turn some calendars into NumPy's."""

    def decode(self, variable: xr.Variable, name: Hashable | None = None) -> xr.Variable:
        if _CFTIME_MARK not in variable.attrs:
            return super().decode(variable, name)
        decoded = CFDatetimeCoder(use_cftime=True).decode(variable, name)
        del decoded.attrs[_CFTIME_MARK]
        return decoded


TIME_DECODER = _TimeDecoder()


def storable(name: str, variable: xr.Variable) -> xr.Variable:
    """The variable in a type that Zarr holds, or a `TypeError` that names it.

    Times in a time zone become UTC, and cftime's dates become numbers by the CF conventions.
    """
    attrs = storable_attrs(variable.attrs, f"'{name}'")
    values = variable.to_numpy()
    if values.dtype.kind == "O" and values.size:
        if all(isinstance(value, cftime.datetime) for value in values.flat):
            encoded = CFDatetimeCoder().encode(xr.Variable(variable.dims, values), name)
            return xr.Variable(
                variable.dims, encoded.data, attrs | encoded.attrs | {_CFTIME_MARK: 1}
            )
        values = _from_objects(values)
    require_storable(name, values.dtype)
    if values.dtype.kind in "Mm":
        # xarray would take these for the encoding of numbers, and decode the times again.
        attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
    return xr.Variable(variable.dims, values, attrs, fastpath=True)


def require_storable(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biufUOTMm" or (dtype.kind == "f" and dtype.itemsize > 8):
        raise TypeError(f"'{name}' is of the type {dtype}, which cannot be stored; {_CURE}")


def storable_attrs(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    """Attributes as JSON holds them, with dates and durations as text."""
    plain = {}
    for key, value in attrs.items():
        try:
            plain[key] = json.loads(json.dumps(value, default=_as_json))
        except TypeError as error:
            raise TypeError(f"the attribute '{key}' of {owner} {error}; {_CURE}") from None
    return plain


def _as_json(value: Any) -> Any:
    if isinstance(value, datetime.date | cftime.datetime):
        return value.isoformat()
    if isinstance(value, np.datetime64 | np.timedelta64 | datetime.timedelta):
        return str(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "Mm":
        return value.astype(str).tolist()
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"is a {type(value).__name__}, which cannot be stored")


def _from_objects(values: np.ndarray) -> np.ndarray:
    """Dates and durations as NumPy's. Other objects are stored as their text."""
    flat = values.ravel()
    known = flat[~pd.isna(flat)]
    if known.size and all(isinstance(value, datetime.date | np.datetime64) for value in known):
        return pd.to_datetime(flat, utc=True).tz_localize(None).to_numpy().reshape(values.shape)
    if known.size and all(isinstance(v, datetime.timedelta | np.timedelta64) for v in known):
        return pd.to_timedelta(flat).to_numpy().reshape(values.shape)
    return values
