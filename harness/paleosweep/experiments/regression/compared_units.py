"""Bringing the fields of `field-comparison` to the same units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.experiments.common.converting import (
    UNCHANGED,
    conversion_to,
    doubt_unconverted,
    report_conversion,
)
from paleosweep.experiments.common.like_units import Prior
from paleosweep.experiments.regression.regional_comparison import Series
from paleosweep.inputs.units import is_known, same_units

_LEEWAY = 5.0  # in kelvin, for a field's bias and for its other sites
_QUANTILES = np.linspace(0.025, 0.975, 20)


@dataclass(frozen=True)
class Compared:
    """A field as read. The flags are as for `Prior` and `conversion_to`."""

    series: Series
    units: str
    key: str
    is_stated: bool
    is_by_hand: bool
    are_anomalies: bool

    def quantiles(self) -> Array:
        """These can be paired even where sites cannot. Zero for a field without values."""
        values = self.series.values
        known = values[np.isfinite(values)]
        return np.quantile(known if known.size else [0.0], _QUANTILES)

    def as_prior(self) -> Prior:
        flags = (self.is_stated, self.is_by_hand)
        return Prior(self.quantiles(), 0.0, self.units, self.key, *flags, _LEEWAY)


def in_like_units(fields: Sequence[Compared], target: Compared | None) -> list[Series]:
    """In the units of the target, or without one, of the first field whose units are known."""
    known = [field for field in fields if is_known(field.units)]
    like = target or (known or fields)[0]
    if not like.units and any(not same_units(field.units, known[0].units) for field in known):
        message = "%s: its units are unknown, and those of the fields differ; set %s.units"
        notes.warn(message, like.key, like.key)
    return [field.series if field is like else _converted(field, like) for field in fields]


def _converted(field: Compared, like: Compared) -> Series:
    prior = like.as_prior()
    doubt_unconverted(like.units, field.as_prior(), like.key)
    labels = (field.units, like.units)
    if all(labels) and not all(map(is_known, labels)) and not same_units(*labels):
        notes.warn("%s: its '%s' is taken for the '%s' of %s", field.key, *labels, like.key)
    scale, offset = conversion_to(
        prior,
        field.quantiles(),
        field.units,
        field.key,
        is_stated=field.is_stated,
        are_anomalies=field.are_anomalies or like.are_anomalies,
        may_mix=True,
    )
    if (scale, offset) == UNCHANGED:
        return field.series
    report_conversion((scale, offset), field.units, prior, field.key)
    # Earlier releases compared the numbers as they stood.
    if not (field.is_stated or like.is_stated):
        notes.corrected("the units of compared fields")
    return replace(field.series, values=scale * field.series.values + offset)
