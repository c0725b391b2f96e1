"""MATLAB files with a field as a matrix of years and cells, as RegEM's and GraphEM's users have."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.entry import GridEntry
from paleosweep.settings.context import SourceFile

if TYPE_CHECKING:
    import xarray as xr

_MOST_VALUES = 100_000_000
_TIME_NAMES = ("t", "time", "year", "years")
_SAME_PLACE = 1e-3  # degrees
_ADVICE = "save it as netCDF"


class MatlabEntry(GridEntry):
    """`t` holds years CE, and `loc` (cell, 2) the longitudes and latitudes, or `lon` and `lat` do.

    The cells must be some of a regular grid, whose others are then missing.
    """

    signature = b"MATLAB "

    def open(self, source: SourceFile) -> "xr.Dataset":
        import numpy as np
        import xarray as xr

        arrays = _load(source)
        years = _named(arrays, _TIME_NAMES, "times")
        lon, lat = _places(arrays)
        (lat_axis, rows), (lon_axis, columns) = _axis(lat), _axis(lon)
        shape = (len(years), len(lat_axis), len(lon_axis))
        if len(np.unique(rows * shape[2] + columns)) < len(rows):
            raise ValueError("it lists a cell twice; remove one")
        found = {
            name: values if values.shape == (len(years), len(lat)) else values.T
            for name, values in arrays.items()
            if sorted(values.shape) == sorted((len(years), len(lat))) and name != "loc"
        }
        if not found:
            raise ValueError(f"it has no matrix of {len(years)} times and {len(lat)} cells")
        _check_size(len(found) * math.prod(shape))
        fields = xr.Dataset(
            {name: (("time", "lat", "lon"), np.full(shape, np.nan)) for name in found},
            {"time": ("time", years, {"units": "yr CE"}), "lat": lat_axis, "lon": lon_axis},
        )
        for name, values in found.items():
            fields[name].data[:, rows, columns] = values
        return fields


def _load(source: SourceFile) -> dict[str, Any]:
    """The matrices of real numbers."""
    from scipy import io

    try:
        listed = io.whosmat(source.path, appendmat=False)
        numeric = {
            name: math.prod(shape)
            for name, shape, kind in listed
            if kind in ("double", "single") or "int" in kind
        }
        _check_size(sum(numeric.values()))
        arrays = io.loadmat(source.path, appendmat=False, variable_names=list(numeric))
    except NotImplementedError:
        raise ValueError("it is of version 7.3; save it with -v7, or as netCDF") from None
    except ValueError:
        raise
    except Exception as error:  # the parser's errors have no common type
        raise ValueError(f"it is damaged or cut short ({error}); fetch it again") from None
    return {name: arrays[name].astype(float) for name in numeric if arrays[name].dtype.kind != "c"}


def _check_size(values: int) -> None:
    if values > _MOST_VALUES:
        raise ValueError(f"it has more than {_MOST_VALUES:,} values; {_ADVICE}")


def _named(arrays: Mapping[str, Any], names: tuple[str, ...], what: str) -> Any:
    for name, values in arrays.items():
        if name.lower() in names and values.size == max(values.shape):
            return values.ravel()
    raise ValueError(f"it has no vector of {what}; name one '{names[0]}'")


def _places(arrays: Mapping[str, Any]) -> tuple[Any, Any]:
    """The longitudes and the latitudes (cell,)."""
    if "loc" in arrays and arrays["loc"].shape[1:] == (2,):
        lon, lat = arrays["loc"].T
    else:
        lon, lat = _named(arrays, LON_NAMES, "longitudes"), _named(arrays, LAT_NAMES, "latitudes")
    if len(lon) != len(lat):
        raise ValueError(f"its latitudes and longitudes are no list of cells; {_ADVICE}")
    if not ((abs(lat) <= 90) & (abs(lon) <= 360)).all():
        raise ValueError("its cells lie off the globe; give loc as longitude, latitude in degrees")
    return lon, lat


def _axis(degrees: Any) -> tuple[Any, Any]:
    """The evenly spaced axis that holds all the `degrees`, and the place of each on it."""
    import numpy as np

    steps = np.diff(np.sort(degrees))
    span = np.ptp(degrees)
    count = round(span / steps[steps > _SAME_PLACE].min(initial=360))
    axis = np.linspace(degrees.min(), degrees.max(), count + 1)
    places = np.round((degrees - axis[0]) * count / (span or 1)).astype(int)
    if (abs(axis[places] - degrees) > _SAME_PLACE).any():
        raise ValueError(f"its cells lie on no regular grid; regrid it, and {_ADVICE}")
    return axis, places
