"""From a measurement table's columns of uncertainties to the standard deviations of one column."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.records.error_levels import deviations_within
from paleosweep.inputs.records.findings import Finding
from paleosweep.inputs.records.lipd.measurements import MeasurementTable
from paleosweep.inputs.records.lipd.uncertainty_columns import UncertaintyColumn

_LEAST_ENCLOSED = 0.9  # of the rows, for two columns to be the ends of their intervals
_MOST_DISAGREEMENT = 0.25  # between the medians of two statements of the same errors


@dataclass(frozen=True)
class Quantity:
    """What the errors are of: a column of `values` (row,), in kelvin or in years CE.

    `units_of` gives the scale and the offset from a column of uncertainties to those. `owns` says
    if a column can be of no other quantity. Margins to both sides whose median is above `largest`
    are taken for the bounds of something else. `kind` names the errors in findings.
    """

    kind: str
    values: Array
    units_of: Callable[[UncertaintyColumn], tuple[float, float]]
    owns: Callable[[UncertaintyColumn], bool]
    largest: float


def standard_deviations(
    table: MeasurementTable, columns: Sequence[UncertaintyColumn], quantity: Quantity
) -> tuple[Array | None, list[Finding]]:
    """Those (row,) of the quantity, if the `columns` give them beyond doubt."""
    groups = defaultdict(list)
    for column in columns:
        groups[tuple(column.stem.split()) if column.side else column.position].append(column)
    readings = [found for g in groups.values() if (found := _reading(table, g, quantity))]
    names = ", ".join(column.name for column in columns)
    if not readings:
        what = f"columns that may hold the {quantity.kind} are not used, since that is unclear"
        return None, [Finding(what, names)] if columns else []
    medians = [np.nanmedian(deviations) for deviations, _ in readings]
    if min(medians) < (1 - _MOST_DISAGREEMENT) * max(medians):
        return None, [Finding(f"columns of {quantity.kind} disagree, and are not used", names)]
    return min(readings, key=lambda reading: len(reading[1]))


def _reading(
    table: MeasurementTable, group: list[UncertaintyColumn], quantity: Quantity
) -> tuple[Array, list[Finding]] | None:
    """From a margin, from the margins to both sides, or from the two ends of an interval."""
    if sorted(column.side for column in group) not in ([""], ["lower", "upper"]):
        return None
    try:
        read = [table.numbers(column.position) for column in group]
    except ValueError:
        return None
    numbers = np.array([values for values, _ in read])
    findings = [finding for _, said in read for finding in said]
    scales, offsets = np.array([quantity.units_of(column) for column in group]).T[..., None]
    ends = np.sort(scales * numbers + offsets, axis=0)
    is_known = np.isfinite(ends.sum(axis=0) + quantity.values)
    if not is_known.any():
        return None
    is_enclosed = (ends[0] <= quantity.values) & (quantity.values <= ends[-1])
    are_bounds = len(group) == 2 and is_enclosed[is_known].mean() >= _LEAST_ENCLOSED
    if are_bounds:
        margins = (ends[1] - ends[0]) / 2
    else:
        margins = np.abs(scales * numbers).mean(axis=0)
        is_plausible = len(group) == 1 or np.median(margins[is_known]) <= quantity.largest
        # Only the lower margin may be written with its sign.
        is_signed = [(numbers[k] < 0).any() for k, c in enumerate(group) if c.side != "lower"]
        if any(is_signed) or not (is_plausible and all(map(quantity.owns, group))):
            return None
    levels = {column.deviations for column in group if column.deviations}
    if len(levels) > 1:
        return None
    if not levels:
        assumed = "95% bounds" if are_bounds else "one standard deviation"
        what = f"{quantity.kind} without a stated level are taken as {assumed}"
        findings.append(Finding(what, " and ".join(column.name for column in group)))
        levels = {deviations_within(0.95) if are_bounds else 1.0}
    return margins / levels.pop(), findings
