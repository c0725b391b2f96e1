"""The field that is subtracted from the climate, in the ensemble's units."""

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.experiments.common.converting import (
    LEAST_ABSOLUTE_KELVIN,
    UNCHANGED,
    are_both_kelvin,
    are_stale,
    doubt_unconverted,
)
from paleosweep.experiments.common.like_units import REFUSED_FACTOR, Prior, size_of
from paleosweep.experiments.spatial.data_settings import VariableData
from paleosweep.inputs.grids.ensembles import MemberFields
from paleosweep.inputs.grids.gridded import open_gridded
from paleosweep.inputs.units import conversion, is_known, is_temperature, same_units

_KELVIN_FROM_CELSIUS = (200.0, 350.0)  # 273, give or take any change of climate


def read_reference(settings: VariableData, members: MemberFields, grid: Grid, prefix: str) -> Array:
    """The field (lat, lon). `prefix` leads the variable's keys in the sweep, as `data.` does."""
    if (given := settings.reference) is None:
        return np.zeros(grid.shape)
    key = f"{prefix}reference"
    with open_gridded(given.source, given.variable, key, given.select) as file:
        if file.field.ndim > 2:
            raise file.wrong_dimensions("give one field", list(map(str, file.field.dims[:-2])))
        field = given.scale * file.regridded(file.load(file.field), grid) + given.offset
        units = "" if given.is_by_hand else file.units
    if np.isnan(field).all():
        raise InputError(f"{key}: {given.source.name} has no values in the domain")
    shared = np.isfinite(field) & np.isfinite(members.values).all(axis=0)
    if not shared.any():
        return field
    ensemble = settings.ensemble
    assert ensemble is not None
    climate = members.values[:, shared]
    prior = Prior(
        climate.mean(axis=0),
        size_of(climate.std(axis=0)),
        members.units,
        f"{prefix}ensemble",
        is_by_hand=ensemble.is_by_hand,
    )
    are_anomalies = ensemble.reference_run is not None and not ensemble.offset
    scale, offset = _conversion(field[shared], units, prior, are_anomalies, key)
    field = scale * field + offset
    _require_near(field[shared], units, prior, are_anomalies, key)
    return field


def _conversion(
    values: Array, units: str, prior: Prior, are_anomalies: bool, key: str
) -> tuple[float, float]:
    doubt_unconverted(units, prior, key)
    if not (is_known(units) and is_known(prior.units)):
        return UNCHANGED
    # Only in kelvin do the values tell.
    is_difference = are_anomalies or any(
        same_units(own, "K") and np.median(side) < LEAST_ABSOLUTE_KELVIN
        for side, own in ((values, units), (prior.expected, prior.units))
    )
    change = conversion(units, prior.units, is_difference=is_difference)
    if change is None:
        message = "%s: it is in %s, and the ensemble in %s; convert it with scale and offset"
        notes.warn(message, key, units, prior.units)
    if change is None or change == UNCHANGED:
        return UNCHANGED
    if is_temperature(units) and are_both_kelvin(values, units, prior, key):
        return UNCHANGED
    if are_stale((size_of(values), prior.size), change[0], units, prior, key):
        return UNCHANGED
    notes.remark("%s: it is converted from %s to %s", key, units, prior.units)
    # Earlier releases subtracted it as it was.
    notes.corrected("the units of the reference")
    return change


def _require_near(values: Array, units: str, prior: Prior, are_anomalies: bool, key: str) -> None:
    """Refuse what only a slip explains. Beside anomalies, anything near zero may be meant."""
    if not values.any():
        return
    misfits = values - prior.expected
    distance = abs(np.median(misfits))
    known = [text for text in (units, prior.units) if is_known(text)]
    are_temperatures = any(map(is_temperature, known))
    # Without units, only a distance that is much the same in all cells suggests temperatures.
    is_shifted = _KELVIN_FROM_CELSIUS[0] < distance < _KELVIN_FROM_CELSIUS[1] and (
        are_temperatures or (not known and distance > 20 * np.hypot(misfits.std(), prior.spread))
    )
    are_amounts = not (are_anomalies or are_temperatures) and (
        min(values.min(), prior.expected.min()) >= 0
    )
    is_large = size_of(values) > REFUSED_FACTOR * prior.size
    is_small = are_amounts and size_of(values) < prior.size / REFUSED_FACTOR
    if is_shifted or is_large or is_small:
        advice = f"convert it with {key}.scale and {key}.offset"
        if is_known(units) and not prior.units:
            advice = f"state the ensemble's units in {prior.key}.units, or {advice}"
        raise InputError(
            f"{key}: it lies near {np.median(values):.4g}, and the ensemble, from which it is "
            f"subtracted, near {np.median(prior.expected):.4g}; {advice}; or remove it, if the "
            "ensemble holds anomalies already"
        )
