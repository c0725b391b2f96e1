"""The time axis of a gridded file."""

from paleocore.arrays import Array
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.times import as_years


def axis_years(file: Gridded, units: str | None = None) -> Array:
    """The times (time,) in calendar years. `units` replaces the file's own.

    A time with bounds lies at their middle, since some models stamp a mean at its end.
    """
    axis = file.dataset[file.time_dim]
    values = axis.to_numpy()
    bounds = file.dataset.get(axis.attrs.get("bounds"))
    if bounds is not None and bounds.shape == (len(values), 2):
        values = bounds.to_numpy().mean(axis=1)
    own = str(axis.attrs.get("units", ""))
    if str(axis.name).lower() in ("age", "year", "years") and " since " not in own:
        # Plain years count back from the present on an axis named age, and else forwards.
        own = (own and f"{own} BP") if str(axis.name).lower() == "age" else own or "yr CE"
    try:
        return as_years(values, units or own, str(axis.attrs.get("calendar", "standard")))
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{file.key}: the axis '{axis.name}' of {file.source.name} cannot be read, as "
            f"{error}; set time_units to 'ka BP', 'yr BP', 'yr CE' or 'days since ...'"
        ) from None
