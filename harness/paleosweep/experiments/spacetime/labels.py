"""The units with which the space-time experiments label what they store."""

import xarray as xr

from paleosweep import notes
from paleosweep.inputs.units import cf_spelling


def field_units(units: str, key: str, was_readable: bool) -> str:
    """The label for a field whose inputs are in `units`, which may be empty.

    `was_readable` says that the sweep has only keys that earlier releases took.
    """
    units = cf_spelling(units)
    if units not in ("", "K", "degC"):
        notes.warn(
            "%s: the field is in %s, but the model's priors are made for changes of a few kelvin; "
            "scale the inputs so that their changes are of that size",
            *(key, units),
        )
    # Earlier releases labelled every field K.
    if units not in ("", "K") and was_readable:
        notes.corrected("the units of the results")
    return units


def squared(units: str) -> str:
    if not units:
        return ""
    return f"{units}2" if units.isalpha() else f"({units})^2"


def labelled(outputs: xr.Dataset, units: str) -> xr.Dataset:
    """The outputs with the field's `units` on every variable that is no count or share."""
    outputs = outputs.copy()
    for variable in outputs.data_vars.values():
        if variable.attrs.get("units") != "1":
            variable.attrs.pop("units", None)
            variable.attrs.update({"units": units} if units else {})
    return outputs
