"""Fields that give a share of each cell: whether as a fraction or in per cent, and of what."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.units import is_known, same_units

# CF's standard names, and the variables' names in CMIP, CESM, ECMWF's and NCEP's files, and COSMO.
_LAND_NAMES = (
    "land_area_fraction",
    "land_binary_mask",
    *("sftlf", "landfrac", "landmask", "lsm", "land", "fr_land", "land_fraction"),
)
_SEA_NAMES = ("sea_area_fraction", "sea_binary_mask", "sftof", "ocnfrac", "tmask", "sea")
_OVERSHOOT = 0.1  # regridding leaves shares somewhat below none and above the whole
_MOST_LISTED = 12


def surface_of(field: xr.DataArray) -> Literal["land", "sea"] | None:
    """What the field is the share of, if its names tell."""
    for name in (field.attrs.get("standard_name"), field.name):
        if str(name).lower() in _LAND_NAMES:
            return "land"
        if str(name).lower() in _SEA_NAMES:
            return "sea"
    return None


def full_value(file: Gridded, parts: Sequence[xr.DataArray]) -> float:
    """The value that a wholly kept cell has in these `parts` of a mask: usually 1 or 100."""
    found = np.unique(np.concatenate([_outline(file.load(part)) for part in parts]))
    place = f"{file.key}: {file.field.name} in {file.source.name}"
    says_per_cent = same_units(file.units, "%")
    if _lie_within(found, 1):
        if says_per_cent and found.any():
            message = "%s is said to be in per cent, but ends at %g, and is read as a fraction"
            notes.warn(message, place, found[-1])
        return 1.0
    are_whole = bool((found == found.round()).all())
    says_share = "area_fraction" in str(file.field.attrs.get("standard_name")) or (
        str(file.field.name).lower().startswith("sft")
    )
    is_quantity = is_known(file.units) and not (says_per_cent or same_units(file.units, "1"))
    if _lie_within(found, 100) and not is_quantity:
        if says_per_cent:
            return 100.0
        if says_share or found[-1] > 99 or not are_whole:
            notes.remark("%s reaches %g, and is read as per cent", place, found[-1])
            return 100.0
    if found[0] >= 0 and np.count_nonzero(found) == 1:
        return float(found[-1])  # one mark, such as the 255 of an image
    if are_whole and len(found) <= _MOST_LISTED:
        values = ", ".join(f"{value:g}" for value in found)
    else:
        values = f"{found[0]:.4g} to {found[-1]:.4g}"
    raise InputError(
        f"{place} holds {values}, which is no fraction or percentage; list the categories to keep "
        f"under {file.key}.codes, or give the least value to keep as {file.key}.at_least"
    )


def _outline(values: Array) -> Array:
    """Enough of the distinct values to tell their range, and whether they are few and whole."""
    found = np.unique(values[np.isfinite(values)])
    broken = found[found != found.round()]
    return np.concatenate([found[: _MOST_LISTED + 1], found[-1:], broken[:1]])


def _lie_within(found: Array, full: float) -> bool:
    # A negative whole number is a code rather than an overshoot.
    least = np.where(found == found.round(), 0, -_OVERSHOOT * full)
    return bool(((found >= least) & (found <= (1 + _OVERSHOOT) * full)).all())
